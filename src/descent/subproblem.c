/* Between the problem and the direction rule: which objectives take part, and at what scale. */
#include "descent/loop.h"

#include <math.h>

static double row_length(const caputo_descent *descent, size_t j) {
    return sqrt(fmax(0, descent->evaluation.gram[j * descent->count + j]));
}

static bool is_objective(const caputo_descent *descent, size_t k) {
    return descent->evaluation.roles[descent->members[k]] == CAPUTO_ROLE_OBJECTIVE;
}

/* The objectives among the members share their part as preferred. A ceiling is no matter of taste,
 * so it keeps the part that it has without a preference. Returns the objectives' mean length. */
static double share_preference(caputo_descent *descent) {
    const caputo_algorithm *algorithm = descent->algorithm;
    const size_t count = descent->member_count;
    double objectives = 0;
    double total = 0;
    double total_length = 0;
    for (size_t k = 0; k < count; k++) {
        const size_t j = descent->members[k];
        descent->preference[k] = algorithm->has_preference ? algorithm->preference[j] : 1;
        if (is_objective(descent, k)) {
            objectives++;
            total += descent->preference[k];
            total_length += descent->preference[k] * row_length(descent, j);
        }
    }
    for (size_t k = 0; k < count; k++) {
        descent->preference[k] =
            (is_objective(descent, k) ? descent->preference[k] * objectives / total : 1) /
            (double)count;
    }
    return total_length / total;
}

static void choose_members(caputo_descent *descent) {
    const caputo_algorithm *algorithm = descent->algorithm;
    const caputo_role *roles = descent->evaluation.roles;
    descent->member_count = 0;
    for (size_t j = 0; j < descent->count; j++) {
        /* A zero row has no direction to normalise, and one batch that an objective fits perfectly
         * should not hold the others still. Without batches it marks a Pareto-critical point. */
        const bool idle = algorithm->normalizes && algorithm->job == CAPUTO_JOB_TRAIN &&
                          row_length(descent, j) == 0;
        if (roles[j] != CAPUTO_ROLE_ABSENT && !idle) {
            descent->members[descent->member_count++] = j;
        }
    }
    const size_t count = descent->member_count;
    const double mean_length = share_preference(descent); /* NaN without objectives */
    for (size_t k = 0; k < count; k++) {
        const double length = row_length(descent, descent->members[k]);
        const bool rescaled = algorithm->normalizes || !is_objective(descent, k);
        descent->scales[k] =
            rescaled && !isnan(mean_length) && length > 0 ? mean_length / length : 1;
    }
    for (size_t k = 0; k < count; k++) {
        const double *row = descent->evaluation.gram + descent->members[k] * descent->count;
        for (size_t l = 0; l < count; l++) {
            descent->gram[k * count + l] =
                row[descent->members[l]] * descent->scales[k] * descent->scales[l];
        }
    }
}

static void combine(caputo_descent *descent, const double *weights, const double *lambda) {
    for (size_t k = 0; k < descent->member_count; k++) {
        const size_t j = descent->members[k];
        descent->lambda[j] = lambda[k];
        descent->gradient_weights[j] = descent->scales[k] * weights[k];
        descent->penalty_weights[j] =
            descent->scales[k] * lambda[k] / descent->algorithm->prox_weight;
    }
}

/* The rule is told of d / rate, so that its subproblem keeps one scale as the rate decays. */
static caputo_status measure_direction(void *self, const double *weights, const double *lambda,
                                       caputo_dual_pass *pass, caputo_error *error) {
    caputo_descent *descent = self;
    combine(descent, weights, lambda);
    descent->dual_passes++;
    descent->pass.norm_squared = 0;
    CAPUTO_TRY(descent->problem.operations->dual_pass(descent->problem.self, &descent->combination,
                                                      &descent->pass, error));
    const double per_rate = descent->combination.prox_weight;
    for (size_t k = 0; k < descent->member_count; k++) {
        const size_t j = descent->members[k];
        pass->slopes[k] = descent->pass.slopes[j] * descent->scales[k] * per_rate;
        pass->penalty_changes[k] = descent->pass.penalty_changes[j] * descent->scales[k] * per_rate;
    }
    pass->norm_squared = descent->pass.norm_squared * per_rate * per_rate;
    return CAPUTO_OK;
}

caputo_status caputo_find_direction(caputo_descent *descent, double rate, caputo_error *error) {
    const caputo_algorithm *algorithm = descent->algorithm;
    caputo_solution *solution = &descent->solution;
    choose_members(descent);
    descent->combination.prox_weight = algorithm->proximal ? 1 / rate : 0;
    solution->norm_squared = 0;
    for (size_t k = 0; k < descent->member_count; k++) {
        solution->lambda[k] = descent->state.lambda[descent->members[k]];
        solution->mu[k] = descent->state.mu[descent->members[k]];
    }
    if (descent->member_count > 0) {
        const caputo_oracle oracle = {measure_direction, descent};
        const caputo_subproblem subproblem = {
            .count = descent->member_count,
            .gram = descent->gram,
            .radius = algorithm->radius,
            .prox_weight = algorithm->prox_weight,
            .oracle = algorithm->proximal ? &oracle : NULL,
            .random = caputo_random_open(descent->seed, CAPUTO_RANDOM_DIRECTION,
                                         (uint64_t)descent->state.steps),
            .rough = algorithm->job == CAPUTO_JOB_TRAIN,
            .preference = algorithm->has_preference ? descent->preference : NULL,
        };
        CAPUTO_TRY(caputo_direction_solve(algorithm->direction_rule, descent->work, &subproblem,
                                          solution, error));
        combine(descent, solution->weights, solution->lambda);
    }
    descent->direction_norm =
        sqrt(solution->norm_squared + descent->evaluation.private_norm_squared);
    return CAPUTO_OK;
}
