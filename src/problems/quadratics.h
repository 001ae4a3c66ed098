/* The random quadratics of Shaw and Ansary: f_j = x^T A_j x / 2 + b_j^T x for two objectives, with
 * A_j = W_j W_j^T and b_j = -A_j y_j, where W_j and y_j are uniform on (-1, 1). */
#ifndef CAPUTO_PROBLEMS_QUADRATICS_H
#define CAPUTO_PROBLEMS_QUADRATICS_H

#include "problems/function.h"

#include <stdint.h>

enum {
    CAPUTO_MAX_QUADRATIC_VARIABLES = 2000
};

typedef struct caputo_quadratics {
    caputo_function function;
    const double *matrices; /* [2][n][n] A_j, the ridge included */
    const double *offsets;  /* [2][n] b_j */
} caputo_quadratics;

/* Adds ridge * |x|^2 / 2 to both objectives; the draw depends on n and the seed alone. */
caputo_status caputo_quadratics_create(size_t n, uint64_t seed, double ridge, caputo_arena *arena,
                                       const caputo_quadratics **quadratics, caputo_error *error);

#endif
