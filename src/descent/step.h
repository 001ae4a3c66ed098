/* Step rules and optimizers. */
#ifndef CAPUTO_DESCENT_STEP_H
#define CAPUTO_DESCENT_STEP_H

#include "descent/algorithm.h"

typedef struct caputo_step_rule {
    const char *name;
    /* The fraction of --lr to use when `progress`, in [0, 1), of the run after its warm-up is done.
     */
    double (*schedule)(double progress);
    bool searches; /* backtracks from that length */
    bool merit;    /* on the function that the stage minimises, not on f itself */
    bool by_model; /* finds the direction too, with curvature and constraints */
} caputo_step_rule;

/* The rows are caputo_step_rule. */
caputo_names caputo_step_rules(void);
/* The rows are names, in the order of caputo_optimizer_kind. */
caputo_names caputo_optimizers(void);

/* The step length, or a line search's first one, after `steps` steps. */
double caputo_scheduled_rate(const caputo_algorithm *algorithm, int64_t steps);
caputo_optimizer_step caputo_optimizer_numbers(const caputo_algorithm *algorithm, double rate,
                                               int64_t moves);

#endif
