#include "descent/descent.h"

#include "descent/defaults.h"
#include "descent/loop.h"
#include "descent/share.h"
#include "descent/step.h"

#include <math.h>
#include <string.h>

/* How far from stationary a run may end, in the model's units. One whose tolerance has proved too
 * loose is held to the second. */
static const double NEAR = 1e-3, NEARER = 1e-5;

/* Moves on to the first stage from here that has steps to take, or ends the run. */
static void settle_stage(const caputo_algorithm *algorithm, caputo_descent_state *state) {
    const int last = algorithm->stage_count - 1;
    while (state->stage < last && state->stage_steps >= algorithm->stages[state->stage].steps) {
        state->stage++;
        state->stage_steps = 0;
        state->stalls = 0;
    }
    const bool spent = state->stage == last && !algorithm->last_stage_fills &&
                       state->stage_steps >= algorithm->stages[last].steps;
    if (state->outcome == CAPUTO_RUNNING && (spent || state->steps >= algorithm->steps)) {
        state->outcome = CAPUTO_FINISHED;
    }
}

static void end_stage(caputo_descent *descent, caputo_outcome outcome) {
    caputo_descent_state *state = &descent->state;
    if (state->stage == descent->algorithm->stage_count - 1) {
        state->outcome = outcome;
    } else {
        state->stage_steps = descent->algorithm->stages[state->stage].steps;
    }
}

caputo_status caputo_descent_create(const caputo_algorithm *algorithm, caputo_problem problem,
                                    uint64_t seed, caputo_descent **descent, caputo_error *error) {
    const size_t m = (size_t)problem.objective_count;
    caputo_descent fresh = {.algorithm = algorithm,
                            .problem = problem,
                            .count = m,
                            .seed = seed,
                            .tolerance = algorithm->tolerance};
    caputo_arena *arena = &fresh.arena;
    double **const vectors[] = {&fresh.evaluation.values,
                                &fresh.evaluation.penalties,
                                &fresh.pass.slopes,
                                &fresh.pass.penalty_changes,
                                &fresh.trial.values,
                                &fresh.trial.penalties,
                                &fresh.trial.slopes,
                                &fresh.trial.plain_slopes,
                                &fresh.trial.curvatures,
                                &fresh.trial.penalty_changes,
                                &fresh.totals,
                                &fresh.scales,
                                &fresh.slack,
                                &fresh.certificate,
                                &fresh.offsets,
                                &fresh.share,
                                &fresh.losses,
                                &fresh.preference,
                                &fresh.solution.weights,
                                &fresh.solution.lambda,
                                &fresh.solution.mu,
                                &fresh.lambda,
                                &fresh.gradient_weights,
                                &fresh.penalty_weights};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(vectors); i++) {
        *vectors[i] = CAPUTO_NEW(arena, double, m);
    }
    fresh.evaluation.gram = CAPUTO_NEW(arena, double, (m * m));
    fresh.evaluation.roles = CAPUTO_NEW(arena, caputo_role, m);
    fresh.roles = CAPUTO_NEW(arena, caputo_role, m);
    fresh.gram = CAPUTO_NEW(arena, double, (m * m));
    fresh.members = CAPUTO_NEW(arena, size_t, m);
    fresh.work =
        algorithm->direction_rule->prepare ? algorithm->direction_rule->prepare(arena, m) : NULL;
    fresh.rule_state = caputo_rule_state_create(arena, algorithm->direction_rule, m);
    fresh.solution.state = fresh.rule_state.draft;
    fresh.hull = algorithm->direction_rule->stops_when_critical ? caputo_qp_create(arena, m) : NULL;
    fresh.combination = (caputo_combination){fresh.gradient_weights, fresh.penalty_weights, 0};
    settle_stage(algorithm, &fresh.state);

    *descent = CAPUTO_NEW(arena, caputo_descent, 1);
    const caputo_status status = caputo_arena_check(arena, "the descent loop", error);
    if (status == CAPUTO_OK) {
        **descent = fresh;
    } else {
        caputo_arena_free(arena);
    }
    return status;
}

void caputo_descent_destroy(caputo_descent *descent) {
    if (descent) {
        caputo_arena_free(&descent->arena);
    }
}

void caputo_descent_use_model(caputo_descent *descent, caputo_local_model model) {
    descent->model = model;
}

void caputo_descent_aim(caputo_descent *descent, caputo_aim aim) {
    descent->aim = aim;
}

static bool is_present(const caputo_descent *descent, size_t j) {
    return descent->evaluation.roles[j] != CAPUTO_ROLE_ABSENT;
}

