/* A method with every default filled in and every combination checked. */
#ifndef CAPUTO_DESCENT_ALGORITHM_H
#define CAPUTO_DESCENT_ALGORITHM_H

#include "descent/problem.h"
#include "direction/rule.h"
#include "fractional/rule.h"
#include "fractional/terminal.h"

#include <caputo/method.h>

#include <math.h>
#include <stdint.h>

enum {
    CAPUTO_MAX_STAGES = 32
};

/* Decides the defaults. */
typedef enum caputo_job {
    CAPUTO_JOB_SOLVE,
    CAPUTO_JOB_TRAIN
} caputo_job;

typedef struct caputo_stage {
    double alpha, beta, gamma;
    int64_t steps;
} caputo_stage;

typedef struct caputo_algorithm {
    const char *method_name, *gradient_name, *direction_name, *step_name, *optimizer_name;
    int stage_count;
    caputo_stage stages[CAPUTO_MAX_STAGES];
    int64_t steps; /* of the whole run */
    int nodes;
    caputo_terminal terminal;
    caputo_penalties penalties;
    caputo_optimizer_kind optimizer;
    double rate;
    double warmup; /* the share of the run over which the rate rises */
    int objective_count;
    bool has_preference;
    double preference[CAPUTO_MAX_OBJECTIVES];       /* with a sum of 1 */
    double given_preference[CAPUTO_MAX_OBJECTIVES]; /* as it is recorded */
    bool has_ceilings;
    double ceilings[CAPUTO_MAX_OBJECTIVES]; /* infinite for none */

    /* What a problem must be ready for, so that it can allocate before the first step. */
    bool one_pass;     /* the weighted sum may be asked for in place of J */
    bool integrates;   /* some stage's operator does */
    bool searches;     /* trials will be asked for */
    bool wants_merit;  /* with plain slopes and curvatures */
    bool proximal;     /* combinations will have a prox_weight */
    bool has_model;    /* see local_model.h */
    bool quasi_newton; /* the model takes the steps */
    bool has_rate, has_tolerance, has_terminal, has_stage_steps; /* that the user gave */

    /* One line for people each. `warning` names settings that have no effect, or is NULL. */
    const char *description, *warning;

    /* The rest is the loop's business. */
    caputo_job job;
    const caputo_gradient_rule *gradient_rule;
    const caputo_direction_rule *direction_rule;
    const struct caputo_step_rule *step_rule;
    caputo_quadrature *quadratures; /* [stage_count] */
    bool last_stage_fills;          /* it also gets the steps that earlier stages left unused */
    bool normalizes;
    bool common_descent;
    double rule_settings[CAPUTO_RULE_SETTINGS];
    double lower_bounds[CAPUTO_MAX_OBJECTIVES];
    int64_t epoch_steps; /* 1, unless the owner knows better */
    double radius, prox_weight, tolerance, momentum, weight_decay, epsilon;
    caputo_arena arena;
} caputo_algorithm;

static inline bool caputo_has_ceiling(const caputo_algorithm *algorithm, size_t objective) {
    return algorithm->ceilings[objective] < INFINITY;
}

/* `default_steps` is the run's length unless the method sets one. The algorithm keeps nothing of
 * the method, which may be NULL for the default one. */
caputo_status caputo_algorithm_create(const caputo_method *method, caputo_job job,
                                      int objective_count, int64_t default_steps,
                                      caputo_algorithm **algorithm, caputo_error *error);
void caputo_algorithm_destroy(caputo_algorithm *algorithm);

/* Scales the default rate of sgd, momentum and nesterov. A rate that `method` gives stays as it is.
 */
void caputo_algorithm_scale_default_rate(caputo_algorithm *algorithm, const caputo_method *method,
                                         double factor);

/* Checks a preference, and makes it the algorithm's from the next step on. */
caputo_status caputo_algorithm_prefer(caputo_algorithm *algorithm, const double *preference,
                                      size_t count, caputo_error *error);

/* The gradient rule's request in a stage, after `moves` updates of x. */
caputo_status caputo_algorithm_operator(const caputo_algorithm *algorithm, int stage, int64_t moves,
                                        caputo_operator *gradient, caputo_error *error);

#endif
