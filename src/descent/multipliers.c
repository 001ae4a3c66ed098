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

/* The weight of a batch in the running mean of the excess. */
static const double SMOOTHING = 0.1;
/* A steady excess of 1% would add this many hundredths to u over the whole run. */
static const double RUN_GAIN = 60;
static const double MOST_GAIN = 0.3; /* in one step */

/* A young network is above its ceiling whatever the weights, and an integral of that would starve
 * the other objectives. So the ceilings that are exceeded start with this multiplier between them,
 * and it does not rise in the first part of the run. */
static const double FIRST_MULTIPLIER = 0.4;
static const double PATIENCE = 0.2;
/* For the same reason a greater excess counts as this, and the aim starts so far above the ceiling.
 */
static const double MOST_EXCESS = 0.15;
static const double FIRST_ALLOWANCE = 0.2;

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
               ? LEAST * expm1(bounded(state->pressure[j] + fmin(state->excess[j], MOST_EXCESS)))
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

static bool is_exceeded(const caputo_descent *descent, size_t j) {
    return is_controlled(descent, j) &&
           descent->evaluation.values[j] > descent->algorithm->ceilings[j];
}

static void start_pressures(caputo_descent *descent) {
    double exceeded = 0;
    for (size_t j = 0; j < descent->count; j++) {
        exceeded += is_exceeded(descent, j);
    }
    for (size_t j = 0; j < descent->count; j++) {
        descent->state.pressure[j] =
            is_exceeded(descent, j) ? log1p(FIRST_MULTIPLIER / exceeded / LEAST) : 0;
    }
}

void caputo_control_ceilings(caputo_descent *descent) {
    const caputo_algorithm *algorithm = descent->algorithm;
    caputo_descent_state *state = &descent->state;
    const double done = (double)state->steps / (double)algorithm->steps;
    const double allowance = 1 + FIRST_ALLOWANCE * (1 - done) * (1 - done);
    const double gain = fmin(MOST_GAIN, RUN_GAIN / (double)algorithm->steps);
    if (state->steps == 1) {
        start_pressures(descent);
    }
    for (size_t j = 0; j < descent->count; j++) {
        if (is_controlled(descent, j)) {
            /* One wild batch counts as no more than twice the aim. */
            const double ratio =
                fmin(descent->evaluation.values[j] / (allowance * algorithm->ceilings[j]), 2);
            state->excess[j] += SMOOTHING * (ratio - 1 - state->excess[j]);
            const double rise = fmin(state->excess[j], done < PATIENCE ? 0 : MOST_EXCESS);
            state->pressure[j] = bounded(state->pressure[j] + gain * rise);
        }
    }
}
