#include "train/ranks.h"

#include <stdio.h>

static caputo_status refuse(caputo_error *error) {
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE,
                       "caputo was built without MPI, so it cannot use several ranks; install "
                       "Open MPI and build again");
}

caputo_status caputo_ranks_create(const void *communicator, caputo_ranks **ranks,
                                  caputo_error *error) {
    (void)communicator;
    *ranks = NULL;
    return refuse(error);
}

caputo_status caputo_world_start(const void **communicator, int *rank, caputo_error *error) {
    *communicator = NULL;
    *rank = 0;
    return refuse(error);
}

void caputo_mpi_version(char *text, size_t size) {
    snprintf(text, size, "%s", "");
}

/* The rest have nothing to act on, since neither of the two above succeeds. */

void caputo_ranks_destroy(caputo_ranks *ranks) {
    (void)ranks;
}

const caputo_group *caputo_ranks_group(const caputo_ranks *ranks) {
    (void)ranks;
    return NULL;
}

int caputo_ranks_cores(const caputo_ranks *ranks) {
    (void)ranks;
    return 0;
}

caputo_world_failure caputo_world_fail(void) {
    return (caputo_world_failure){.speaks = true, .unanimous = true};
}

void caputo_world_finish(void) {
}

void caputo_world_abort(int exit_status) {
    (void)exit_status;
}
