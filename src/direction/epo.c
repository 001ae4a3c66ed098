/* Exact Pareto optimal search (Mahapatra and Rajan, 2020): seek the Pareto point where every
 * p_j h_j is the same. A linear program over the simplex evens them out until they are nearly
 * equal, and from then on lowers their sum without raising any. */
#include "direction/dense.h"
#include "direction/lp.h"
#include "direction/rule.h"

#include <string.h>

/* What a rise of one loss costs in a line search, where a fall of another gains 1. */
static const double RISE_COST = 10;

typedef struct search {
    caputo_lp lp;
    caputo_qp *qp;
} search;

void *caputo_prepare_epo(caputo_arena *arena, size_t capacity) {
    const search fresh = {caputo_lp_create(arena, capacity), caputo_qp_create(arena, capacity)};
    search *made = CAPUTO_NEW(arena, search, 1);
    return made ? memcpy(made, &fresh, sizeof fresh) : NULL;
}

typedef struct balance {
    double shares[CAPUTO_MAX_OBJECTIVES]; /* p h, scaled to sum 1 */
    double total, largest_share;
    double imbalance; /* the shares' divergence from equal ones */
} balance;

static balance weigh(const caputo_subproblem *subproblem, const double *losses) {
    const size_t m = subproblem->count;
    balance b = {0};
    caputo_write_preference(subproblem, b.shares);
    for (size_t j = 0; j < m; j++) {
        b.shares[j] *= caputo_positive_loss(losses[j]);
    }
    b.total = caputo_scale_to_sum(m, 1, b.shares);
    for (size_t j = 0; j < m; j++) {
        b.imbalance += b.shares[j] * log((double)m * b.shares[j]);
        b.largest_share = fmax(b.largest_share, b.shares[j]);
    }
    return b;
}

static bool is_balanced(const caputo_subproblem *subproblem, const balance *b) {
    return b->imbalance <= subproblem->settings[CAPUTO_RULE_IMBALANCE];
}

/* The largest weighted loss and the imbalance: the latter alone would favour equally huge losses.
 */
static double unevenness(const balance *b) {
    return b->total * b->largest_share * exp(b->imbalance);
}

/* A step may lower the losses together or, until they are even, make them more so. */
double caputo_merit_epo(const caputo_subproblem *subproblem, const double *losses) {
    const balance start = weigh(subproblem, subproblem->losses);
    const balance end = weigh(subproblem, losses);
    double sum = 0;
    for (size_t j = 0; j < subproblem->count; j++) {
        const double change = losses[j] - subproblem->losses[j];
        sum += change > 0 ? RISE_COST * change : change;
    }
    return is_balanced(subproblem, &start) ? sum : fmin(sum, unevenness(&end) - unevenness(&start));
}

/* The program is to maximise gains^T lambda with G lambda >= floors. */
static void pose(const caputo_subproblem *subproblem, double *gains, double *floors) {
    const size_t m = subproblem->count;
    const balance b = weigh(subproblem, subproblem->losses);
    const bool balanced = is_balanced(subproblem, &b);
    double pulls[CAPUTO_MAX_OBJECTIVES];
    caputo_write_preference(subproblem, pulls);
    for (size_t j = 0; j < m; j++) {
        pulls[j] = balanced ? 1 : pulls[j] * (log((double)m * b.shares[j]) - b.imbalance);
    }
    caputo_multiply(m, subproblem->gram, pulls, gains);
    bool may_ascend = false;
    for (size_t j = 0; j < m; j++) {
        may_ascend |= !balanced && gains[j] > 0;
    }
    for (size_t j = 0; j < m; j++) {
        floors[j] = !may_ascend || b.shares[j] == b.largest_share ? 0
                    : gains[j] > 0                                ? -INFINITY
                                                                  : gains[j];
    }
}

caputo_status caputo_solve_epo(void *work, const caputo_subproblem *subproblem,
                               caputo_solution *solution, caputo_error *error) {
    const size_t m = subproblem->count;
    (void)error;
    search *s = work;
    double floors[CAPUTO_MAX_OBJECTIVES];
    double *weights = solution->weights;
    pose(subproblem, s->lp.gains, floors);
    /* Min-norm's weights are always feasible. */
    caputo_qp_load(s->qp, CAPUTO_QP_SIMPLEX, m, subproblem->gram);
    caputo_qp_solve(s->qp, NULL, weights);

    /* The variables are lambda_k n_k, which are alike in size. */
    double longest = 0;
    for (size_t k = 0; k < m; k++) {
        longest = fmax(longest, caputo_row_length(subproblem, k));
    }
    for (size_t k = 0; k < m; k++) {
        const double length = caputo_row_length(subproblem, k);
        const double size = s->lp.sizes[k] = length > 0 ? longest / length : 1;
        s->lp.gains[k] *= size;
        weights[k] /= size;
        for (size_t j = 0; j < m; j++) {
            s->lp.constraints[j * m + k] =
                isinf(floors[j]) ? 0 : (subproblem->gram[j * m + k] - floors[j]) * size;
        }
    }
    s->lp.count = m;
    caputo_lp_improve(&s->lp, weights);
    for (size_t k = 0; k < m; k++) {
        weights[k] *= s->lp.sizes[k];
    }
    caputo_scale_to_sum(m, 1, weights);
    return CAPUTO_OK;
}
