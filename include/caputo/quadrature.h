/* The quadrature rule behind the Caputo gradient, for callers who evaluate its integral themselves.
 * Along one variable with terminal c, and with t = c + nodes[q] (x - c), the gradient of f is
 *
 *     the sum over q of weights[q] (f'(t) + beta (x - c) f''(t)). */
#ifndef CAPUTO_QUADRATURE_H
#define CAPUTO_QUADRATURE_H

#include <caputo/status.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The Gauss-Jacobi rule of 1 to 64 nodes for the weight (1 - u)^-alpha on [0, 1], with alpha above
 * 0 and at most 1. The nodes ascend, and the weights sum to 1. At alpha = 1 every node is 1. */
CAPUTO_API caputo_status caputo_quadrature_nodes(double alpha, int count, double *nodes,
                                                 double *weights, caputo_error *error);

#ifdef __cplusplus
}
#endif

#endif