static bool evaluation_is_finite(const caputo_descent *descent) {
    const size_t m = descent->count;
    bool finite = isfinite(descent->evaluation.private_norm_squared);
    for (size_t j = 0; j < m; j++) {
        for (size_t k = 0; k < m && is_present(descent, j); k++) {
            finite &= !is_present(descent, k) || isfinite(descent->evaluation.gram[j * m + k]);
        }
        finite &= !is_present(descent, j) || isfinite(descent->totals[j]);
    }
    return finite;
}

static void add_penalties(caputo_descent *descent) {
    for (size_t j = 0; j < descent->count; j++) {
        descent->totals[j] = descent->evaluation.values[j] + descent->evaluation.penalties[j];
    }
}

/* The values alone give the weights, unless a row's length matters. */
static bool can_sum(const caputo_descent *descent) {
    bool can = true;
    for (size_t j = 0; j < descent->count; j++) {
        can &= !is_present(descent, j) || (descent->evaluation.roles[j] == CAPUTO_ROLE_OBJECTIVE &&
                                           isfinite(descent->totals[j]));
    }
    return can;
}

static caputo_status evaluate_in_one_pass(caputo_descent *descent, double rate,
                                          caputo_error *error) {
    const caputo_problem *problem = &descent->problem;
    caputo_evaluation *evaluation = &descent->evaluation;
    CAPUTO_TRY(
        problem->operations->evaluate_values(problem->self, &descent->gradient, evaluation, error));
    add_penalties(descent);
    descent->summed = can_sum(descent);
    for (size_t i = 0; i < descent->count * descent->count; i++) {
        evaluation->gram[i] = NAN;
    }
    CAPUTO_TRY(descent->summed ? caputo_find_direction(descent, rate, error) : CAPUTO_OK);
    CAPUTO_TRY(problem->operations->differentiate(
        problem->self, &descent->gradient, descent->algorithm->wants_merit,
        descent->summed ? descent->gradient_weights : NULL, evaluation, error));
    if (descent->summed) {
        caputo_measure_direction(descent, 0);
    }
    return CAPUTO_OK;
}

/* Evaluates the problem under descent->gradient, and finds d unless something is not finite. */
static caputo_status evaluate_and_direct(caputo_descent *descent, double rate, bool needs_rows,
                                         caputo_step_report *report, caputo_error *error) {
    caputo_evaluation *evaluation = &descent->evaluation;
    for (size_t j = 0; j < descent->count; j++) {
        evaluation->roles[j] = CAPUTO_ROLE_OBJECTIVE;
        evaluation->penalties[j] = 0;
        descent->lambda[j] = descent->gradient_weights[j] = descent->penalty_weights[j] = 0;
        descent->certificate[j] = 0;
    }
    evaluation->private_norm_squared = 0;
    descent->direction_norm = descent->residual = NAN;
    descent->summed = false;
    descent->dual_passes = 0;
    if (!needs_rows && descent->algorithm->one_pass &&
        descent->problem.operations->evaluate_values) {
        CAPUTO_TRY(evaluate_in_one_pass(descent, rate, error));
    } else {
        CAPUTO_TRY(descent->problem.operations->evaluate(descent->problem.self, &descent->gradient,
                                                         descent->algorithm->wants_merit,
                                                         evaluation, error));
        add_penalties(descent);
    }
    if (!descent->summed && evaluation_is_finite(descent)) {
        CAPUTO_TRY(caputo_find_direction(descent, rate, error));
    }
    caputo_shares(descent->count, descent->gradient_weights, descent->share);
    *report = (caputo_step_report){
        .outcome = isfinite(descent->direction_norm) ? CAPUTO_RUNNING : CAPUTO_DIVERGED,
        .steps = descent->state.steps,
        .stage = descent->state.stage,
        .direction_norm = descent->direction_norm,
        .residual = descent->residual,
        .values = descent->totals,
        .lambda = descent->lambda,
        .share = descent->share,
        .gram = evaluation->gram,
        .roles = evaluation->roles,
        .moves = descent->state.moves,
        .dual_passes = descent->dual_passes,
        .combination = descent->combination,
    };
    return CAPUTO_OK;
}

static caputo_status request_gradient(caputo_descent *descent, caputo_error *error) {
    return caputo_algorithm_operator(descent->algorithm, descent->state.stage, descent->state.moves,
                                     &descent->gradient, error);
}

