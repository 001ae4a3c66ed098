/* Threads that each train one design at a time: one per core, or one per GPU, on every rank. Rank 0
 * gives out the work. Only the thread that made them calls these functions, and so MPI. */
#ifndef CAPUTO_SEARCH_WORKERS_H
#define CAPUTO_SEARCH_WORKERS_H

#include "search/evaluate.h"
#include "train/ranks.h"

typedef struct caputo_workers caputo_workers;

/* A worker, as rank 0 sees it. */
typedef struct caputo_worker_slot {
    enum {
        CAPUTO_SLOT_FREE,
        CAPUTO_SLOT_ASSIGNED, /* set this, with `design` */
        CAPUTO_SLOT_BUSY,
        CAPUTO_SLOT_DONE /* read `result`, and set it free */
    } state;
    caputo_design design;
    size_t iteration; /* the caller's */
    caputo_measurement result;
} caputo_worker_slot;

typedef struct caputo_workers_plan {
    caputo_design_training training;
    const char *device;        /* as `device` */
    int threads;               /* of this rank; 0 for its share of the cores, or 1 with a GPU */
    const caputo_ranks *ranks; /* NULL for one process */
} caputo_workers_plan;

/* Fails on all ranks or none. Destroy the workers whatever happens. */
caputo_status caputo_workers_create(const caputo_workers_plan *plan, caputo_workers **created,
                                    caputo_error *error);
/* Abandons whatever is being trained. */
void caputo_workers_destroy(caputo_workers *workers);

const char *caputo_workers_device(const caputo_workers *workers);
/* Of all ranks. */
caputo_worker_slot *caputo_workers_slots(caputo_workers *workers, size_t *count);

/* On rank 0: hands out the assigned designs, waits a moment for results, and collects those that
 * are in. */
caputo_status caputo_workers_exchange(caputo_workers *workers, caputo_error *error);

/* On the other ranks: works until rank 0 dismisses the workers, or any worker fails. */
caputo_status caputo_workers_serve(caputo_workers *workers, caputo_error *error);
/* On rank 0, whatever happened. Every rank then returns `status`, unless all have failed already.
 */
caputo_status caputo_workers_dismiss(caputo_workers *workers, caputo_status status,
                                     caputo_error *error);

#endif
