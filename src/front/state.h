/* A front of networks while it is trained. Every rank has one, and rank 0's leads. */
#ifndef CAPUTO_FRONT_STATE_H
#define CAPUTO_FRONT_STATE_H

#include "front/plan.h"
#include "run/state.h"
#include "run/workers.h"

typedef struct caputo_front_job {
    caputo_settings *settings; /* those that it began with, after a resume too */
    caputo_report *report;
    const void *communicator;
    const caputo_ranks *ranks;
    const caputo_group *group; /* NULL for one process */
    caputo_network_job job;    /* has the data that all points share, and no trainer */
    caputo_run_folder folder;  /* a temporary one without "out" */
    bool resumed, is_temporary;
    bool is_stranded; /* as a run can be */

    /* What the points' own settings are made from. */
    caputo_settings *centre, *branch;
    double rate;
    bool searches; /* each step finds its own length */

    const caputo_objective_set *objectives;
    caputo_table description;
    caputo_front_plan plan;
    int resumed_points;
    caputo_workers *workers;
    atomic_llong steps_taken[CAPUTO_FRONT_POINTS]; /* by this rank's points, for the progress */
} caputo_front_job;

static inline bool caputo_front_leads(const caputo_front_job *front) {
    return !front->group || front->group->rank == 0;
}

#endif
