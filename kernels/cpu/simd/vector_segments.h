/* Long vectors are worked on in segments that stay in the L1 cache. A sum is taken in single
 * precision within a segment, and in double precision between segments. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_VECTOR_SEGMENTS_H
#define CAPUTO_KERNELS_CPU_SIMD_VECTOR_SEGMENTS_H

#include "kernels/cpu/simd/operations.h"

enum {
    SEGMENT_FLOATS = 512
};

typedef struct caputo_vector_segment {
    size_t part, first, count;
    size_t end; /* of the worker's share */
} caputo_vector_segment;

CAPUTO_INLINE size_t caputo_parts_size(const caputo_parts *parts) {
    return parts->bounds[parts->count] - parts->bounds[0];
}

/* for (caputo_vector_segment s = caputo_before_segments(worker, parts); caputo_next_segment(parts,
 * &s);) visits the worker's share of the parts. No segment crosses from one part into another. */
CAPUTO_INLINE caputo_vector_segment caputo_before_segments(const caputo_worker *worker,
                                                           const caputo_parts *parts) {
    const caputo_range mine =
        caputo_share(worker, parts->bounds[0], caputo_parts_size(parts), SEGMENT_FLOATS);
    return (caputo_vector_segment){.first = mine.first, .end = mine.end};
}

CAPUTO_INLINE bool caputo_next_segment(const caputo_parts *parts, caputo_vector_segment *segment) {
    segment->first += segment->count;
    if (segment->first >= segment->end) {
        return false;
    }
    while (segment->first >= parts->bounds[segment->part + 1]) {
        segment->part++;
    }
    const size_t end = caputo_smaller(segment->end, parts->bounds[segment->part + 1]);
    segment->count = caputo_smaller(SEGMENT_FLOATS, end - segment->first);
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
