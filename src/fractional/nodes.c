#include <caputo/quadrature.h>

#include "fractional/quadrature.h"

#include <stdbool.h>

caputo_status caputo_quadrature_nodes(double alpha, int count, double *nodes, double *weights,
                                      caputo_error *error) {
    if (!nodes || !weights) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "caputo_quadrature_nodes: the nodes and weights cannot be NULL");
    }
    caputo_quadrature rule;
    CAPUTO_TRY(caputo_gauss_jacobi(alpha, count, &rule, error));
    const bool collapsed = rule.count < count;
    for (int q = 0; q < count; q++) {
        nodes[q] = rule.nodes[collapsed ? 0 : q];
        weights[q] = collapsed ? 1.0 / count : rule.weights[q];
    }
    return CAPUTO_OK;
}
