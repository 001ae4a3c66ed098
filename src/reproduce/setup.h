/* What the experiments share. */
#ifndef CAPUTO_REPRODUCE_SETUP_H
#define CAPUTO_REPRODUCE_SETUP_H

#include "problems/runs.h"
#include "report/plot.h"

/* A method as its flags would give it, so that `caputo solve` can repeat any run. */
typedef struct caputo_setup {
    const char *method;
    struct {
        const char *name, *value;
    } settings[6]; /* up to the first without a name */
} caputo_setup;

/* caputo_run_starts, with the plan's algorithm made from the setup. */
caputo_status caputo_run_setup(const caputo_setup *setup, caputo_run_plan plan,
                               const double *starts, size_t count, caputo_arena *arena,
                               caputo_run_result **runs, caputo_error *error);

/* "--method gd --lr 0.1". */
const char *caputo_setup_flags(const caputo_setup *setup, caputo_arena *arena);

/* The objectives' mean over [low, high] in both of two variables, with `side` points along each. */
caputo_status caputo_survey(const caputo_function *function, double low, double high, size_t side,
                            caputo_arena *arena, caputo_contours *contours, caputo_error *error);

/* A series through `count` (x, y) pairs that follow each other in memory. */
caputo_series caputo_pair_series(const char *label, caputo_mark mark, int style,
                                 const double *pairs, size_t count);

#endif
