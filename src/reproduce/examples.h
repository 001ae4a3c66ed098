/* The worked examples of Shaw and Ansary (arXiv 2507.07674). Each has one objective of x1 and x2.
 */
#ifndef CAPUTO_REPRODUCE_EXAMPLES_H
#define CAPUTO_REPRODUCE_EXAMPLES_H

#include "report/page.h"
#include "reproduce/setup.h"

enum {
    CAPUTO_EXAMPLES = 6
};

typedef struct caputo_example {
    const char *name, *formula;
    caputo_setup setup;
    double start[2];
    double exact_x[2]; /* where the method should end, in closed form */
    struct {
        double x[2], value, iterations; /* NaN where the paper gives none */
    } published;
    const char *remark;
} caputo_example;

typedef struct caputo_example_result {
    const caputo_example *example;
    const char *flags;
    const caputo_run_result *run;
    double exact_value;
    /* What the paper's own objective and gradient rule give at its point; else NaN. */
    double value_at_published, gradient_at_published;
    caputo_contours contours;
} caputo_example_result;

caputo_status caputo_reproduce_examples(caputo_arena *arena,
                                        caputo_example_result results[CAPUTO_EXAMPLES],
                                        caputo_error *error);

void caputo_plot_examples(const caputo_example_result results[CAPUTO_EXAMPLES], caputo_page *page);

#endif
