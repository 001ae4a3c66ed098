/* What one iteration of a proximal dual learns from the problem about a candidate direction d. */
#ifndef CAPUTO_DIRECTION_DUAL_PASS_H
#define CAPUTO_DIRECTION_DUAL_PASS_H

typedef struct caputo_dual_pass {
    double *slopes;          /* [m] J d */
    double *penalty_changes; /* [m] r_j(x + d) - r_j(x) */
    double norm_squared;     /* |d|^2 */
} caputo_dual_pass;

#endif
