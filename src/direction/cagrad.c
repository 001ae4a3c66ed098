/* CAGrad (Liu et al., 2021): minimise max_j g_j^T d within |d + g0| <= R = c |g0|.
 *
 * With a multiplier 1 / k on the ball, d = -g0 - k J^T w, where w minimises
 * k |J^T w|^2 / 2 + g0^T J^T w over the simplex. On each support |k J^T w|^2 is linear in k^2, so
 * secant steps in k^2 find where it meets R^2. */
#include "core/limits.h"
#include "direction/dense.h"
#include "direction/qp.h"
#include "direction/root.h"
#include "direction/rule.h"

#include <math.h>
#include <string.h>

/* The Gram matrix cannot measure a sum of rows that is this much shorter than its terms. */
static const double MOST_CANCELLATION = 1e6;
static const double MOST_ROUGH_CANCELLATION = 300;

typedef struct ball {
    caputo_qp *qp;
    const caputo_subproblem *subproblem;
    double radius_squared;
    double cancellation;
    double reach; /* |k J^T w|^2 / R^2 */
    double lengths[CAPUTO_MAX_OBJECTIVES];
    double linear[CAPUTO_MAX_OBJECTIVES];
    double mean_slopes[CAPUTO_MAX_OBJECTIVES]; /* -J g0 */
    double added[CAPUTO_MAX_OBJECTIVES];       /* k w */
} ball;

static double reach_of(const ball *search, const double *added) {
    return caputo_quadratic_form(search->subproblem->count, search->subproblem->gram, added) /
           search->radius_squared;
}

static double overshoot(void *self, double k_squared) {
    ball *search = self;
    const size_t m = search->subproblem->count;
    const double k = sqrt(k_squared);
    for (size_t j = 0; j < m; j++) {
        search->linear[j] = search->mean_slopes[j] / k;
    }
    caputo_qp_solve(search->qp, search->linear, search->added);
    for (size_t j = 0; j < m; j++) {
        search->added[j] *= k;
    }
    search->reach = reach_of(search, search->added);
    const double terms = caputo_dot(m, search->added, search->lengths) / search->cancellation;
    return fmax(search->reach, terms * terms / search->radius_squared) - 1;
}

/* At a Pareto-critical point k has no limit, and the answer is the projection of -g0 onto the cone
 * where nothing ascends. Found directly, that needs no large weights that cancel. */
static void project_onto_cone(ball *search) {
    const size_t m = search->subproblem->count;
    double added[CAPUTO_MAX_OBJECTIVES];
    caputo_qp_load(search->qp, CAPUTO_QP_ORTHANT, m, search->subproblem->gram);
    caputo_qp_solve(search->qp, search->mean_slopes, added);
    if (reach_of(search, added) <= 1) {
        memcpy(search->added, added, m * sizeof *added);
    }
}

caputo_status caputo_solve_cagrad(void *work, const caputo_subproblem *subproblem,
                                  caputo_solution *solution, caputo_error *error) {
    const size_t m = subproblem->count;
    const double c = subproblem->radius;
    CAPUTO_TRY(caputo_solve_mean(NULL, subproblem, solution, error));

    ball search;
    search.qp = work;
    search.subproblem = subproblem;
    search.cancellation = subproblem->rough ? MOST_ROUGH_CANCELLATION : MOST_CANCELLATION;
    search.radius_squared = c * c * caputo_quadratic_form(m, subproblem->gram, solution->weights);
    if (!(search.radius_squared > 0)) {
        return CAPUTO_OK;
    }
    double shortest = INFINITY;
    for (size_t j = 0; j < m; j++) {
        const double *row = subproblem->gram + j * m;
        search.mean_slopes[j] = -caputo_dot(m, row, solution->weights);
        search.lengths[j] = sqrt(fmax(0, row[j]));
        shortest = row[j] > 0 ? fmin(shortest, row[j]) : shortest;
    }
    caputo_qp_load(work, CAPUTO_QP_SIMPLEX, m, subproblem->gram);
    const double limit =
        search.cancellation * search.cancellation * (search.radius_squared / shortest);
    caputo_find_root(&(caputo_rising){overshoot, &search, -1, c * c, limit});
    if (search.reach < 0.99) {
        project_onto_cone(&search);
    }
    /* Rounding can make the reach jump across 1, and leave the root just outside the ball. */
    caputo_add_scaled(m, 1 / sqrt(fmax(1, search.reach)), search.added, solution->weights);
    return CAPUTO_OK;
}
