/* Whether a run has kept to its ceilings. */
#ifndef CAPUTO_RUN_CEILINGS_H
#define CAPUTO_RUN_CEILINGS_H

#include "run/results.h"

/* Fills results->limited from the trainer's present weights, whose scores `results` holds. Every
 * rank calls it. */
caputo_status caputo_measure_ceilings(const caputo_trainer *trainer, caputo_results *results,
                                      caputo_error *error);

/* Adds objective j's ceiling to its entry in the JSON, says how it ended, and warns of a miss. */
void caputo_report_ceiling(const caputo_network_job *job, const caputo_results *results, int j,
                           json_t *entry, caputo_report *report);

#endif
