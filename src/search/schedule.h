/* Keeping the workers busy with the designs of one search. */
#ifndef CAPUTO_SEARCH_SCHEDULE_H
#define CAPUTO_SEARCH_SCHEDULE_H

#include "run/workers.h"
#include "search/log.h"

typedef struct caputo_schedule_observer {
    void *context;
    /* Hears of each result, those from the log too. */
    caputo_status (*result)(void *context, const caputo_design_evaluation *evaluation, bool trained,
                            caputo_error *error);
    /* Asked several times a second; true ends the search. */
    bool (*stops)(void *context);
} caputo_schedule_observer;

/* On rank 0. Nothing that the log holds is trained again. Afterwards every evaluation of the search
 * has its result.
 *
 * With w workers, a strategy that learns chooses each design from all results but the last 2w - 2.
 * That keeps the workers busy, and makes the search the same however long each design takes. */
caputo_status caputo_search_schedule(caputo_search_state *search, caputo_workers *workers,
                                     caputo_search_log *log, caputo_schedule_observer observer,
                                     caputo_error *error);

#endif
