/* All that the project asks of MPI. Without MPI, mpi/absent.c stands in and says so. */
#ifndef CAPUTO_TRAIN_RANKS_H
#define CAPUTO_TRAIN_RANKS_H

#include "core/error.h"
#include "core/group.h"

#include <stdbool.h>

/* ---- A trainer's ranks, on a copy of its caller's communicator ---- */

typedef struct caputo_ranks caputo_ranks;

caputo_status caputo_ranks_create(const void *communicator, caputo_ranks **ranks,
                                  caputo_error *error);
void caputo_ranks_destroy(caputo_ranks *ranks);
const caputo_group *caputo_ranks_group(const caputo_ranks *ranks);
/* This rank's share of the cores that it may run on; 0 if OMP_NUM_THREADS decides. */
int caputo_ranks_cores(const caputo_ranks *ranks);

/* ---- The whole job, for a program that was started by a launcher ---- */

/* "" without MPI. */
void caputo_mpi_version(char *text, size_t size);

/* Initialises MPI. `communicator` is for caputo_train_settings. */
caputo_status caputo_world_start(const void **communicator, int *rank, caputo_error *error);

/* What a rank that has failed learns by telling the others, and listening for a moment. */
typedef struct caputo_world_failure {
    bool speaks;    /* no lower rank has failed too, so this one reports the cause */
    bool unanimous; /* all have failed, so they can end in order */
} caputo_world_failure;
caputo_world_failure caputo_world_fail(void);

void caputo_world_finish(void);
/* Ends every rank. */
void caputo_world_abort(int exit_status);

#endif
