/* Ceilings on losses that are known only from batches. Switching such a row on and off by its
 * batch's value would steer by noise. So the rule does not see it, and it joins the rule's answer
 * with a multiplier, which a proportional-integral controller sets from the recent values. A loss
 * answers about equally to each doubling of its weight, so the controller works on the logarithm.
 */
#include "descent/loop.h"

#include <math.h>

/* A multiplier is LEAST (e^u - 1), for a u from 0 to where that is about 100. */
static const double LEAST = 0.01;
static const double MOST_PRESSURE = 9.2;

static double bounded(double pressure) {
    return fmin(fmax(pressure, 0), MOST_PRESSURE);
}

static bool is_controlled(const caputo_descent *descent, size_t j) {
    return caputo_has_ceiling(descent->algorithm, j) &&
           descent->evaluation.roles[j] == CAPUTO_ROLE_OBJECTIVE;
}

static double multiplier(const caputo_descent *descent, size_t j) {
    const caputo_descent_state *state = &descent->state;
    return is_controlled(descent, j)
               ? LEAST * expm1(bounded(state->pressure[j] + 5 * state->excess[j]))
               : 0;
}

void caputo_withhold_ceilings(caputo_descent *descent) {
    for (size_t j = 0; j < descent->count; j++) {
        descent->roles[j] = is_controlled(descent, j) ? CAPUTO_ROLE_ABSENT : descent->roles[j];
    }
}

/* The rule's answer has a weight of 1 beside the multipliers. All of them together keep the rule's
 * total weight, so that a large multiplier does not lengthen the step. */
bool caputo_mix_ceilings(caputo_descent *descent) {
    double own = 0;
    double total = 1;
    for (size_t j = 0; j < descent->count; j++) {
        own += fabs(descent->gradient_weights[j]);
        total += multiplier(descent, j);
    }
    for (size_t j = 0; j < descent->count && total > 1; j++) {
        const double added = multiplier(descent, j) * (own > 0 ? own : 1);
        descent->lambda[j] = (descent->lambda[j] + multiplier(descent, j)) / total;
        descent->gradient_weights[j] = (descent->gradient_weights[j] + added) / total;
        descent->penalty_weights[j] = (descent->penalty_weights[j] + added) / total;
    }
    return total > 1;
}

void caputo_control_ceilings(caputo_descent *descent) {
    const caputo_algorithm *algorithm = descent->algorithm;
    caputo_descent_state *state = &descent->state;
    const double steps = (double)algorithm->steps;
    const double left = 1 - (double)state->steps / steps;
    const double allowance = 1 + 0.2 * pow(left, 2);
    const double gain = fmin(0.3, 60 / steps);
    for (size_t j = 0; j < descent->count; j++) {
        if (is_controlled(descent, j)) {
            const double value = descent->evaluation.values[j];
            const double excess = fmin(value / (allowance * algorithm->ceilings[j]) - 1, 1);
            state->excess[j] += 0.1 * (excess - state->excess[j]);
            state->pressure[j] = bounded(state->pressure[j] + gain * state->excess[j]);
        }
    }
}
