/* Between the problem and the direction rule: which objectives take part, and at what scale. */
#include "descent/loop.h"

#include "direction/dense.h"

#include <math.h>

static double row_length(const caputo_descent *descent, size_t j) {
    return sqrt(fmax(0, descent->evaluation.gram[j * descent->count + j]));
}

/* Whether some objectives may be held under levels, which are offsets to the rule. */
static bool uses_levels(const caputo_descent *descent) {
    return descent->algorithm->job == CAPUTO_JOB_SOLVE &&
           (descent->algorithm->has_ceilings || descent->aim.kind != CAPUTO_AIM_ANYWHERE);
}

static void assign_roles(caputo_descent *descent) {
    for (size_t j = 0; j < descent->count; j++) {
        descent->roles[j] = descent->evaluation.roles[j];
        descent->slack[j] = 0;
    }
    if (uses_levels(descent)) {
        caputo_assign_levels(descent);
    } else if (descent->algorithm->has_ceilings) {
        caputo_withhold_ceilings(descent);
    }
}

static bool is_objective(const caputo_descent *descent, size_t k) {
    return descent->roles[descent->members[k]] == CAPUTO_ROLE_OBJECTIVE;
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
    const caputo_role *roles = descent->roles;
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
}

/* The leader of a compromise may change in each step, and the length of d should not jump with it,
 * so all rows get the geometric mean length. A leader at its own minimum keeps its short row, by
 * which the run converges. */
static void equalize_compromise(caputo_descent *descent) {
    double logarithms = 0;
    double rows = 0;
    for (size_t k = 0; k < descent->member_count; k++) {
        const double length = row_length(descent, descent->members[k]);
        if (length <= descent->algorithm->tolerance && is_objective(descent, k)) {
            return;
        }
        if (length > descent->algorithm->tolerance &&
            !caputo_has_ceiling(descent->algorithm, descent->members[k])) {
            logarithms += log(length);
            rows++;
        }
    }
    for (size_t k = 0; k < descent->member_count && rows > 0; k++) {
        const double length = row_length(descent, descent->members[k]);
        descent->scales[k] = length > 0 ? exp(logarithms / rows) / length : 1;
    }
}

/* The rule plans a step of length 1, so a slack counts for more where steps are shorter. */
static void set_offsets(caputo_descent *descent, double rate) {
    descent->planned_rate = descent->last_rate > 0 ? descent->last_rate : rate;
    for (size_t k = 0; k < descent->member_count; k++) {
        descent->offsets[k] =
            -descent->scales[k] * descent->slack[descent->members[k]] / descent->planned_rate;
    }
}

static void gather_gram(caputo_descent *descent) {
    const size_t count = descent->member_count;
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
        descent->gradient_weights[j] = descent->scales[k] * weights[k];
        descent->lambda[j] = descent->algorithm->direction_rule->averages_rows
                                 ? descent->gradient_weights[j]
                                 : lambda[k];
        descent->penalty_weights[j] =
            descent->scales[k] * lambda[k] / descent->algorithm->prox_weight;
    }
}

