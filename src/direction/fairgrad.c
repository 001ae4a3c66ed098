/* FairGrad (Ban and Ji, 2024): the lambda > 0 with G lambda = lambda^(-1/a), or 0 if there is none.
 *
 * With the cosines C, lambda_j = s_j u_j / n_j and s_j = n_j^((1 - a) / (1 + a)), so that u = 1 for
 * orthogonal rows, the equation says that x = s u minimises the strictly convex
 *
 *     x^T C x / 2 - sum_j s_j^2 (u_j^(1 - 1/a) - 1) / (1 - 1/a),
 *
 * which Newton's method does. */
#include "direction/dense.h"
#include "direction/qp.h"
#include "direction/spectrum.h"

#include <string.h>

static const int MOST_STEPS = 200;
static const int MOST_HALVINGS = 60;
static const double TOLERANCE = 1e-12;

typedef struct bargain {
    caputo_qp *qp;
    caputo_cholesky factor;
    double *cosines, *hessian;
    size_t count;
    double fairness;
    double scales[CAPUTO_MAX_OBJECTIVES]; /* s */
    double point[CAPUTO_MAX_OBJECTIVES];  /* x */
} bargain;

void *caputo_prepare_fairgrad(caputo_arena *arena, size_t capacity) {
    const bargain fresh = {caputo_qp_create(arena, capacity),
                           caputo_cholesky_create(arena, capacity),
                           .cosines = CAPUTO_NEW(arena, double, (capacity * capacity)),
                           .hessian = CAPUTO_NEW(arena, double, (capacity * capacity))};
    bargain *made = CAPUTO_NEW(arena, bargain, 1);
    return made ? memcpy(made, &fresh, sizeof fresh) : NULL;
}

/* Also writes the size of its terms, which its rounding error is relative to. */
static double potential(const bargain *b, const double *x, double *size) {
    const double power = 1 - 1 / b->fairness;
    double sum = caputo_quadratic_form(b->count, b->cosines, x) / 2;
    *size = (double)b->count * caputo_dot(b->count, x, x);
    for (size_t j = 0; j < b->count; j++) {
        const double logarithm = log(x[j] / b->scales[j]);
        const double utility = b->scales[j] * b->scales[j] *
                               (power == 0 ? logarithm : expm1(power * logarithm) / power);
        sum -= utility;
        *size += fabs(utility);
    }
    return sum;
}

/* Writes Newton's step and its slope, and returns false if x solves the equation already. */
static bool find_step(bargain *b, double *step, double *slope) {
    const size_t m = b->count;
    double residuals[CAPUTO_MAX_OBJECTIVES];
    double solved[CAPUTO_MAX_OBJECTIVES];
    size_t rows[CAPUTO_MAX_OBJECTIVES];
    bool done = true;
    memcpy(b->hessian, b->cosines, m * m * sizeof *b->hessian);
    for (size_t j = 0; j < m; j++) {
        const double wanted = b->scales[j] * pow(b->point[j] / b->scales[j], -1 / b->fairness);
        double size = 0;
        for (size_t k = 0; k < m; k++) {
            size += fabs(b->cosines[j * m + k]) * b->point[k];
        }
        residuals[j] = wanted - caputo_dot(m, b->cosines + j * m, b->point);
        done &= fabs(residuals[j]) <= TOLERANCE * size;
        b->hessian[j * m + j] += wanted / (b->fairness * b->point[j]);
        rows[j] = j;
        step[j] = 0;
    }
    if (done) {
        return false;
    }
    caputo_cholesky_factor(&b->factor, m, b->hessian, 0, DBL_EPSILON, rows, m);
    for (size_t k = 0; k < b->factor.size; k++) {
        solved[k] = residuals[rows[k]];
    }
    caputo_cholesky_forward(&b->factor, solved);
    *slope = -caputo_dot(b->factor.size, solved, solved);
    caputo_cholesky_backward(&b->factor, solved);
    for (size_t k = 0; k < b->factor.size; k++) {
        step[rows[k]] = solved[k];
    }
    return true;
}

/* An entry that falls follows the curve on which x^(-1/a) is linear. It stays positive there, and
 * can fall by many orders of magnitude without holding back the others. */
static bool take_step(bargain *b, const double *step, double slope) {
    const double a = b->fairness;
    double trial[CAPUTO_MAX_OBJECTIVES];
    double size = 0;
    const double before = potential(b, b->point, &size);
    const double ceiling = before + 8 * DBL_EPSILON * size;
    for (int halvings = 0; halvings < MOST_HALVINGS; halvings++) {
        const double length = ldexp(1, -halvings);
        for (size_t j = 0; j < b->count; j++) {
            const double x = b->point[j];
            trial[j] =
                step[j] > 0 ? x + length * step[j] : x * pow(1 - length * step[j] / (a * x), -a);
            trial[j] = fmax(trial[j], DBL_MIN);
        }
        if (potential(b, trial, &size) <= ceiling + 1e-4 * length * slope) {
            memcpy(b->point, trial, b->count * sizeof *trial);
            return true;
        }
    }
    return false;
}

/* Leaves the zero rows out of the cosines, and lists the others. */
static void load_rows(bargain *b, const caputo_subproblem *subproblem, double *lengths,
                      size_t *rows) {
    const size_t m = subproblem->count;
    caputo_find_cosines(subproblem, lengths, b->hessian);
    b->count = 0;
    for (size_t j = 0; j < m; j++) {
        if (lengths[j] > 0) {
            b->scales[b->count] = pow(lengths[j], (1 - b->fairness) / (1 + b->fairness));
            rows[b->count++] = j;
        }
    }
    for (size_t i = 0; i < b->count * b->count; i++) {
        b->cosines[i] = b->hessian[rows[i / b->count] * m + rows[i % b->count]];
    }
}

static bool all_can_descend(bargain *b, double noise) {
    caputo_qp_load(b->qp, CAPUTO_QP_SIMPLEX, b->count, b->cosines);
    caputo_qp_solve(b->qp, NULL, b->point);
    return caputo_quadratic_form(b->count, b->cosines, b->point) > noise;
}

void caputo_find_fair_weights(void *work, const caputo_subproblem *subproblem, double fairness,
                              double *weights) {
    bargain *b = work;
    double lengths[CAPUTO_MAX_OBJECTIVES];
    size_t rows[CAPUTO_MAX_OBJECTIVES];
    b->fairness = fairness;
    load_rows(b, subproblem, lengths, rows);
    memset(weights, 0, subproblem->count * sizeof *weights);
    const size_t m = b->count;
    if (m == 0 || !all_can_descend(b, caputo_gram_noise(subproblem))) {
        return;
    }
    const double best_multiple =
        pow(caputo_dot(m, b->scales, b->scales) / caputo_quadratic_form(m, b->cosines, b->scales),
            fairness / (fairness + 1));
    for (size_t k = 0; k < m; k++) {
        b->point[k] = best_multiple * b->scales[k];
    }
    double step[CAPUTO_MAX_OBJECTIVES];
    double slope = 0;
    int steps = 0;
    while (steps < MOST_STEPS && find_step(b, step, &slope) && take_step(b, step, slope)) {
        steps++;
    }
    for (size_t k = 0; k < m; k++) {
        weights[rows[k]] = b->point[k] / lengths[rows[k]];
    }
}

caputo_status caputo_solve_fairgrad(void *work, const caputo_subproblem *subproblem,
                                    caputo_solution *solution, caputo_error *error) {
    (void)error;
    caputo_find_fair_weights(work, subproblem, subproblem->settings[CAPUTO_RULE_FAIRNESS],
                             solution->weights);
    return CAPUTO_OK;
}
