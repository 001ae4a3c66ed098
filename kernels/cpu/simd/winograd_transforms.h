/* The transforms of Winograd's F(4, 3) along one axis (Lavin and Gray, 2016). Four outputs are
 * y = A^T [(G w) * (B^T x)], from three weights w and six inputs x. Gradients go back through the
 * transposed matrices.
 *
 * The polynomials are evaluated at 0, +-INNER, +-OUTER and infinity. Opposite points share their
 * even and odd parts, and these two round less than the usual 1 and 2. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_WINOGRAD_TRANSFORMS_H
#define CAPUTO_KERNELS_CPU_SIMD_WINOGRAD_TRANSFORMS_H

#include "kernels/cpu/simd/lanes.h"

enum {
    WINOGRAD_TAPS = 3,
    WINOGRAD_OUTPUTS = 4,
    WINOGRAD_POINTS = 6
};

#define INNER 0.625F
#define OUTER 1.5F
#define INNER_2 (INNER * INNER)
#define OUTER_2 (OUTER * OUTER)
/* The reciprocals of Lagrange's denominators, which G carries. */
#define ZERO_SCALE (1 / (INNER_2 * OUTER_2))
#define INNER_SCALE (1 / (2 * INNER_2 * (INNER_2 - OUTER_2)))
#define OUTER_SCALE (1 / (2 * OUTER_2 * (OUTER_2 - INNER_2)))

typedef enum caputo_winograd_matrix {
    WINOGRAD_FROM_INPUTS,  /* B^T */
    WINOGRAD_FROM_WEIGHTS, /* G */
    WINOGRAD_FROM_OUTPUTS, /* A */
    WINOGRAD_TO_INPUTS,    /* B */
    WINOGRAD_TO_WEIGHTS,   /* G^T */
    WINOGRAD_TO_OUTPUTS    /* A^T */
} caputo_winograd_matrix;

CAPUTO_INLINE int caputo_winograd_columns(caputo_winograd_matrix matrix) {
    return matrix == WINOGRAD_FROM_WEIGHTS   ? WINOGRAD_TAPS
           : matrix == WINOGRAD_FROM_OUTPUTS ? WINOGRAD_OUTPUTS
                                             : WINOGRAD_POINTS;
}

CAPUTO_INLINE int caputo_winograd_rows(caputo_winograd_matrix matrix) {
    return matrix == WINOGRAD_TO_WEIGHTS   ? WINOGRAD_TAPS
           : matrix == WINOGRAD_TO_OUTPUTS ? WINOGRAD_OUTPUTS
                                           : WINOGRAD_POINTS;
}

CAPUTO_INLINE void caputo_opposite_points(caputo_lane even, float point, caputo_lane odd,
                                          caputo_lane pair[2]) {
    pair[0] = even + point * odd;
    pair[1] = even - point * odd;
}

CAPUTO_INLINE void caputo_to_points(caputo_winograd_matrix matrix, const caputo_lane *x,
                                    caputo_lane *y) {
    if (matrix == WINOGRAD_FROM_INPUTS) {
        y[0] = x[4] - (INNER_2 + OUTER_2) * x[2] + INNER_2 * OUTER_2 * x[0];
        caputo_opposite_points(x[4] - OUTER_2 * x[2], INNER, x[3] - OUTER_2 * x[1], y + 1);
        caputo_opposite_points(x[4] - INNER_2 * x[2], OUTER, x[3] - INNER_2 * x[1], y + 3);
        y[5] = x[5] - (INNER_2 + OUTER_2) * x[3] + INNER_2 * OUTER_2 * x[1];
    } else if (matrix == WINOGRAD_FROM_WEIGHTS) {
        y[0] = ZERO_SCALE * x[0];
        caputo_opposite_points(INNER_SCALE * (x[0] + INNER_2 * x[2]), INNER_SCALE * INNER, x[1],
                               y + 1);
        caputo_opposite_points(OUTER_SCALE * (x[0] + OUTER_2 * x[2]), OUTER_SCALE * OUTER, x[1],
                               y + 3);
        y[5] = x[2];
    } else {
        y[0] = x[0];
        caputo_opposite_points(x[0] + INNER_2 * x[2], INNER, x[1] + INNER_2 * x[3], y + 1);
        caputo_opposite_points(x[0] + OUTER_2 * x[2], OUTER, x[1] + OUTER_2 * x[3], y + 3);
        y[5] = x[3];
    }
}

CAPUTO_INLINE void caputo_from_points(caputo_winograd_matrix matrix, const caputo_lane *x,
                                      caputo_lane *y) {
    const caputo_lane inner_even = x[1] + x[2];
    const caputo_lane inner_odd = x[1] - x[2];
    const caputo_lane outer_even = x[3] + x[4];
    const caputo_lane outer_odd = x[3] - x[4];
    if (matrix == WINOGRAD_TO_INPUTS) {
        y[0] = INNER_2 * OUTER_2 * x[0];
        y[1] = INNER_2 * OUTER_2 * x[5] - INNER * OUTER_2 * inner_odd - OUTER * INNER_2 * outer_odd;
        y[2] = -(INNER_2 + OUTER_2) * x[0] - OUTER_2 * inner_even - INNER_2 * outer_even;
        y[3] = INNER * inner_odd + OUTER * outer_odd - (INNER_2 + OUTER_2) * x[5];
        y[4] = x[0] + inner_even + outer_even;
        y[5] = x[5];
    } else if (matrix == WINOGRAD_TO_WEIGHTS) {
        y[0] = ZERO_SCALE * x[0] + INNER_SCALE * inner_even + OUTER_SCALE * outer_even;
        y[1] = INNER_SCALE * INNER * inner_odd + OUTER_SCALE * OUTER * outer_odd;
        y[2] = x[5] + INNER_SCALE * INNER_2 * inner_even + OUTER_SCALE * OUTER_2 * outer_even;
    } else {
        y[0] = x[0] + inner_even + outer_even;
        y[1] = INNER * inner_odd + OUTER * outer_odd;
        y[2] = INNER_2 * inner_even + OUTER_2 * outer_even;
        y[3] = x[5] + INNER * INNER_2 * inner_odd + OUTER * OUTER_2 * outer_odd;
    }
}

/* y = matrix x. Callers pass `matrix` as a constant. */
CAPUTO_INLINE void caputo_winograd_apply(caputo_winograd_matrix matrix, const caputo_lane *x,
                                         caputo_lane *y) {
    if (matrix < WINOGRAD_TO_INPUTS) {
        caputo_to_points(matrix, x, y);
    } else {
        caputo_from_points(matrix, x, y);
    }
}

#undef INNER
#undef OUTER
#undef INNER_2
#undef OUTER_2
#undef ZERO_SCALE
#undef INNER_SCALE
#undef OUTER_SCALE

#endif