/* The rule is told of d / rate, so that its subproblem keeps one scale as the rate decays. */
static caputo_status make_dual_pass(void *self, const double *weights, const double *lambda,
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

/* The length of the shortest vector in the members' convex hull, with the private variables'. */
static double measure_criticality(const caputo_descent *descent) {
    double weights[CAPUTO_MAX_OBJECTIVES];
    caputo_qp_load(descent->hull, CAPUTO_QP_SIMPLEX, descent->member_count, descent->gram);
    caputo_qp_solve(descent->hull, NULL, weights);
    for (size_t k = 0; k < descent->member_count; k++) {
        descent->certificate[descent->members[k]] = descent->scales[k] * weights[k];
    }
    return sqrt(caputo_quadratic_form(descent->member_count, descent->gram, weights) +
                descent->evaluation.private_norm_squared);
}

void caputo_measure_direction(caputo_descent *descent, double shared_norm_squared) {
    descent->direction_norm = sqrt(shared_norm_squared + descent->evaluation.private_norm_squared);
    if (isnan(descent->residual)) {
        /* Small weights are no sign of convergence. */
        double sum = 0;
        for (size_t j = 0; j < descent->count; j++) {
            sum += descent->lambda[j];
        }
        descent->residual = descent->direction_norm /
                            (descent->algorithm->direction_rule->one_pass && sum > 0 ? sum : 1);
    }
}

static caputo_status take_losses(const caputo_descent *descent, const double *values,
                                 caputo_error *error) {
    return caputo_take_losses(descent->algorithm->direction_rule, descent->members,
                              descent->member_count, values, descent->algorithm->lower_bounds,
                              descent->losses, error);
}

/* The problem's rows become h_j e_j, which are in the units of gradients, and the rule sees e_j. */
static caputo_status average_rows(caputo_descent *descent, caputo_error *error) {
    double h[CAPUTO_MAX_OBJECTIVES] = {0};
    for (size_t k = 0; k < descent->member_count; k++) {
        h[descent->members[k]] = caputo_positive_loss(descent->losses[k]);
        descent->scales[k] = 1 / h[descent->members[k]];
    }
    CAPUTO_TRY(descent->problem.operations->average(
        descent->problem.self, descent->algorithm->rule_settings[CAPUTO_RULE_MOMENTUM], h,
        &descent->evaluation, error));
    gather_gram(descent);
    return CAPUTO_OK;
}

/* Everything that the rule reads. */
static caputo_status pose(caputo_descent *descent, caputo_error *error) {
    const caputo_algorithm *algorithm = descent->algorithm;
    descent->subproblem = (caputo_subproblem){
        .count = descent->member_count,
        .gram = descent->summed ? NULL : descent->gram,
        .radius = algorithm->radius,
        .prox_weight = algorithm->prox_weight,
        .random = caputo_random_open(descent->seed, CAPUTO_RANDOM_DIRECTION,
                                     (uint64_t)descent->state.steps),
        .rough = algorithm->job == CAPUTO_JOB_TRAIN,
        .preference =
            algorithm->has_preference && !uses_levels(descent) ? descent->preference : NULL,
        .offsets = uses_levels(descent) ? descent->offsets : NULL,
        .losses = descent->losses,
        .settings = algorithm->rule_settings,
        .epoch = descent->state.steps / algorithm->epoch_steps};
    gather_gram(descent);
    if (descent->hull && !descent->summed &&
        (algorithm->tolerance > 0 || algorithm->job == CAPUTO_JOB_SOLVE)) {
        descent->residual = measure_criticality(descent);
    }
    caputo_rule_state_draft(&descent->rule_state, descent->members, descent->member_count);
    CAPUTO_TRY(take_losses(descent, descent->evaluation.values, error));
    return algorithm->direction_rule->averages_rows ? average_rows(descent, error) : CAPUTO_OK;
}

/* Replaces the rule's |d|^2 and residual, which knew nothing of the ceilings. */
static caputo_status measure_mixture(caputo_descent *descent, caputo_error *error) {
    double *norm_squared = &descent->solution.norm_squared;
    descent->residual = NAN;
    if (!descent->algorithm->proximal) {
        *norm_squared = caputo_quadratic_form(descent->count, descent->evaluation.gram,
                                              descent->gradient_weights);
        return CAPUTO_OK;
    }
    const double per_rate = descent->combination.prox_weight;
    CAPUTO_TRY(descent->problem.operations->dual_pass(descent->problem.self, &descent->combination,
                                                      &descent->pass, error));
    *norm_squared = descent->pass.norm_squared * per_rate * per_rate;
    return CAPUTO_OK;
}

caputo_status caputo_find_direction(caputo_descent *descent, double rate, caputo_error *error) {
    const caputo_algorithm *algorithm = descent->algorithm;
    caputo_solution *solution = &descent->solution;
    assign_roles(descent);
    choose_members(descent);
    if (descent->aim.kind == CAPUTO_AIM_COMPROMISE) {
        equalize_compromise(descent);
    }
    set_offsets(descent, rate);
    descent->combination.prox_weight = algorithm->proximal ? 1 / rate : 0;
    solution->norm_squared = 0;
    for (size_t k = 0; k < descent->member_count; k++) {
        /* Under levels the leader changes, and the smooth case is a better guess than the last. */
        solution->lambda[k] = uses_levels(descent) ? 0 : descent->state.lambda[descent->members[k]];
        solution->mu[k] = descent->state.mu[descent->members[k]];
    }
    if (descent->member_count > 0) {
        const caputo_oracle oracle = {make_dual_pass, descent};
        CAPUTO_TRY(pose(descent, error));
        caputo_subproblem subproblem = descent->subproblem;
        subproblem.oracle = algorithm->proximal ? &oracle : NULL;
        CAPUTO_TRY(caputo_direction_solve(algorithm->direction_rule, descent->work, &subproblem,
                                          solution, error));
        combine(descent, solution->weights, solution->lambda);
    }
    descent->mixed =
        algorithm->has_ceilings && !uses_levels(descent) && caputo_mix_ceilings(descent);
    if (descent->mixed && !descent->summed) {
        CAPUTO_TRY(measure_mixture(descent, error));
    }
    caputo_measure_direction(descent, solution->norm_squared);
    return CAPUTO_OK;
}

caputo_status caputo_update_rule(caputo_descent *descent, bool moved, caputo_error *error) {
    const caputo_direction_rule *rule = descent->algorithm->direction_rule;
    if (rule->review && descent->member_count > 0) {
        /* A line search has the values at the point that it accepted. */
        const double *values = moved ? descent->trial.values : descent->evaluation.values;
        CAPUTO_TRY(descent->algorithm->searches
                       ? CAPUTO_OK
                       : descent->problem.operations->values_after(descent->problem.self,
                                                                   descent->trial.values, error));
        for (size_t k = 0; k < descent->member_count; k++) {
            if (!isfinite(values[descent->members[k]])) {
                return CAPUTO_OK; /* the next evaluation reports it */
            }
        }
        CAPUTO_TRY(take_losses(descent, values, error));
        rule->review(&descent->subproblem, descent->rule_state.draft);
    }
    caputo_rule_state_commit(&descent->rule_state, descent->members, descent->member_count);
    return CAPUTO_OK;
}
