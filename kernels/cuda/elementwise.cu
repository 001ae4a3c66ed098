/* Operations that treat each parameter on its own, the `diagonal` Caputo correction among them. */
#include "kernels/cuda/launch.cuh"
#include "kernels/math/response.h"

typedef float caputo_real;
#include "core/update_math.h"

static __device__ strided<size_t> share_of(const caputo_span &span) {
    return threads_x(span.first + span.count, span.first);
}

static __device__ float terminal_at(const caputo_span &span, size_t i) {
    return span.terminal ? span.terminal[i] : 0;
}

static __global__ void add_pull(caputo_span span, float gamma, caputo_rows curvature,
                                caputo_rows rows) {
    for (const size_t i : share_of(span)) {
        const float pull = gamma * (span.parameters[i] - terminal_at(span, i));
        for (size_t j = 0; j < size_t(rows.count); j++) {
            rows.values[j * rows.stride + i] += pull * curvature.values[j * curvature.stride + i];
        }
    }
}

void caputo_gpu_add_pull(caputo_device *device, const caputo_span *span, float gamma,
                         caputo_rows curvature, caputo_rows rows) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, add_pull, over_elements(gpu, span->count), *span, gamma, curvature, rows);
}

static __global__ void scale_by_distance(caputo_span span, float offset, float power, float factor,
                                         caputo_rows rows) {
    for (const size_t i : share_of(span)) {
        const float gain =
            caputo_distance_gain(span.parameters[i] - terminal_at(span, i), offset, power, factor);
        for (size_t j = 0; j < size_t(rows.count); j++) {
            rows.values[j * rows.stride + i] *= gain;
        }
    }
}

void caputo_gpu_scale_by_distance(caputo_device *device, const caputo_span *span, float offset,
                                  float power, float factor, caputo_rows rows) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, scale_by_distance, over_elements(gpu, span->count), *span, offset, power, factor,
           rows);
}

static __global__ void size_gradient(caputo_span span, caputo_size_kind kind, bool integrates,
                                     const __grid_constant__ caputo_integral integral, float *row) {
    for (const size_t i : share_of(span)) {
        row[i] = caputo_size_gradient(kind, integrates ? &integral : nullptr, span.parameters[i],
                                      terminal_at(span, i));
    }
}

void caputo_gpu_size_gradient(caputo_device *device, const caputo_span *span, caputo_size_kind kind,
                              const caputo_integral *integral, float *row) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, size_gradient, over_elements(gpu, span->count), *span, kind, integral != nullptr,
           integral ? *integral : caputo_integral{}, row);
}

static __global__ void move_along(caputo_span span, const float *direction, float eta, float *to) {
    for (const size_t i : share_of(span)) {
        to[i] = span.parameters[i] + eta * direction[i];
    }
}

void caputo_gpu_move(caputo_device *device, const caputo_span *span, const float *direction,
                     float eta, float *to) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, move_along, over_elements(gpu, span->count), *span, direction, eta, to);
}

static __global__ void square(const float *from, float *to, size_t count) {
    for (const size_t i : threads_x(count)) {
        to[i] = from[i] * from[i];
    }
}

void caputo_gpu_square(caputo_gpu *gpu, const float *from, float *to, size_t count) {
    LAUNCH(gpu, square, over_elements(gpu, count), from, to, count);
}