/* Without a gradient rule, x stays. The report's outcome is the stage's. */
static caputo_status ask_model(caputo_descent *descent, const caputo_operator *gradient,
                               caputo_step_report *report, caputo_error *error) {
    caputo_local_model_step step = {
        .residual = NAN, .values = descent->totals, .weights = descent->lambda};
    CAPUTO_TRY(descent->model.operations->step(descent->model.self, gradient,
                                               descent->state.stage_steps, &step, error));
    descent->state.steps += gradient != NULL;
    descent->state.stage_steps += gradient != NULL;
    *report = (caputo_step_report){.outcome = step.outcome,
                                   .stage = descent->state.stage,
                                   .moved = step.moved,
                                   .direction_norm = step.residual,
                                   .residual = step.residual,
                                   .values = descent->totals,
                                   .lambda = descent->lambda,
                                   .share = descent->lambda};
    return CAPUTO_OK;
}

caputo_status caputo_descent_look(caputo_descent *descent, bool plain, caputo_step_report *report,
                                  caputo_error *error) {
    if (descent->algorithm->quasi_newton) {
        return ask_model(descent, NULL, report, error);
    }
    if (plain) {
        caputo_gradient_operator(&(caputo_gradient_rule){0}, NULL, &descent->gradient);
    } else {
        CAPUTO_TRY(request_gradient(descent, error));
    }
    return evaluate_and_direct(descent, 1, true, report, error);
}

/* Sets *rate to the length of the step taken, which is 0 after a stall. */
static caputo_status move(caputo_descent *descent, double *rate, caputo_error *error) {
    const caputo_algorithm *algorithm = descent->algorithm;
    if (!algorithm->searches) {
        const caputo_optimizer_step step =
            caputo_optimizer_numbers(algorithm, *rate, descent->state.moves);
        return descent->problem.operations->advance(descent->problem.self, &descent->combination,
                                                    &step, error);
    }
    /* A proximal d holds the rate already. Its full step keeps zeros exact and x in the box. */
    const double built_in = algorithm->proximal ? *rate : 1;
    double eta = *rate / built_in;
    CAPUTO_TRY(caputo_search_line(descent, &eta, error));
    *rate = eta * built_in;
    descent->last_rate = *rate > 0 ? *rate : descent->last_rate;
    return CAPUTO_OK;
}

static void keep_dual(caputo_descent *descent) {
    for (size_t k = 0; k < descent->member_count; k++) {
        descent->state.lambda[descent->members[k]] = descent->solution.lambda[k];
        descent->state.mu[descent->members[k]] = descent->solution.mu[k];
    }
}

static bool any_present(const caputo_descent *descent) {
    bool any = false;
    for (size_t j = 0; j < descent->count; j++) {
        any |= is_present(descent, j);
    }
    return any;
}

static bool has_converged(const caputo_descent *descent) {
    return descent->residual < descent->tolerance ||
           (descent->residual == 0 && descent->algorithm->job == CAPUTO_JOB_SOLVE);
}

/* A short direction may only mean a small objective, or a maximum. The run then goes on, to a
 * tighter tolerance or from a lower point. */
static caputo_status confirm(caputo_descent *descent, bool *confirmed, bool *moved,
                             caputo_error *error) {
    const caputo_algorithm *algorithm = descent->algorithm;
    const caputo_local_model *model = &descent->model;
    *confirmed = true;
    if (!model->operations || descent->state.stage < algorithm->stage_count - 1) {
        return CAPUTO_OK;
    }
    double distance = 0;
    const caputo_combination shortest = {descent->certificate, NULL, 0};
    CAPUTO_TRY(model->operations->measure(
        model->self, descent->hull ? &shortest : &descent->combination, &distance, error));
    if (!algorithm->has_tolerance &&
        !(distance <= (descent->tolerance < algorithm->tolerance ? NEARER : NEAR))) {
        descent->tolerance = descent->residual * fmin(0.5, NEARER / distance);
        *confirmed = false;
    } else {
        CAPUTO_TRY(model->operations->escape(model->self, moved, error));
        *confirmed = !*moved;
    }
    return CAPUTO_OK;
}

/* The default length of a step is for objectives of ordinary size, so it grows for one that the
 * tolerance has shown to be small. */
static double choose_rate(const caputo_descent *descent) {
    const caputo_algorithm *algorithm = descent->algorithm;
    const double rate = caputo_scheduled_rate(algorithm, descent->state.steps);
    return descent->tolerance < algorithm->tolerance && !algorithm->has_rate
               ? fmax(rate, 2 * descent->last_rate)
               : rate;
}

