/* Reductions over the parameters: sizes, the Gram matrix, and products with a direction. */
#include "kernels/cpu/simd/vector_segments.h"

void ISA(reserve_sums)(const caputo_workload *workload, caputo_scratch_need *need) {
    const size_t rows = (size_t)workload->objectives;
    const size_t per_part = rows * rows + rows + CAPUTO_DIRECTION_SLOPES + CAPUTO_MEASURES;
    caputo_scratch slice = {0};
    CAPUTO_TAKE(&slice, double, ((size_t)workload->task_count + 1) * per_part);
    caputo_raise(&need->slice, slice.used);
}

typedef struct measure_job {
    const float *parameters;
    caputo_parts parts;
    const caputo_kinks *kinks;
} measure_job;

static float distance_sum(const float *x, size_t count, float centre) {
    caputo_lane sum = caputo_splat(0);
    for (size_t i = 0; i < count; i += LANES) {
        const caputo_lane distance = caputo_abs(caputo_load_first(x + i, count - i) - centre);
        sum += caputo_select(caputo_first(count - i), distance, caputo_splat(0));
    }
    return caputo_sum_lanes(sum);
}

static void measure_kernel(const caputo_worker *worker, const void *context) {
    const measure_job *job = context;
    double *sums = caputo_partial_sums(worker, CAPUTO_MEASURES);
    for (caputo_vector_segment s = caputo_before_segments(worker, &job->parts);
         caputo_next_segment(&job->parts, &s);) {
        const float *x = job->parameters + s.first;
        int zeros = 0;
        for (size_t i = 0; i < s.count; i++) {
            zeros += x[i] == 0;
        }
        sums[CAPUTO_MEASURE_ZEROS] += zeros;
        sums[CAPUTO_MEASURE_L1] += distance_sum(x, s.count, 0);
        sums[CAPUTO_MEASURE_L2] += caputo_dot(x, x, s.count);
        for (int k = 0; job->kinks && k < job->kinks->centre_count; k++) {
            sums[CAPUTO_MEASURE_CENTRES + k] +=
                distance_sum(x, s.count, (float)job->kinks->centres[k]);
        }
    }
}

void ISA(measure)(caputo_device *device, const caputo_span *span, const caputo_kinks *kinks,
                  double *sums) {
    caputo_cpu *cpu = caputo_cpu_of(device);
    const measure_job job = {
        span->parameters, {1, {span->first, span->first + span->count}}, kinks};
    caputo_cpu_sum_slices(cpu, caputo_cpu_run(cpu, span->count, measure_kernel, &job),
                          CAPUTO_MEASURES, sums);
}

typedef struct rows_job {
    caputo_rows rows;
    const caputo_parts *parts;
    const float *direction;
    bool curved;
} rows_job;

enum {
    GRAM_TILE = REGISTERS > 16 ? 4 : 3
};

/* Adds a square of the lower triangle. Rows past the last repeat it, and their sums are dropped. */
CAPUTO_INLINE void add_gram_tile(caputo_rows rows, const caputo_vector_segment *s, size_t top,
                                 size_t left, size_t tile, double *gram) {
    const size_t m = (size_t)rows.count;
    const float *a[GRAM_TILE];
    const float *b[GRAM_TILE];
    caputo_lane sums[GRAM_TILE * GRAM_TILE];
    CAPUTO_UNROLL
    for (size_t k = 0; k < tile * tile; k++) {
        a[k % tile] = rows.values + caputo_smaller(top + k % tile, m - 1) * rows.stride + s->first;
        b[k % tile] = rows.values + caputo_smaller(left + k % tile, m - 1) * rows.stride + s->first;
        sums[k] = caputo_splat(0);
    }
    for (size_t i = 0; i < s->count; i += LANES) {
        CAPUTO_UNROLL
        for (size_t k = 0; k < tile * tile; k++) {
            sums[k] += caputo_load_first(a[k / tile] + i, s->count - i) *
                       caputo_load_first(b[k % tile] + i, s->count - i);
        }
    }
    CAPUTO_UNROLL
    for (size_t k = 0; k < tile * tile; k++) {
        const size_t row = top + k / tile;
        const size_t column = left + k % tile;
        if (row < m && column <= row) {
            gram[row * m + column] += caputo_sum_lanes(sums[k]);
        }
    }
}

static void gram_kernel(const caputo_worker *worker, const void *context) {
    const rows_job *job = context;
    const size_t m = (size_t)job->rows.count;
    double *sums = caputo_partial_sums(worker, (size_t)job->parts->count * m * m);
    for (caputo_vector_segment s = caputo_before_segments(worker, job->parts);
         caputo_next_segment(job->parts, &s);) {
        double *gram = sums + s.part * m * m;
        for (size_t top = 0; top < m; top += GRAM_TILE) {
            for (size_t left = 0; left <= top; left += GRAM_TILE) {
                if (m <= 2) {
                    add_gram_tile(job->rows, &s, 0, 0, 2, gram);
                } else {
                    add_gram_tile(job->rows, &s, top, left, GRAM_TILE, gram);
                }
            }
        }
    }
}

void ISA(gram)(caputo_device *device, caputo_rows rows, const caputo_parts *parts, double *gram) {
    caputo_cpu *cpu = caputo_cpu_of(device);
    const size_t m = (size_t)rows.count;
    const int workers = caputo_cpu_run(cpu, caputo_parts_size(parts) * m, gram_kernel,
                                       &(rows_job){.rows = rows, .parts = parts});
    caputo_cpu_sum_slices(cpu, workers, (size_t)parts->count * m * m, gram);
    for (size_t part = 0; workers > 0 && part < (size_t)parts->count; part++, gram += m * m) {
        for (size_t row = 0; row < m; row++) {
            for (size_t column = 0; column < row; column++) {
                gram[column * m + row] = gram[row * m + column];
            }
        }
    }
}

static float curved_dot(const float *curvature, const float *direction, size_t count) {
    caputo_lane sum = caputo_splat(0);
    for (size_t i = 0; i < count; i += LANES) {
        const caputo_lane d = caputo_load_first(direction + i, count - i);
        sum += caputo_max(caputo_splat(0), caputo_load_first(curvature + i, count - i)) * d * d;
    }
    return caputo_sum_lanes(sum);
}

static void project_kernel(const caputo_worker *worker, const void *context) {
    const rows_job *job = context;
    double *sums = caputo_partial_sums(worker, (size_t)job->rows.count);
    for (caputo_vector_segment s = caputo_before_segments(worker, job->parts);
         caputo_next_segment(job->parts, &s);) {
        const float *direction = job->direction + s.first;
        for (size_t j = 0; j < (size_t)job->rows.count; j++) {
            const float *row = job->rows.values + j * job->rows.stride + s.first;
            sums[j] += job->curved ? curved_dot(row, direction, s.count)
                                   : caputo_dot(row, direction, s.count);
        }
    }
}

void ISA(project)(caputo_device *device, caputo_rows rows, const caputo_parts *parts,
                  const float *direction, bool curved, double *sums) {
    caputo_cpu *cpu = caputo_cpu_of(device);
    const int workers = caputo_cpu_run(cpu, caputo_parts_size(parts) * (size_t)rows.count,
                                       project_kernel, &(rows_job){rows, parts, direction, curved});
    caputo_cpu_sum_slices(cpu, workers, (size_t)rows.count, sums);
}
