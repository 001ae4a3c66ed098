/* Fills in the defaults that a method leaves open, and checks its settings together. */
#include "descent/defaults.h"
#include "descent/method.h"

/* Lets a variable that sits on its terminal move under the truncated rule. */
static const double DEFAULT_EPSILON = 1e-12;
/* PyTorch's. Without any, AdamW is Adam. */
static const double ADAMW_WEIGHT_DECAY = 0.01;

static double number(const caputo_method *method, caputo_setting_id setting, double otherwise) {
    return caputo_method_has(method, setting) ? method->values[setting].numbers[0] : otherwise;
}

static const void *row_named(caputo_names table, const char *name) {
    size_t index = 0;
    caputo_find_name(name, table, &index);
    return caputo_row_at(table, index);
}

static const void *choice(const caputo_method *method, caputo_setting_id setting,
                          caputo_names table, const char *otherwise) {
    return caputo_method_has(method, setting) ? method->values[setting].row
                                              : row_named(table, otherwise);
}

static caputo_status choose_direction(const caputo_method *method,
                                      const caputo_published_method *published,
                                      caputo_algorithm *algorithm, caputo_error *error) {
    const caputo_direction_rule *rule =
        choice(method, CAPUTO_SET_DIRECTION, caputo_direction_rules(), published->direction);
    if (algorithm->proximal && !rule->proximal) {
        rule = row_named(caputo_direction_rules(), "proximal");
    }
    algorithm->direction_rule = rule;
    algorithm->direction_name = rule->name;
    algorithm->prox_weight = rule->proximal ? number(method, CAPUTO_SET_PROX_WEIGHT, 1) : 1;
    algorithm->radius =
        number(method, CAPUTO_SET_RADIUS, algorithm->proximal ? 1 : CAPUTO_DEFAULT_RADIUS);
    if (algorithm->proximal && rule->has_radius && algorithm->radius < 1) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`radius`: at %g, %s would ignore the penalties and bounds; give 1 or "
                           "more",
                           algorithm->radius, rule->name);
    }
    algorithm->common_descent =
        rule->common_descent && (!rule->has_radius || algorithm->radius >= 1);
    /* Opposed rows of one length balance only at equal weights, so a preference would run away. */
    algorithm->normalizes = number(method, CAPUTO_SET_NORMALIZE,
                                   algorithm->job == CAPUTO_JOB_TRAIN && rule->follows_shortest &&
                                       !caputo_method_has(method, CAPUTO_SET_PREFER)) != 0;
    return CAPUTO_OK;
}

static caputo_status tune_rule(const caputo_method *method, caputo_algorithm *algorithm,
                               caputo_error *error) {
    const caputo_direction_rule *rule = algorithm->direction_rule;
    const caputo_setting_value *bounds = &method->values[CAPUTO_SET_LOWER_BOUND];
    if (bounds->count > 1 && bounds->count != (size_t)algorithm->objective_count) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_ARGUMENT,
            "`lower-bound`: got %zu numbers for %d objective%s; give one for all, or one for each",
            bounds->count, algorithm->objective_count, algorithm->objective_count == 1 ? "" : "s");
    }
    for (int j = 0; j < algorithm->objective_count && bounds->count > 0; j++) {
        algorithm->lower_bounds[j] = bounds->numbers[bounds->count > 1 ? j : 0];
    }
    for (size_t i = 0; i < CAPUTO_RULE_SETTINGS; i++) {
        algorithm->rule_settings[i] = number(method, caputo_slot_of(i), rule->defaults[i]);
    }
    algorithm->one_pass = rule->one_pass && !algorithm->normalizes;
    algorithm->epoch_steps = 1;
    return CAPUTO_OK;
}

static void scale_default_rate(caputo_algorithm *algorithm, const caputo_method *method,
                               double factor) {
    if (!caputo_method_has(method, CAPUTO_SET_LR) && !algorithm->searches &&
        !caputo_has_second_moment(algorithm->optimizer)) {
        algorithm->rate *= factor;
    }
}

static bool ends_plainly(const caputo_algorithm *algorithm) {
    const caputo_stage *last = &algorithm->stages[algorithm->stage_count - 1];
    return last->alpha == 1 && last->beta == 0;
}

/* The first setting that the quasi-newton step could not obey, or NULL. */
static const char *hindrance(const caputo_method *method, const caputo_algorithm *algorithm) {
    static const caputo_setting_id its_own[] = {CAPUTO_SET_LR,           CAPUTO_SET_OPTIMIZER,
                                                CAPUTO_SET_WEIGHT_DECAY, CAPUTO_SET_WARMUP,
                                                CAPUTO_SET_NORMALIZE,    CAPUTO_SET_PROX_WEIGHT};
    const caputo_step_rule *given = method->values[CAPUTO_SET_STEP].row;
    for (size_t k = 0; k < CAPUTO_COUNT_OF(its_own); k++) {
        if (caputo_method_has(method, its_own[k])) {
            return method->values[its_own[k]].name;
        }
    }
    if (given && !given->by_model) {
        return "step";
    }
    if (!algorithm->direction_rule->takes_offsets) {
        return caputo_method_has(method, CAPUTO_SET_DIRECTION) ? "direction" : "method";
    }
    return ends_plainly(algorithm)                             ? NULL
           : caputo_method_has(method, CAPUTO_SET_ALPHA)       ? "alpha"
           : caputo_method_has(method, CAPUTO_SET_BETA)        ? "beta"
           : caputo_method_has(method, CAPUTO_SET_GAMMA)       ? "gamma"
           : caputo_method_has(method, CAPUTO_SET_GRADIENT)    ? "gradient"
           : caputo_method_has(method, CAPUTO_SET_STAGE_STEPS) ? "stage-steps"
                                                               : "method";
}