static caputo_status follow_direction(caputo_descent *descent, double rate,
                                      caputo_step_report *report, caputo_error *error) {
    const caputo_algorithm *algorithm = descent->algorithm;
    caputo_descent_state *state = &descent->state;
    keep_dual(descent);
    CAPUTO_TRY(move(descent, &rate, error));
    report->rate = rate;
    report->moved = rate > 0 || !algorithm->searches;
    CAPUTO_TRY(caputo_update_rule(descent, report->moved, error));
    if (algorithm->has_ceilings && algorithm->job == CAPUTO_JOB_TRAIN) {
        caputo_control_ceilings(descent);
    }
    state->stalls = report->moved ? 0 : state->stalls + 1;
    if (state->stalls >= caputo_job_defaults(algorithm->job)->patience) {
        report->outcome = CAPUTO_STALLED;
    }
    return CAPUTO_OK;
}

/* The report's outcome is the stage's. */
static caputo_status step_by_rules(caputo_descent *descent, caputo_step_report *report,
                                   caputo_error *error) {
    const double rate = choose_rate(descent);
    CAPUTO_TRY(evaluate_and_direct(descent, rate, false, report, error));
    descent->state.steps++; /* the ceilings' controller counts this one */
    descent->state.stage_steps++;
    if (report->outcome == CAPUTO_DIVERGED || !any_present(descent)) {
        return CAPUTO_OK;
    }
    bool confirmed = false;
    CAPUTO_TRY(has_converged(descent) ? confirm(descent, &confirmed, &report->moved, error)
                                      : CAPUTO_OK);
    if (confirmed || report->moved) {
        report->outcome = confirmed ? CAPUTO_CONVERGED : CAPUTO_RUNNING;
    } else if (descent->direction_norm == 0 && descent->algorithm->job == CAPUTO_JOB_SOLVE) {
        report->outcome = CAPUTO_STALLED; /* the rule has no answer here */
    } else {
        return follow_direction(descent, rate, report, error);
    }
    return CAPUTO_OK;
}

caputo_status caputo_descent_step(caputo_descent *descent, caputo_step_report *report,
                                  caputo_error *error) {
    const caputo_algorithm *algorithm = descent->algorithm;
    caputo_descent_state *state = &descent->state;
    if (state->outcome != CAPUTO_RUNNING) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "the run has ended; it takes no more steps");
    }
    if (descent->model.operations && state->steps == 0) {
        CAPUTO_TRY(descent->model.operations->begin(descent->model.self, &descent->aim, error));
    }
    CAPUTO_TRY(request_gradient(descent, error));
    CAPUTO_TRY(algorithm->quasi_newton ? ask_model(descent, &descent->gradient, report, error)
                                       : step_by_rules(descent, report, error));
    state->moves += report->moved;
    if (report->outcome == CAPUTO_DIVERGED) {
        state->outcome = CAPUTO_DIVERGED;
    } else if (report->outcome != CAPUTO_RUNNING) {
        end_stage(descent, report->outcome);
    }
    settle_stage(algorithm, state);
    report->outcome = (caputo_outcome)state->outcome;
    report->steps = state->steps;
    report->moves = state->moves;
    return CAPUTO_OK;
}

const caputo_descent_state *caputo_descent_save(const caputo_descent *descent) {
    return &descent->state;
}

const caputo_rule_state *caputo_descent_rule_state(const caputo_descent *descent) {
    return &descent->rule_state;
}

caputo_status caputo_descent_restore(caputo_descent *descent, const caputo_descent_state *state,
                                     caputo_error *error) {
    const caputo_algorithm *algorithm = descent->algorithm;
    bool fits = state->moves >= 0 && state->moves <= state->steps &&
                state->steps <= algorithm->steps && state->stage >= 0 &&
                state->stage < algorithm->stage_count && state->stage_steps >= 0 &&
                state->stage_steps <= state->steps && state->stalls >= 0 &&
                state->stalls <= caputo_job_defaults(algorithm->job)->patience &&
                state->outcome >= CAPUTO_RUNNING && state->outcome <= CAPUTO_DIVERGED;
    for (size_t j = 0; j < descent->count; j++) {
        fits &= isfinite(state->lambda[j]) && isfinite(state->mu[j]) &&
                isfinite(state->pressure[j]) && isfinite(state->excess[j]);
    }
    if (!fits) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "the saved state does not fit this method's stages and steps; resume "
                           "with the settings that the run began with");
    }
    descent->state = *state;
    descent->last_rate = 0;
    descent->tolerance = algorithm->tolerance;
    if (state->steps == 0) {
        memset(descent->rule_state.records, 0,
               descent->count * descent->rule_state.width * sizeof(double));
    }
    settle_stage(algorithm, &descent->state);
    return CAPUTO_OK;
}
