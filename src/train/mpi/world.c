/* Trainers work on copies of the world's communicator, which leaves it free for news of failure. */
#include "train/ranks.h"

#include "core/clock.h"

#include <mpi.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

void caputo_mpi_version(char *text, size_t size) {
    char version[MPI_MAX_LIBRARY_VERSION_STRING] = "";
    int length = 0;
    MPI_Get_library_version(version, &length);
    snprintf(text, size, "%.*s", (int)strcspn(version, ",\n"), version);
}

caputo_status caputo_world_start(const void **communicator, int *rank, caputo_error *error) {
    static const MPI_Comm world = MPI_COMM_WORLD; /* NOLINT(misc-misplaced-const) */
    int provided = 0;
    if (MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided) != MPI_SUCCESS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE, "MPI could not start");
    }
    MPI_Comm_set_errhandler(world, MPI_ERRORS_RETURN);
    MPI_Comm_rank(world, rank);
    *communicator = &world;
    return CAPUTO_OK;
}

/* NOLINTBEGIN(clang-analyzer-optin.mpi.MPI-Checker): it does not know MPI_Request_free. */
caputo_world_failure caputo_world_fail(void) {
    const double patience_seconds = 1.5;
    enum {
        FAILED_TAG = 1,
        POLL_MICROSECONDS = 1000
    };
    int rank = 0;
    int size = 1;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    for (int other = 0; other < size; other++) {
        MPI_Request request = MPI_REQUEST_NULL;
        if (other != rank && MPI_Isend(NULL, 0, MPI_BYTE, other, FAILED_TAG, MPI_COMM_WORLD,
                                       &request) == MPI_SUCCESS) {
            MPI_Request_free(&request);
        }
    }

    caputo_world_failure failure = {.speaks = true};
    int failed = 1;
    for (const double end = caputo_seconds() + patience_seconds;
         failed < size && caputo_seconds() < end;) {
        int arrived = 0;
        MPI_Status from;
        MPI_Iprobe(MPI_ANY_SOURCE, FAILED_TAG, MPI_COMM_WORLD, &arrived, &from);
        if (arrived) {
            MPI_Recv(NULL, 0, MPI_BYTE, from.MPI_SOURCE, FAILED_TAG, MPI_COMM_WORLD, &from);
            failure.speaks = failure.speaks && rank < from.MPI_SOURCE;
            failed++;
        } else {
            usleep(POLL_MICROSECONDS);
        }
    }
    failure.unanimous = failed == size;
    return failure;
}
/* NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker) */

void caputo_world_finish(void) {
    MPI_Finalize();
}

void caputo_world_abort(int exit_status) {
    MPI_Abort(MPI_COMM_WORLD, exit_status);
}
