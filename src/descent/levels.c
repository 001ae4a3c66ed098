/* Ceilings and preferences where values are exact, by the method of centres. In each step some
 * objectives lead, and must descend. The others are held under a level, and may rise as far as
 * that: their slack is an offset in the subproblem, and in Armijo's test. */
#include "descent/loop.h"

#include <math.h>

static void hold(caputo_descent *descent, size_t j, double level) {
    descent->roles[j] = isinf(level) ? CAPUTO_ROLE_ABSENT : CAPUTO_ROLE_CEILING;
    descent->slack[j] = fmax(0, level - descent->totals[j]);
}

/* Those above their ceilings lead. Returns whether there are any. */
static bool hold_ceilings(caputo_descent *descent) {
    const caputo_algorithm *algorithm = descent->algorithm;
    bool exceeded = false;
    for (size_t j = 0; j < descent->count; j++) {
        if (descent->totals[j] > algorithm->ceilings[j]) {
            exceeded = true;
        } else if (caputo_has_ceiling(algorithm, j)) {
            hold(descent, j, algorithm->ceilings[j]);
        }
    }
    return exceeded;
}

/* Near its minimum f_j grows with the square of the
 * distance, so squaring p_j makes the distances inversely proportional to it, as in a weighted sum.
 */
double caputo_regret_weight(const caputo_algorithm *algorithm, const caputo_aim *aim, size_t j) {
    return algorithm->preference[j] * algorithm->preference[j] / aim->range[j];
}

double caputo_worst_regret(const caputo_algorithm *algorithm, const caputo_aim *aim,
                           const double *values, size_t *which) {
    double worst = -INFINITY;
    for (size_t j = 0; j < (size_t)algorithm->objective_count; j++) {
        const double regret = caputo_regret_weight(algorithm, aim, j) * (values[j] - aim->ideal[j]);
        if (isfinite(aim->range[j]) && regret > worst) {
            worst = regret;
            *which = j;
        }
    }
    return worst;
}

/* The worst regret leads, and no other may grow past it. */
static void hold_under_worst(caputo_descent *descent) {
    const caputo_algorithm *algorithm = descent->algorithm;
    const caputo_aim *aim = &descent->aim;
    size_t leader = descent->count;
    const double worst = caputo_worst_regret(algorithm, aim, descent->totals, &leader);
    for (size_t j = 0; j < descent->count && leader < descent->count; j++) {
        if (j != leader && !caputo_has_ceiling(algorithm, j)) {
            hold(descent, j,
                 isinf(aim->range[j])
                     ? INFINITY
                     : aim->ideal[j] + worst / caputo_regret_weight(algorithm, aim, j));
        }
    }
}

void caputo_assign_levels(caputo_descent *descent) {
    const caputo_aim *aim = &descent->aim;
    const bool exceeded = hold_ceilings(descent);
    for (size_t j = 0; j < descent->count; j++) {
        const bool waits = exceeded || (aim->kind == CAPUTO_AIM_EXTREME && j != aim->objective);
        if (waits && !caputo_has_ceiling(descent->algorithm, j)) {
            descent->roles[j] = CAPUTO_ROLE_ABSENT;
        }
    }
    if (!exceeded && aim->kind == CAPUTO_AIM_COMPROMISE) {
        hold_under_worst(descent);
    }
}
