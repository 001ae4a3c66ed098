/* The two-task landscape of Liu et al. (2021), as run on the CACI-PG poster of Li and Chen. */
#ifndef CAPUTO_REPRODUCE_TWO_TASK_H
#define CAPUTO_REPRODUCE_TWO_TASK_H

#include "core/text.h"
#include "report/page.h"
#include "reproduce/setup.h"

enum {
    CAPUTO_TWO_TASK_METHODS = 5,
    CAPUTO_TWO_TASK_STARTS = 3
};

/* The least of the mean of the two objectives: x1, x2 and the value. */
extern const double caputo_two_task_minimum[3];

typedef struct caputo_two_task_method {
    const char *name, *flags;
    const caputo_run_result *runs; /* [starts] */
    /* "minimum" of the mean, elsewhere on the Pareto "front", or "dominated". */
    const char *ends[CAPUTO_TWO_TASK_STARTS];
} caputo_two_task_method;

typedef struct caputo_two_task_result {
    const double *starts; /* [starts][2] */
    size_t method_count;
    caputo_two_task_method methods[CAPUTO_TWO_TASK_METHODS];
    caputo_contours contours;
    size_t front_count;
    double *front, *pareto_set; /* [front_count][2] values, and their points */
} caputo_two_task_result;

caputo_names caputo_two_task_names(void);

/* Runs `count` of the methods, from the one at `first`. */
caputo_status caputo_reproduce_two_task(size_t first, size_t count, caputo_observer observer,
                                        caputo_arena *arena, caputo_two_task_result *result,
                                        caputo_error *error);

void caputo_plot_two_task(const caputo_two_task_result *result, caputo_page *page);

#endif
