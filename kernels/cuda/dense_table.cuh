/* Each sample and unit's polynomial, as math/series.h and math/fit.h make it. */
#ifndef CAPUTO_KERNELS_CUDA_DENSE_TABLE_CUH
#define CAPUTO_KERNELS_CUDA_DENSE_TABLE_CUH

#include "kernels/cuda/block.cuh"
#include "kernels/cuda/loss.cuh"
#include "kernels/cuda/reduce.cuh"
#include "kernels/math/fit.h"

/* The table is [sample][plane][unit]. */
enum : unsigned {
    PLANE_A,          /* the pre-activation */
    PLANE_NORMALISED, /* what batch norm's gain multiplies */
    PLANE_RADIUS, /* of the shifts that the polynomial serves; at first, the curvature's bound */
    PLANE_DEGREE, /* at first, the size and then the tolerance */
    PLANE_TERMS,  /* of the slope in shift / radius; at first, of its series */
    PLANES = PLANE_TERMS + CAPUTO_FIT_DEGREE + 1
};

struct dense_job {
    caputo_block block;
    caputo_feed_scale feed;
    const float *output_weights;
    device_loss loss;
    device_group group;
    caputo_series_rule rule;
    size_t samples, fan_in, units;
    float *table;
    const float *terminal;
    caputo_rows rows;

    __device__ float *entry(size_t sample, size_t unit) const {
        return table + sample * PLANES * units + unit;
    }

    /* After the entries: each sample's largest input and squared norm, and each unit's farthest
     * weight. */
    __device__ float *of_inputs(size_t sample) const {
        return entry(samples, 0) + 2 * sample;
    }

    __device__ float &farthest(size_t unit) const {
        return of_inputs(samples)[unit];
    }

    __device__ float largest_shift(size_t sample, size_t unit) const {
        return 1.001F * of_inputs(sample)[0] * farthest(unit);
    }

    __device__ float distance(size_t row, size_t unit) const {
        return rule.extent * distance_of(block, terminal, row * units + unit);
    }

    __device__ const float *head_weights(size_t unit) const {
        return output_weights + unit * size_t(loss.outputs);
    }

    /* What the output layer sees of the unit's output. */
    __device__ float fed_share(size_t sample, size_t unit) const {
        return feed.mask ? feed.factor * feed.mask[sample * units + unit] : feed.factor;
    }

    /* To a change of what it sees, which moves the outputs along the unit's weights. */
    __device__ caputo_response response(size_t sample, size_t unit, float change) const {
        const float *weights = head_weights(unit);
        return loss.response(sample, [&](int c) {
            return caputo_jet{change * weights[c], weights[c], 0};
        });
    }

    /* To a shift of the pre-activation `a`, at the rate `tangent`. */
    __device__ caputo_response response(size_t sample, size_t unit, caputo_activation activation,
                                        float a, float shift, float tangent) const {
        const caputo_jet y = caputo_jet_activate(activation, {a + shift, tangent, 0},
                                                 caputo_activate(activation, a));
        const caputo_jet fed = caputo_jet_add(caputo_zero_jet(), fed_share(sample, unit), y);
        return caputo_chain(response(sample, unit, fed.value), fed);
    }
};

static __device__ caputo_power_series output_series(const dense_job &job, size_t sample,
                                                    size_t unit) {
    if (!job.loss.takes_softmax()) {
        return caputo_quadratic_series(job.response(sample, unit, 0));
    }
    const float *log_probabilities = job.loss.scores_of(sample);
    const float *weights = job.head_weights(unit);
    const float label_weight = job.loss.target_mean(sample, [&](int c) { return weights[c]; });
    float mean = 0;
    for (int c = 0; c < job.loss.outputs; c++) {
        mean += caputo_exp(log_probabilities[c]) * (weights[c] - label_weight);
    }
    caputo_moments moments = {};
    for (int c = 0; c < job.loss.outputs; c++) {
        caputo_add_moments(&moments, caputo_exp(log_probabilities[c]),
                           weights[c] - label_weight - mean);
    }
    return caputo_output_series(mean, &moments);
}

