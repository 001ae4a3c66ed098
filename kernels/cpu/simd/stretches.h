/* Long vectors are worked on in stretches that stay in the L1 cache. A sum is taken in single
 * precision within a stretch, and in double precision between stretches. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_STRETCHES_H
#define CAPUTO_KERNELS_CPU_SIMD_STRETCHES_H

#include "kernels/cpu/simd/operations.h"

enum {
    STRETCH = 512
};

typedef struct caputo_stretch {
    size_t part, first, count;
    size_t end; /* of the worker's share */
} caputo_stretch;

CAPUTO_INLINE size_t caputo_parts_size(const caputo_parts *parts) {
    return parts->bounds[parts->count] - parts->bounds[0];
}

/* for (caputo_stretch s = caputo_before_stretches(worker, parts); caputo_next_stretch(parts, &s);)
 * visits the worker's share of the parts. No stretch crosses from one part into another. */
CAPUTO_INLINE caputo_stretch caputo_before_stretches(const caputo_worker *worker,
                                                     const caputo_parts *parts) {
    const caputo_range mine =
        caputo_share(worker, parts->bounds[0], caputo_parts_size(parts), STRETCH);
    return (caputo_stretch){.first = mine.first, .end = mine.end};
}

CAPUTO_INLINE bool caputo_next_stretch(const caputo_parts *parts, caputo_stretch *stretch) {
    stretch->first += stretch->count;
    if (stretch->first >= stretch->end) {
        return false;
    }
    while (stretch->first >= parts->bounds[stretch->part + 1]) {
        stretch->part++;
    }
    const size_t end = caputo_smaller(stretch->end, parts->bounds[stretch->part + 1]);
    stretch->count = caputo_smaller(STRETCH, end - stretch->first);
    return true;
}

/* The worker's zeroed sums, for caputo_cpu_sum_slices. */
CAPUTO_INLINE double *caputo_partial_sums(const caputo_worker *worker, size_t count) {
    caputo_scratch slice = caputo_cpu_slice(worker->cpu, worker->index);
    return memset(CAPUTO_TAKE(&slice, double, count), 0, count * sizeof(double));
}

CAPUTO_INLINE float caputo_dot(const float *a, const float *b, size_t count) {
    caputo_lane sum = caputo_splat(0);
    for (size_t i = 0; i < count; i += LANES) {
        sum += caputo_load_first(a + i, count - i) * caputo_load_first(b + i, count - i);
    }
    return caputo_sum_lanes(sum);
}

#endif
