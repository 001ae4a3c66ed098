#ifndef CAPUTO_FRACTIONAL_QUADRATURE_H
#define CAPUTO_FRACTIONAL_QUADRATURE_H

#include "core/error.h"
#include "core/limits.h"

/* The Gauss-Jacobi rule for the weight (1 - u)^-alpha on [0, 1]. Nodes ascend; weights sum to 1. */
typedef struct caputo_quadrature {
    int count;
    double nodes[CAPUTO_MAX_NODES];
    double weights[CAPUTO_MAX_NODES];
} caputo_quadrature;

/* At alpha = 1 the rule is the single node u = 1, whatever `count` is. */
caputo_status caputo_gauss_jacobi(double alpha, int count, caputo_quadrature *rule,
                                  caputo_error *error);

#endif
