#include "cli/launch.h"

#include "cli/output.h"

#include <stdlib.h>
#include <unistd.h>

static const void *communicator;
static caputo_ranks *ranks;
static bool settled;
static caputo_world_failure failure = {.unanimous = true};

static bool names_several(const char *variable) {
    const char *value = getenv(variable);
    return value && strtol(value, NULL, 10) > 1;
}

caputo_status cli_launch_start(caputo_error *error) {
    const bool under_srun = names_several("SLURM_STEP_NUM_TASKS");
    /* PMIx gives no count, so it is taken at its word unless Open MPI or Slurm says one. */
    const bool counted = getenv("OMPI_COMM_WORLD_SIZE") || getenv("SLURM_STEP_NUM_TASKS");
    if (!names_several("OMPI_COMM_WORLD_SIZE") && !names_several("PMI_SIZE") &&
        !(getenv("PMIX_RANK") && (under_srun || !counted))) {
        if (under_srun && !getenv("OMPI_COMM_WORLD_SIZE")) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE,
                               "srun started several tasks that cannot find each other; add "
                               "--mpi=pmix to srun");
        }
        return CAPUTO_OK;
    }
    int rank = 0;
    CAPUTO_TRY(caputo_world_start(&communicator, &rank, error));
    cli_set_silent(rank != 0);
    return caputo_ranks_create(communicator, &ranks, error);
}

const caputo_ranks *cli_launch_ranks(void) {
    return ranks;
}

const caputo_group *cli_launch_group(void) {
    return ranks ? caputo_ranks_group(ranks) : NULL;
}

const void *cli_launch_communicator(void) {
    return communicator;
}

bool cli_launch_settle(caputo_status status) {
    if (communicator && !settled && status != CAPUTO_OK) {
        failure = caputo_world_fail();
        cli_set_silent(!failure.speaks);
    }
    settled = true;
    return failure.unanimous;
}

void cli_launch_finish(int exit_status) {
    enum {
        SECONDS_FOR_THE_SPEAKER = 3
    };
    if (!communicator) {
        return;
    }
    if (failure.unanimous) {
        caputo_ranks_destroy(ranks);
        caputo_world_finish();
        return;
    }
    if (!failure.speaks) {
        sleep(SECONDS_FOR_THE_SPEAKER);
    }
    caputo_world_abort(exit_status);
}
