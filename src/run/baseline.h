/* Warnings about tasks that a network has not learnt. */
#ifndef CAPUTO_RUN_BASELINE_H
#define CAPUTO_RUN_BASELINE_H

#include "run/job.h"

/* Of each task that no training sample has a label for. */
void caputo_warn_of_unlabelled(const caputo_network_job *job, caputo_report *report);

/* Of each task whose held-out score does not stand out from that of one answer for all samples. */
void caputo_warn_of_baselines(const caputo_network_job *job, const caputo_scores *scores,
                              caputo_report *report);

#endif
