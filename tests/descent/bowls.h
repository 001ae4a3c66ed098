/* A problem whose answers are known: f_j = sum_i a_ji (x_i - b_ji)^2 / 2, with the terminal at 0.
 * Its Caputo gradient is g + gamma a_j x. */
#ifndef CAPUTO_TESTS_DESCENT_BOWLS_H
#define CAPUTO_TESTS_DESCENT_BOWLS_H

#include "descent/descent.h"
#include "support/test.h"

enum {
    M = 3,
    N = 4
};

typedef struct bowls {
    int m;
    double a[M][N], b[M][N];
    double x[N], first[N], second[N];
    caputo_role roles[M];
    double private_norm_squared;
    bool trials_fail; /* their values are NaN */

    double gamma;
    double rows[M][N], d[N], tried[N];

    caputo_algorithm *algorithm;
    caputo_descent *descent;
    caputo_step_report report;
} bowls;

/* `settings` is such as "method=gd lr=0.5". A run's default length is 2000. */
caputo_status make_algorithm(const char *settings, caputo_job job, int m,
                             caputo_algorithm **algorithm);

bowls make_bowls(int m);
/* The problem must stay at its address from start to stop. */
void start(bowls *problem, caputo_job job, const char *settings);
void step(bowls *problem);
void stop(bowls *problem);
/* Steps to the end. */
caputo_outcome finish(bowls *problem);

#endif
