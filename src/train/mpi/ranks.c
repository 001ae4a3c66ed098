#include "train/ranks.h"

#include <math.h>
#include <mpi.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>

struct caputo_ranks {
    caputo_group group;
    MPI_Comm all;
    int cores;
    int *shards; /* by rank; it follows this struct in its allocation */
};

static caputo_status check(int code, const char *action, caputo_error *error) {
    if (code == MPI_SUCCESS) {
        return CAPUTO_OK;
    }
    char cause[MPI_MAX_ERROR_STRING] = "";
    int length = 0;
    MPI_Error_string(code, cause, &length);
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE, "MPI could not %s: %s", action, cause);
}

static MPI_Comm communicator_of(const caputo_group *group) {
    return ((const caputo_ranks *)group)->all;
}

/* Counts fit an int: the longest is a shard of CAPUTO_MAX_PARAMETERS. */

static caputo_status broadcast(const caputo_group *group, void *bytes, size_t count,
                               caputo_error *error) {
    return check(MPI_Bcast(bytes, (int)count, MPI_BYTE, 0, communicator_of(group)), "broadcast",
                 error);
}

/* MPI_Allreduce may round differently on each rank, and then they could decide differently. */
static caputo_status sum(const caputo_group *group, double *values, size_t count,
                         caputo_error *error) {
    const bool root = group->rank == 0;
    CAPUTO_TRY(check(MPI_Reduce(root ? MPI_IN_PLACE : values, root ? values : NULL, (int)count,
                                MPI_DOUBLE, MPI_SUM, 0, communicator_of(group)),
                     "sum over the ranks", error));
    return broadcast(group, values, count * sizeof *values, error);
}

/* Not MPI_Reduce_scatter_block, which Open MPI 4 may route through rank 0. */
static caputo_status reduce_scatter(const caputo_group *group, float *values, size_t shard,
                                    caputo_error *error) {
    int *shards = ((const caputo_ranks *)group)->shards;
    for (int rank = 0; rank < group->size; rank++) {
        shards[rank] = (int)shard;
    }
    CAPUTO_TRY(check(MPI_Reduce_scatter(MPI_IN_PLACE, values, shards, MPI_FLOAT, MPI_SUM,
                                        communicator_of(group)),
                     "sum the gradients", error));
    /* In place, MPI leaves each rank's shard at the start. */
    memmove(values + (size_t)group->rank * shard, values, shard * sizeof *values);
    return CAPUTO_OK;
}

static caputo_status all_gather(const caputo_group *group, float *values, size_t shard,
                                caputo_error *error) {
    return check(MPI_Allgather(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, values, (int)shard, MPI_FLOAT,
                               communicator_of(group)),
                 "share the parameters", error);
}

/* A launcher may bind ranks to cores, to sockets or to nothing. Each core is split evenly between
 * the ranks that may run on it. */
static caputo_status share_cores(MPI_Comm host, int *cores, caputo_error *error) {
    cpu_set_t allowed;
    CPU_ZERO(&allowed);
    sched_getaffinity(0, sizeof allowed, &allowed);
    int users[CPU_SETSIZE];
    for (size_t core = 0; core < CPU_SETSIZE; core++) {
        users[core] = CPU_ISSET(core, &allowed) ? 1 : 0;
    }
    CAPUTO_TRY(check(MPI_Allreduce(MPI_IN_PLACE, users, CPU_SETSIZE, MPI_INT, MPI_SUM, host),
                     "count the cores", error));
    double share = 0;
    for (size_t core = 0; core < CPU_SETSIZE; core++) {
        share += CPU_ISSET(core, &allowed) ? 1.0 / users[core] : 0;
    }
    *cores = getenv("OMP_NUM_THREADS") ? 0 : (int)fmax(1, share + 1e-6);
    return CAPUTO_OK;
}

static caputo_status join(MPI_Comm theirs, caputo_ranks *ranks, caputo_error *error) {
    caputo_group *group = &ranks->group;
    CAPUTO_TRY(check(MPI_Comm_dup(theirs, &ranks->all), "copy the communicator", error));
    MPI_Comm_set_errhandler(ranks->all, MPI_ERRORS_RETURN);
    MPI_Comm_rank(ranks->all, &group->rank);
    MPI_Comm_size(ranks->all, &group->size);
    MPI_Comm host = MPI_COMM_NULL;
    CAPUTO_TRY(check(
        MPI_Comm_split_type(ranks->all, MPI_COMM_TYPE_SHARED, group->rank, MPI_INFO_NULL, &host),
        "find the ranks on this host", error));
    MPI_Comm_rank(host, &group->host_rank);
    MPI_Comm_size(host, &group->host_size);
    const caputo_status status = share_cores(host, &ranks->cores, error);
    MPI_Comm_free(&host);
    return status;
}

caputo_status caputo_ranks_create(const void *communicator, caputo_ranks **ranks,
                                  caputo_error *error) {
    *ranks = NULL;
    int started = 0;
    MPI_Initialized(&started);
    MPI_Comm theirs = *(const MPI_Comm *)communicator;
    if (!started || theirs == MPI_COMM_NULL) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "the communicator is not usable; call MPI_Init_thread first");
    }
    int size = 0;
    MPI_Comm_size(theirs, &size);
    *ranks = malloc(sizeof **ranks + (size_t)size * sizeof(int));
    if (!*ranks) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for the ranks");
    }
    **ranks = (caputo_ranks){.group = {.broadcast = broadcast,
                                       .sum = sum,
                                       .reduce_scatter = reduce_scatter,
                                       .all_gather = all_gather},
                             .all = MPI_COMM_NULL,
                             .shards = (int *)(*ranks + 1)};
    const caputo_status status = join(theirs, *ranks, error);
    if (status != CAPUTO_OK) {
        caputo_ranks_destroy(*ranks);
        *ranks = NULL;
    }
    return status;
}

void caputo_ranks_destroy(caputo_ranks *ranks) {
    int finished = 0;
    if (ranks && ranks->all != MPI_COMM_NULL && MPI_Finalized(&finished) == MPI_SUCCESS &&
        !finished) {
        MPI_Comm_free(&ranks->all);
    }
    free(ranks);
}

const caputo_group *caputo_ranks_group(const caputo_ranks *ranks) {
    return &ranks->group;
}

int caputo_ranks_cores(const caputo_ranks *ranks) {
    return ranks->cores;
}
