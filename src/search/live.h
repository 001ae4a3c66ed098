/* Searches whose designs are really trained. */
#ifndef CAPUTO_SEARCH_LIVE_H
#define CAPUTO_SEARCH_LIVE_H

#include "run/workers.h"
#include "search/evaluate.h"
#include "search/study.h"

#include <caputo/data.h>

/* Set the first five, and leave the rest 0. */
typedef struct caputo_live_search {
    caputo_settings *settings; /* for the job "search"; gains the space's usual data */
    caputo_report *report;
    const caputo_ranks *ranks; /* NULL for one process */
    json_t *definition;        /* of the space, and taken over; if NULL, `space` is loaded */
    const char *log_path;      /* of a log that it would carry on; or NULL */

    caputo_arena arena;
    caputo_data *data;
    uint32_t checksum; /* of the data */
    caputo_space space;
    caputo_grid grid;
    caputo_design_training training;
    caputo_workers *workers;
    const char *fidelity; /* in words */
    size_t trained, resumed;
} caputo_live_search;

typedef caputo_status caputo_live_leader(caputo_live_search *live, void *context,
                                         caputo_error *error);

/* Loads the space and the data and starts the workers, on every rank. Rank 0 then runs `leader`,
 * while the others train for it. All is freed when it returns. */
caputo_status caputo_live_run(caputo_live_search *live, caputo_live_leader *leader, void *context,
                              caputo_error *error);

/* For the leader: runs the study's repeats, until they are done or the report's outcome is
 * CAPUTO_INTERRUPTED. `log_path` may be NULL, and `reference` empty. */
caputo_status caputo_live_study(caputo_live_search *live, const char *log_path,
                                caputo_points reference, caputo_study *study, caputo_error *error);

#endif
