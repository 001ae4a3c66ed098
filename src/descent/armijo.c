/* Armijo's rule: the longest of eta, eta / 2, ... with F(eta) <= F(0) + sigma eta t. Where the
 * direction promises a common descent, F and t are the worst over the objectives, else the mean,
 * which a preference weights. Other rules have them of their own weighted sum, or name an F. */
#include "descent/defaults.h"
#include "descent/loop.h"

#include <math.h>

static const double SIGMA = 1e-4;
/* Weights that change from step to step keep a run bouncing across a valley, unless its steps stop
 * short of the floor. */
static const double DRIFTING_SIGMA = 0.5;
static const double SHRINK = 0.5;

static double predicted_slope(const caputo_descent *descent, size_t j, double eta) {
    (void)eta;
    /* A proximal d holds the rate, which the offsets have been divided by. */
    const bool proximal = descent->algorithm->proximal;
    const double built_in = proximal ? 1 / descent->combination.prox_weight : 1;
    return descent->trial.slopes[j] + (proximal ? descent->trial.penalty_changes[j] : 0) -
           descent->slack[j] * built_in / descent->planned_rate;
}

/* F_j(eta) - F_j(0), less any slack. The merit terms turn f_j into the function whose gradient is
 * the Caputo one: on a quadratic, f_j plus its Tikhonov term. */
static double change(const caputo_descent *descent, size_t j, double eta) {
    const caputo_step_trial *trial = &descent->trial;
    double sum = trial->values[j] - descent->evaluation.values[j] - descent->slack[j];
    if (descent->algorithm->proximal) {
        sum += trial->penalties[j] - descent->evaluation.penalties[j];
    }
    if (descent->algorithm->wants_merit) {
        sum += eta * (trial->slopes[j] - trial->plain_slopes[j]) +
               eta * eta / 2 * descent->gradient.gamma * trial->curvatures[j];
    }
    return sum;
}

/* With ceilings' multipliers in it, d descends on the sum that its own weights make. */
static double over_mixture(const caputo_descent *descent,
                           double (*term)(const caputo_descent *, size_t, double), double eta) {
    double sum = 0;
    for (size_t j = 0; j < descent->count; j++) {
        const double weight = descent->gradient_weights[j];
        sum += weight != 0 ? weight * term(descent, j, eta) : 0;
    }
    return sum;
}

/* NaN if any term is. */
static double over_objectives(const caputo_descent *descent,
                              double (*term)(const caputo_descent *, size_t, double), double eta) {
    if (descent->mixed) {
        return over_mixture(descent, term, eta);
    }
    double worst = -INFINITY;
    double sum = 0;
    double preferred = 0;
    double weighted = 0;
    for (size_t k = 0; k < descent->member_count; k++) {
        const double value = descent->scales[k] * term(descent, descent->members[k], eta);
        worst = fmax(worst, value);
        sum += value;
        preferred += descent->preference[k] * value;
        weighted += descent->solution.weights[k] * value;
    }
    if (descent->algorithm->direction_rule->descends_on_weights) {
        return weighted;
    }
    if (descent->subproblem.preference) {
        return preferred;
    }
    return descent->algorithm->common_descent && !isnan(sum) ? worst
                                                             : sum / (double)descent->member_count;
}

static double merit_change(const caputo_descent *descent, double eta) {
    caputo_direction_merit *merit = descent->algorithm->direction_rule->merit;
    const double changed = over_objectives(descent, change, eta);
    if (!merit || descent->mixed || !isfinite(changed)) {
        return changed;
    }
    double losses[CAPUTO_MAX_OBJECTIVES];
    for (size_t k = 0; k < descent->member_count; k++) {
        losses[k] =
            descent->losses[k] + descent->scales[k] * change(descent, descent->members[k], eta);
    }
    return merit(&descent->subproblem, losses) - merit(&descent->subproblem, descent->losses);
}

caputo_status caputo_search_line(caputo_descent *descent, double *eta, caputo_error *error) {
    const caputo_problem *problem = &descent->problem;
    const int trials = caputo_job_defaults(descent->algorithm->job)->trials;
    const caputo_direction_rule *rule = descent->algorithm->direction_rule;
    const double sigma =
        rule->descends_on_weights && rule->stops_when_critical ? DRIFTING_SIGMA : SIGMA;
    for (int attempt = 0; attempt < trials; attempt++) {
        CAPUTO_TRY(problem->operations->trial(problem->self, attempt ? NULL : &descent->combination,
                                              *eta, &descent->trial, error));
        const double slope = over_objectives(descent, predicted_slope, *eta);
        if (!(slope < 0)) {
            break;
        }
        if (merit_change(descent, *eta) <= sigma * *eta * slope) {
            return problem->operations->accept(problem->self, error);
        }
        *eta *= SHRINK;
    }
    *eta = 0;
    return CAPUTO_OK;
}