static __device__ float spread_of(const dense_job &job, size_t unit) {
    const float *weights = job.head_weights(unit);
    float lowest = weights[0];
    float highest = weights[0];
#pragma unroll 1
    for (int c = 1; c < job.loss.outputs; c++) {
        lowest = fminf(lowest, weights[c]);
        highest = fmaxf(highest, weights[c]);
    }
    return caputo_series_spread(job.block.shape.activation, job.loss.criterion.loss,
                                (highest - lowest) * job.feed.largest);
}

/* A warp for each sample. The bias has an input of 1. */
static __global__ void measure_inputs(const __grid_constant__ dense_job job) {
    for (const size_t s : threads_y(job.samples)) {
        float largest = 1;
        float squares = 0;
        for (size_t row = threadIdx.x; row < job.fan_in; row += WARP) {
            const float x = job.block.input[s * job.fan_in + row];
            largest = fmaxf(largest, fabsf(x));
            squares += x * x;
        }
        largest = warp_reduce(largest, [](float a, float b) { return fmaxf(a, b); });
        squares = warp_sum(squares);
        if (threadIdx.x == 0) {
            job.of_inputs(s)[0] = largest;
            job.of_inputs(s)[1] = squares + 1;
        }
    }
}

static __global__ void measure_weights(const __grid_constant__ dense_job job) {
    for (const size_t unit : threads_x(job.units)) {
        float farthest = 0;
        for (size_t row = 0; row <= job.fan_in; row++) {
            farthest = fmaxf(farthest, fabsf(job.distance(row, unit)));
        }
        job.farthest(unit) = farthest * fabsf(norm_of(job.block, unsigned(unit)).scale);
    }
}

static __global__ void tabulate_series(const __grid_constant__ dense_job job) {
    for (const size_t unit : threads_x(job.units)) {
        const caputo_norm norm = norm_of(job.block, unsigned(unit));
        const float spread = spread_of(job, unit);
        for (const size_t s : threads_y(job.samples)) {
            if (job.group.coefficients[s] == 0) {
                continue;
            }
            const float z = job.block.linear[s * job.units + unit];
            const float a = caputo_norm_apply(&norm, z);
            const caputo_expansion expansion = caputo_expand(
                caputo_fed_series(output_series(job, s, unit), job.fed_share(s, unit)),
                job.group.coefficients[s], job.block.shape.activation, a);
            float *entry = job.entry(s, unit);
            entry[PLANE_A * job.units] = a;
            entry[PLANE_NORMALISED * job.units] = caputo_normalised(&norm, z);
            entry[PLANE_RADIUS * job.units] = expansion.curvature;
            entry[PLANE_DEGREE * job.units] = caputo_series_size(
                &job.rule, &expansion.series, job.largest_shift(s, unit), spread);
#pragma unroll
            for (unsigned k = 0; k <= CAPUTO_SERIES_DEGREE; k++) {
                entry[(PLANE_TERMS + k) * job.units] = expansion.series.c[k];
            }
        }
    }
}

/* visit(sample) for those that count in the objective that segment `leader` starts. */
template <typename Visit>
static __device__ void for_each_member(const dense_job &job, size_t leader, Visit visit) {
    job.group.for_each_run(leader, [&](size_t first, size_t end) {
        for (size_t s = first; s < end; s++) {
            if (job.group.coefficients[s] != 0) {
                visit(s);
            }
        }
    });
}

static __global__ void share_tolerance(const __grid_constant__ dense_job job) {
    for (const size_t k : threads_y(job.group.count)) {
        for (const size_t unit : threads_x(job.group.leads(k) ? job.units : 0)) {
            float count = 0;
            float sum = 0;
            float weighted_sum = 0;
            for_each_member(job, k, [&](size_t s) {
                const float *entry = job.entry(s, unit);
                const float size =
                    entry[PLANE_DEGREE * job.units] *
                    caputo_activity(job.block.shape.activation, entry[PLANE_A * job.units]);
                count++;
                sum += size;
                weighted_sum += size * job.of_inputs(s)[1];
            });
            const float precision = caputo_series_precision(size_t(count), job.fan_in + 1);
            for_each_member(job, k, [&](size_t s) {
                float &size = job.entry(s, unit)[PLANE_DEGREE * job.units];
                size = caputo_series_tolerance(precision, size, sum / count,
                                               weighted_sum / (count * job.of_inputs(s)[1]));
            });
        }
    }
}

