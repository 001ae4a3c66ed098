/* `caputo_error`: what train and gradient say of how far their approximate layers are from exact.
 */
#ifndef CAPUTO_RUN_CORRECTION_ERROR_H
#define CAPUTO_RUN_CORRECTION_ERROR_H

#include "run/job.h"
#include "train/audit.h"

/* Starts as {0}, which stands for a run that has not ended. */
typedef struct caputo_correction_error {
    bool is_measured;
    caputo_audit audit;
    double useful_budget; /* the least `error-budget` that gives a useful figure */
} caputo_correction_error;

/* On the trainer's present weights, for a share of the work of loading the data and of `steps`
 * steps. Every rank calls it. */
caputo_status caputo_measure_correction_error(const caputo_network_job *job,
                                              const caputo_settings *settings, int64_t steps,
                                              caputo_correction_error *found, caputo_error *error);

/* Prints it, and puts it in the JSON. */
void caputo_show_correction_error(const caputo_network_job *job,
                                  const caputo_correction_error *found, caputo_report *report);
/* Adds it to the report's page. */
void caputo_draw_correction_error(const caputo_network_job *job,
                                  const caputo_correction_error *found, caputo_report *report);

#endif
