/* Threads that each train one design at a time: one per core, or one per GPU, on every rank. Rank 0
 * gives out the work. Only the thread that made the crew calls these functions, and so MPI. */
#ifndef CAPUTO_SEARCH_CREW_H
#define CAPUTO_SEARCH_CREW_H

#include "search/evaluate.h"
#include "train/ranks.h"

typedef struct caputo_crew caputo_crew;

/* A worker, as rank 0 sees it. */
typedef struct caputo_post {
    enum {
        CAPUTO_POST_FREE,
        CAPUTO_POST_ORDERED, /* set this, with `design` */
        CAPUTO_POST_BUSY,
        CAPUTO_POST_DONE /* read `result`, and set it free */
    } state;
    caputo_design design;
    size_t iteration; /* the caller's */
    caputo_measurement result;
} caputo_post;

typedef struct caputo_crew_plan {
    caputo_assay assay;
    const char *device;        /* as --device */
    int threads;               /* of this rank; 0 for its share of the cores, or 1 with a GPU */
    const caputo_ranks *ranks; /* NULL for one process */
} caputo_crew_plan;

/* Fails on all ranks or none. The crew is destroyed whatever happens. */
caputo_status caputo_crew_create(const caputo_crew_plan *plan, caputo_crew **created,
                                 caputo_error *error);
/* Abandons whatever is being trained. */
void caputo_crew_destroy(caputo_crew *crew);

const char *caputo_crew_device(const caputo_crew *crew);
/* Of all ranks. */
caputo_post *caputo_crew_posts(caputo_crew *crew, size_t *count);

/* On rank 0: hands out the orders, waits a moment for results, and collects those that are in. */
caputo_status caputo_crew_exchange(caputo_crew *crew, caputo_error *error);

/* On the other ranks: works until rank 0 dismisses the crew, or any worker fails. */
caputo_status caputo_crew_serve(caputo_crew *crew, caputo_error *error);
/* On rank 0, whatever happened. Every rank then returns `status`, unless all have failed already.
 */
caputo_status caputo_crew_dismiss(caputo_crew *crew, caputo_status status, caputo_error *error);

#endif