/* The default method takes the quasi-newton step where it can. The other methods are baselines, so
 * they take it only when asked, or to keep to constraints. */
static caputo_status choose_model(const caputo_method *method, caputo_algorithm *algorithm,
                                  caputo_error *error) {
    const caputo_step_rule *given = method->values[CAPUTO_SET_STEP].row;
    const bool is_asked = given && given->by_model;
    const char *hinders = hindrance(method, algorithm);
    if (is_asked && !method->has_model) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`step` quasi-newton is for minimising formulas and callbacks; choose "
                           "another");
    }
    if (hinders && (is_asked || method->has_constraints)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s finds its own step lengths, along min-norm directions that end with "
                           "ordinary gradients; leave out `%s`",
                           is_asked ? "`step` quasi-newton"
                                    : "`constraint` needs the quasi-newton step, which",
                           hinders);
    }
    algorithm->has_model = method->has_model;
    algorithm->quasi_newton =
        method->has_model && !hinders &&
        (is_asked || method->has_constraints || algorithm->method_name == caputo_method_name(0));
    algorithm->has_rate = caputo_method_has(method, CAPUTO_SET_LR) || given;
    algorithm->has_tolerance = caputo_method_has(method, CAPUTO_SET_TOLERANCE);
    algorithm->has_terminal = caputo_method_has(method, CAPUTO_SET_TERMINAL);
    algorithm->has_stage_steps = caputo_method_has(method, CAPUTO_SET_STAGE_STEPS);
    return CAPUTO_OK;
}

static caputo_status choose_step(const caputo_method *method, caputo_algorithm *algorithm,
                                 caputo_error *error) {
    const caputo_defaults *defaults = caputo_job_defaults(algorithm->job);
    const bool has_state = number(method, CAPUTO_SET_OPTIMIZER, CAPUTO_SGD) != CAPUTO_SGD;
    const caputo_step_rule *rule =
        choice(method, CAPUTO_SET_STEP, caputo_step_rules(),
               algorithm->quasi_newton ? "quasi-newton" : defaults->step);
    algorithm->warmup = number(method, CAPUTO_SET_WARMUP, 0);
    if (rule->searches && !rule->by_model && !caputo_method_has(method, CAPUTO_SET_STEP) &&
        (has_state || algorithm->direction_rule->averages_rows || algorithm->warmup > 0 ||
         algorithm->gradient_rule->constant_step)) {
        rule = row_named(caputo_step_rules(), "constant");
    }
    algorithm->step_rule = rule;
    algorithm->step_name = rule->name;
    algorithm->searches = rule->searches;
    algorithm->optimizer = (caputo_optimizer_kind)number(
        method, CAPUTO_SET_OPTIMIZER, rule->searches ? CAPUTO_SGD : defaults->optimizer);
    algorithm->optimizer_name = caputo_name_at(caputo_optimizers(), algorithm->optimizer);
    if (rule->searches && has_state) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`optimizer`: %s leaves the line that `step` %s searches; use `step` "
                           "constant, cosine or linear, or `optimizer` sgd",
                           algorithm->optimizer_name, rule->name);
    }
    if (rule->searches && algorithm->direction_rule->averages_rows) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`step` %s needs a direction that descends, and %s follows averages of "
                           "earlier gradients; use `step` constant, cosine or linear",
                           rule->name, algorithm->direction_name);
    }
    algorithm->weight_decay = number(method, CAPUTO_SET_WEIGHT_DECAY,
                                     algorithm->optimizer == CAPUTO_ADAMW ? ADAMW_WEIGHT_DECAY : 0);
    if (rule->searches && algorithm->weight_decay > 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`weight-decay` leaves the line that `step` %s searches; use `step` "
                           "constant, cosine or linear",
                           rule->name);
    }
    if (rule->searches && algorithm->warmup > 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`warmup`: `step` %s finds each step's length itself; use `step` "
                           "constant, cosine or linear",
                           rule->name);
    }
    algorithm->rate =
        number(method, CAPUTO_SET_LR,
               rule->searches ? defaults->search_rate : defaults->rates[algorithm->optimizer]);
    if (algorithm->direction_rule->adds_up) {
        scale_default_rate(algorithm, method, 1.0 / algorithm->objective_count);
    }
    if (algorithm->direction_rule->averages_rows && algorithm->optimizer != CAPUTO_SGD) {
        /* Momentum on top of moving averages lags twice, and overshoots at the usual rate. */
        scale_default_rate(algorithm, method, 1 - algorithm->rule_settings[CAPUTO_RULE_MOMENTUM]);
    }
    algorithm->momentum = number(method, CAPUTO_SET_MOMENTUM, defaults->momentum);
    algorithm->tolerance = number(method, CAPUTO_SET_TOLERANCE, defaults->tolerance);
    return CAPUTO_OK;
}