static __device__ float ceiling_of(const dense_job &job, size_t sample, float curvature,
                                   float spread, float reach) {
    const float ceiling = caputo_curvature_ceiling(curvature, reach);
    if (ceiling < CAPUTO_HUGE ||
        !caputo_saturates(job.block.shape.activation, job.loss.criterion.loss)) {
        return ceiling;
    }
    const float *scores = job.loss.scores_of(sample);
    int likeliest = 0;
    for (int c = 1; c < job.loss.outputs; c++) {
        likeliest = scores[c] > scores[likeliest] ? c : likeliest;
    }
    return caputo_saturated_ceiling(job.group.coefficients[sample], spread, reach,
                                    caputo_log_odds(scores, job.loss.outputs, likeliest));
}

/* Returns the degree. It may shrink the radius, to 0 if no fit serves. */
static __device__ float fit_slope(const dense_job &job, const caputo_chebyshev &basis,
                                  size_t sample, size_t unit, float a, float tolerance,
                                  float &radius, float (&terms)[CAPUTO_FIT_DEGREE + 1]) {
#pragma unroll 1
    for (int attempt = 0; radius > 0 && attempt < CAPUTO_FIT_ATTEMPTS; attempt++, radius /= 2) {
        float *scratch = job.entry(sample, unit) + (PLANE_TERMS + 1) * job.units;
#pragma unroll 1
        for (unsigned i = 0; i < CAPUTO_FIT_POINTS; i++) {
            scratch[i * job.units] =
                job.response(sample, unit, caputo_smooth_part(job.block.shape.activation), a,
                             radius * basis.points[i], 1)
                    .curvature;
        }
        /* By way of the table, since an index that is not constant would keep them from registers.
         */
        float curvatures[CAPUTO_FIT_POINTS];
#pragma unroll
        for (unsigned i = 0; i < CAPUTO_FIT_POINTS; i++) {
            curvatures[i] = job.group.coefficients[sample] * scratch[i * job.units];
        }
        const float degree =
            caputo_fit(&basis, curvatures, radius, tolerance / job.rule.whole_gain, terms);
        if (degree <= CAPUTO_FIT_DEGREE) {
            return degree;
        }
    }
    radius = 0;
    return 0;
}

static __device__ void settle_entry(const dense_job &job, const caputo_chebyshev &basis,
                                    size_t sample, size_t unit, float spread) {
    const caputo_activation activation = job.block.shape.activation;
    float *entry = job.entry(sample, unit);
    const float a = entry[PLANE_A * job.units];
    const float tolerance = entry[PLANE_DEGREE * job.units];
    const float largest = job.largest_shift(sample, unit);
    float terms[CAPUTO_FIT_DEGREE + 1] = {};
#pragma unroll
    for (unsigned k = 0; k <= CAPUTO_SERIES_DEGREE; k++) {
        terms[k] = entry[(PLANE_TERMS + k) * job.units];
    }
    const float ceiling =
        ceiling_of(job, sample, entry[PLANE_RADIUS * job.units], spread, largest * spread);
    float degree = caputo_series_degree(&job.rule, terms, ceiling, largest, spread, tolerance);
    float radius = fmaxf(largest, 1e-10F);
    if (degree <= CAPUTO_SERIES_DEGREE) {
        /* The kink's terms need all of the series, as their nodes do not cancel. */
        degree = degree > 0 ? CAPUTO_SERIES_DEGREE : 0;
        caputo_stretch_series(terms, radius);
    } else {
        const bool counts = caputo_activity(activation, a) > 0 || largest > fabsf(a);
        radius = counts ? caputo_fit_radius(activation, a, spread, largest) : 0;
        degree = fit_slope(job, basis, sample, unit, a, tolerance, radius, terms);
    }
    entry[PLANE_RADIUS * job.units] = radius;
    entry[PLANE_DEGREE * job.units] = degree;
#pragma unroll
    for (unsigned k = 1; k <= CAPUTO_FIT_DEGREE; k++) {
        entry[(PLANE_TERMS + k) * job.units] = terms[k];
    }
}

static __global__ void settle_polynomials(const __grid_constant__ dense_job job,
                                          const __grid_constant__ caputo_chebyshev basis) {
    for (const size_t unit : threads_x(job.units)) {
        const float spread = spread_of(job, unit);
        for (const size_t s : threads_y(job.samples)) {
            if (job.group.coefficients[s] != 0) {
                settle_entry(job, basis, s, unit, spread);
            }
        }
    }
}

#endif
