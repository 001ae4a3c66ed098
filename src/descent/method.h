/* A method as the user gave it. src/settings checks each value alone, and resolve.c checks them
 * together. */
#ifndef CAPUTO_DESCENT_METHOD_H
#define CAPUTO_DESCENT_METHOD_H

#include "descent/algorithm.h"
#include "descent/step.h"

typedef struct caputo_published_method {
    const char *name, *gradient, *direction;
    bool single_stage;
    bool lags;    /* its terminal does */
    double gamma; /* when it runs in one stage */
} caputo_published_method;

typedef enum caputo_setting_id {
    CAPUTO_SET_METHOD,
    CAPUTO_SET_GRADIENT,
    CAPUTO_SET_DIRECTION,
    CAPUTO_SET_ALPHA,
    CAPUTO_SET_BETA,
    CAPUTO_SET_GAMMA,
    CAPUTO_SET_STAGE_STEPS,
    CAPUTO_SET_TERMINAL,
    CAPUTO_SET_NODES,
    CAPUTO_SET_EPSILON,
    CAPUTO_SET_STEP,
    CAPUTO_SET_LR,
    CAPUTO_SET_OPTIMIZER,
    CAPUTO_SET_MOMENTUM,
    CAPUTO_SET_WEIGHT_DECAY,
    CAPUTO_SET_NORMALIZE,
    CAPUTO_SET_RADIUS,
    CAPUTO_SET_PROX_WEIGHT,
    CAPUTO_SET_PENALTY,
    CAPUTO_SET_BOUNDS,
    CAPUTO_SET_TOLERANCE,
    CAPUTO_SET_STEPS,
    CAPUTO_SET_WARMUP,
    CAPUTO_SET_PREFER,
    CAPUTO_SET_CEILING,
    CAPUTO_SET_LOWER_BOUND,
    CAPUTO_SET_RULE, /* one for each caputo_rule_setting */
    CAPUTO_SETTING_COUNT = CAPUTO_SET_RULE + CAPUTO_RULE_SETTINGS
} caputo_setting_id;

static inline caputo_setting_id caputo_slot_of(size_t rule_setting) {
    return (caputo_setting_id)(CAPUTO_SET_RULE + rule_setting);
}

typedef struct caputo_setting_value {
    const char *name;
    size_t count; /* 0 if the setting was not given */
    double numbers[CAPUTO_MAX_OBJECTIVES];
    const void *row; /* of a setting that picks from a table */
} caputo_setting_value;

/* The bounds of one variable. */
typedef struct caputo_named_bounds {
    struct caputo_named_bounds *next;
    const char *name;
    double lower, upper;
} caputo_named_bounds;

struct caputo_method {
    caputo_setting_value values[CAPUTO_SETTING_COUNT];
    caputo_terminal terminal;
    caputo_arena terminal_memory;
    caputo_named_bounds *named_bounds, *last_named_bounds; /* in the order given */
    caputo_arena bounds_memory;

    /* What a user's own function brings to the method (problems/pose.h). */
    bool has_model, has_constraints, has_own_bounds;

    /* Centres are in the order given. The last row of weights is for all objectives. */
    int centre_count;
    double centres[CAPUTO_MAX_CENTRES];
    double l1_weights[CAPUTO_MAX_OBJECTIVES + 1][CAPUTO_MAX_CENTRES];
    int penalized_count; /* one more than the highest objective that has its own penalty */
};

static inline bool caputo_method_has(const caputo_method *method, caputo_setting_id setting) {
    return method->values[setting].count > 0;
}

/* The rows are caputo_published_method, and the first is the default. */
caputo_names caputo_published_methods(void);
/* The rows are names: the first leaves the gradients as they are. */
caputo_names caputo_normalizations(void);

/* With its point or path in the arena, which the caller checks. */
caputo_terminal caputo_copy_terminal(caputo_arena *arena, caputo_terminal terminal);

/* Sets algorithm->penalties and proximal. */
caputo_status caputo_gather_penalties(const caputo_method *method, int objective_count,
                                      caputo_algorithm *algorithm, caputo_error *error);
/* For messages: the direction rules that qualify, joined by commas. */
caputo_text_line caputo_name_rules(bool (*qualifies)(const caputo_direction_rule *));
/* Writes ceilings[objectives] from one number for all of them, or one for each. */
caputo_status caputo_spread_ceilings(const double *given, size_t count, size_t objectives,
                                     double *ceilings, caputo_error *error);
/* Sets algorithm->ceilings and has_ceilings, once the direction rule is known. */
caputo_status caputo_gather_ceilings(const caputo_method *method, caputo_algorithm *algorithm,
                                     caputo_error *error);
/* Sets algorithm->stages, stage_count, steps and last_stage_fills. */
caputo_status caputo_lay_out_stages(const caputo_method *method,
                                    const caputo_published_method *published, int64_t default_steps,
                                    caputo_algorithm *algorithm, caputo_error *error);
/* Sets algorithm->description and warning. */
void caputo_describe_algorithm(const caputo_method *method, caputo_algorithm *algorithm);

#endif
