/* The random quadratics solved directly, to hold the descent's results against. With weights
 * lambda, the system is M x = -sum_j lambda_j b_j, where M = sum_j lambda_j (A_j + gamma diag A_j).
 */
#ifndef CAPUTO_REPRODUCE_TIKHONOV_H
#define CAPUTO_REPRODUCE_TIKHONOV_H

#include "problems/quadratics.h"

typedef struct caputo_tikhonov {
    const caputo_quadratics *quadratics;
    double gamma;
    double *scratch; /* [n][n] */
} caputo_tikhonov;

/* Gives NaN if M is not positive definite. */
void caputo_tikhonov_solve(const caputo_tikhonov *system, const double lambda[2], double *x);

/* M's largest eigenvalue over its least, to about five digits. */
double caputo_tikhonov_condition(const caputo_tikhonov *system, const double lambda[2]);

#endif
