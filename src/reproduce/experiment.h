/* What an experiment is given, and has to say. The text and the page get the same table and
 * remarks. */
#ifndef CAPUTO_REPRODUCE_EXPERIMENT_H
#define CAPUTO_REPRODUCE_EXPERIMENT_H

#include "report/report.h"

#include <caputo/settings.h>

typedef struct caputo_experiment {
    const caputo_settings *settings;
    const void *communicator;
    caputo_report *report;
    int threads; /* 0 for all */
    uint64_t seed;

    caputo_arena arena;
    double started;
    caputo_table table;
    const char *remarks[16];
    size_t remark_count;
} caputo_experiment;

/* An experiment begins, which claims its folder; fills in its table and remarks; presents them;
 * adds its plots to the report's page, if the report wants files; and ends. */
caputo_status caputo_experiment_begin(caputo_experiment *experiment, caputo_error *error);
void caputo_experiment_remark(caputo_experiment *experiment, const char *remark);
caputo_status caputo_experiment_present(caputo_experiment *experiment, const char *title,
                                        caputo_error *error);
caputo_status caputo_experiment_end(caputo_experiment *experiment, caputo_error *error);

caputo_status caputo_reproduce_examples(caputo_experiment *experiment, caputo_error *error);
caputo_status caputo_reproduce_quadratics(caputo_experiment *experiment, caputo_error *error);
caputo_status caputo_reproduce_two_task(caputo_experiment *experiment, caputo_error *error);
caputo_status caputo_reproduce_table3(caputo_experiment *experiment, caputo_error *error);

#endif