/* Computes each stage's quadrature rule once, and notes what the stages will ask of a problem. */
static caputo_status prepare_gradients(const caputo_method *method,
                                       const caputo_published_method *published,
                                       caputo_algorithm *algorithm, caputo_error *error) {
    algorithm->nodes =
        (int)number(method, CAPUTO_SET_NODES, caputo_job_defaults(algorithm->job)->nodes);
    algorithm->epsilon = number(method, CAPUTO_SET_EPSILON, DEFAULT_EPSILON);
    if (algorithm->gradient_rule->request && caputo_method_has(method, CAPUTO_SET_TERMINAL)) {
        algorithm->terminal = caputo_copy_terminal(&algorithm->arena, method->terminal);
    } else if (algorithm->gradient_rule->request &&
               (published->lags || algorithm->gradient_rule->lags)) {
        algorithm->terminal = (caputo_terminal){CAPUTO_TERMINAL_LAG, .lag = 1};
    }
    algorithm->quadratures =
        CAPUTO_NEW(&algorithm->arena, caputo_quadrature, (size_t)algorithm->stage_count);
    CAPUTO_TRY(caputo_arena_check(&algorithm->arena, "the method", error));

    for (int i = 0; i < algorithm->stage_count; i++) {
        caputo_operator gradient;
        CAPUTO_TRY(caputo_gauss_jacobi(algorithm->stages[i].alpha, algorithm->nodes,
                                       &algorithm->quadratures[i], error));
        CAPUTO_TRY(caputo_algorithm_operator(algorithm, i, INT64_MAX, &gradient, error));
        algorithm->integrates |= gradient.integrates;
        algorithm->wants_merit |=
            algorithm->step_rule->merit && (gradient.integrates || gradient.scales);
    }
    return CAPUTO_OK;
}

static caputo_status fill(const caputo_method *method, int objective_count, int64_t default_steps,
                          caputo_algorithm *algorithm, caputo_error *error) {
    const caputo_published_method *published =
        choice(method, CAPUTO_SET_METHOD, caputo_published_methods(), caputo_method_name(0));
    algorithm->method_name = published->name;
    algorithm->gradient_rule =
        choice(method, CAPUTO_SET_GRADIENT, caputo_gradient_rules(), published->gradient);
    algorithm->gradient_name = algorithm->gradient_rule->name;
    CAPUTO_TRY(caputo_gather_penalties(method, objective_count, algorithm, error));
    CAPUTO_TRY(choose_direction(method, published, algorithm, error));
    const caputo_setting_value *preference = &method->values[CAPUTO_SET_PREFER];
    if (preference->count > 0) {
        CAPUTO_TRY(
            caputo_algorithm_prefer(algorithm, preference->numbers, preference->count, error));
    }
    CAPUTO_TRY(tune_rule(method, algorithm, error));
    CAPUTO_TRY(caputo_gather_ceilings(method, algorithm, error));
    CAPUTO_TRY(caputo_lay_out_stages(method, published, default_steps, algorithm, error));
    CAPUTO_TRY(choose_model(method, algorithm, error));
    CAPUTO_TRY(choose_step(method, algorithm, error));
    CAPUTO_TRY(prepare_gradients(method, published, algorithm, error));
    caputo_describe_algorithm(method, algorithm);
    return caputo_arena_check(&algorithm->arena, "the method", error);
}

caputo_status caputo_algorithm_create(const caputo_method *method, caputo_job job,
                                      int objective_count, int64_t default_steps,
                                      caputo_algorithm **algorithm, caputo_error *error) {
    *algorithm = NULL;
    if (objective_count < 1 || objective_count > CAPUTO_MAX_OBJECTIVES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`objective`: there are %d objectives; give 1 to %d", objective_count,
                           CAPUTO_MAX_OBJECTIVES);
    }
    caputo_arena arena = {0};
    if (!method) {
        method = CAPUTO_NEW(&arena, caputo_method, 1);
    }
    caputo_algorithm *fresh = CAPUTO_NEW(&arena, caputo_algorithm, 1);
    caputo_status status = caputo_arena_check(&arena, "the method", error);
    if (status != CAPUTO_OK) {
        caputo_arena_free(&arena);
        return status;
    }
    fresh->arena = arena;
    fresh->job = job;
    fresh->objective_count = objective_count;
    status = fill(method, objective_count, default_steps, fresh, error);
    if (status != CAPUTO_OK) {
        caputo_algorithm_destroy(fresh);
        return status;
    }
    *algorithm = fresh;
    return CAPUTO_OK;
}

void caputo_algorithm_scale_default_rate(caputo_algorithm *algorithm, const caputo_method *method,
                                         double factor) {
    static const caputo_method unset;
    method = method ? method : &unset;
    scale_default_rate(algorithm, method, factor);
    caputo_describe_algorithm(method, algorithm);
}
