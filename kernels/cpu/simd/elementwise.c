/* Operations that treat each parameter of a span on its own. */
#include "kernels/cpu/simd/operations.h"

#include "kernels/math/response.h"

typedef float caputo_real;
#include "core/update_math.h"

CAPUTO_INLINE caputo_lane load_terminal(const caputo_span *span, size_t i, size_t count) {
    return span->terminal ? caputo_load_first(span->terminal + i, count) : caputo_splat(0);
}

CAPUTO_INLINE caputo_lane load_distance(const caputo_span *span, size_t i, size_t count) {
    return caputo_load_first(span->parameters + i, count) - load_terminal(span, i, count);
}

typedef struct pull_job {
    caputo_span span;
    float gamma;
    caputo_rows curvature, rows;
} pull_job;

static void pull_kernel(const caputo_worker *worker, const void *context) {
    const pull_job job = *(const pull_job *)context;
    const caputo_range mine = caputo_share(worker, job.span.first, job.span.count, LANES);
    for (size_t j = 0; j < (size_t)job.rows.count; j++) {
        const float *curvature = job.curvature.values + j * job.curvature.stride;
        float *row = job.rows.values + j * job.rows.stride;
        for (size_t i = mine.first; i < mine.end; i += LANES) {
            const size_t count = mine.end - i;
            caputo_add_first(row + i, count,
                             job.gamma * caputo_load_first(curvature + i, count) *
                                 load_distance(&job.span, i, count));
        }
    }
}

void ISA(add_pull)(caputo_device *device, const caputo_span *span, float gamma,
                   caputo_rows curvature, caputo_rows rows) {
    caputo_cpu_run(caputo_cpu_of(device), span->count * (size_t)rows.count, pull_kernel,
                   &(pull_job){*span, gamma, curvature, rows});
}

typedef struct scale_job {
    caputo_span span;
    float offset, power, factor;
    caputo_rows rows;
} scale_job;

static void scale_kernel(const caputo_worker *worker, const void *context) {
    const scale_job job = *(const scale_job *)context;
    const caputo_range mine = caputo_share(worker, job.span.first, job.span.count, LANES);
    for (size_t i = mine.first; i < mine.end; i += LANES) {
        const size_t count = mine.end - i;
        float gains[LANES];
        caputo_store(gains, load_distance(&job.span, i, count));
        for (size_t lane = 0; lane < LANES; lane++) {
            gains[lane] = caputo_distance_gain(gains[lane], job.offset, job.power, job.factor);
        }
        for (size_t j = 0; j < (size_t)job.rows.count; j++) {
            float *at = job.rows.values + j * job.rows.stride + i;
            caputo_store_first(at, count, caputo_load_first(at, count) * caputo_load(gains));
        }
    }
}

void ISA(scale_by_distance)(caputo_device *device, const caputo_span *span, float offset,
                            float power, float factor, caputo_rows rows) {
    caputo_cpu_run(caputo_cpu_of(device), span->count * (size_t)rows.count, scale_kernel,
                   &(scale_job){*span, offset, power, factor, rows});
}

typedef struct size_job {
    caputo_span span;
    caputo_size_kind kind;
    const caputo_integral *integral;
    float *row;
} size_job;

static void size_kernel(const caputo_worker *worker, const void *context) {
    const size_job job = *(const size_job *)context;
    const caputo_range mine = caputo_share(worker, job.span.first, job.span.count, LANES);
    for (size_t i = mine.first; i < mine.end; i += LANES) {
        const size_t count = mine.end - i;
        caputo_store_first(job.row + i, count,
                           caputo_size_gradient(job.kind, job.integral,
                                                caputo_load_first(job.span.parameters + i, count),
                                                load_terminal(&job.span, i, count)));
    }
}

void ISA(size_gradient)(caputo_device *device, const caputo_span *span, caputo_size_kind kind,
                        const caputo_integral *integral, float *row) {
    caputo_cpu_run(caputo_cpu_of(device), span->count, size_kernel,
                   &(size_job){*span, kind, integral, row});
}

typedef struct move_job {
    caputo_span span;
    const float *direction;
    float eta;
    float *to;
} move_job;

static void move_kernel(const caputo_worker *worker, const void *context) {
    const move_job job = *(const move_job *)context;
    const caputo_range mine = caputo_share(worker, job.span.first, job.span.count, LANES);
    for (size_t i = mine.first; i < mine.end; i++) {
        job.to[i] = job.span.parameters[i] + job.eta * job.direction[i];
    }
}

void ISA(move)(caputo_device *device, const caputo_span *span, const float *direction, float eta,
               float *to) {
    caputo_cpu_run(caputo_cpu_of(device), span->count, move_kernel,
                   &(move_job){*span, direction, eta, to});
}
