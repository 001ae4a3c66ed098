/* The collectives, on NCCL and on the compute stream. */
#include "kernels/cuda/gpu.h"

#include <nccl.h>
#include <sched.h>
#include <stdio.h>

static bool check(caputo_gpu *gpu, const char *call, ncclResult_t status) {
    return status == ncclSuccess || caputo_gpu_fail(gpu, call, ncclGetErrorString(status),
                                                    "run with NCCL_DEBUG=WARN for the details");
}

void caputo_gpu_describe_ranks(char *text, size_t size) {
    int version = 0;
    if (ncclGetVersion(&version) == ncclSuccess) {
        snprintf(text, size, "NCCL %d.%d.%d", version / 10000, version / 100 % 100, version % 100);
    } else {
        snprintf(text, size, "NCCL");
    }
}

/* Gives every rank the error of `rank`. Broadcasts start at rank 0, so it travels as a sum. */
static caputo_status share_failure(const caputo_gpu *gpu, const caputo_group *group, int rank,
                                   caputo_error *error) {
    caputo_error cause = {0};
    double codes[sizeof cause.message] = {0};
    if (rank == group->rank) {
        codes[0] = caputo_gpu_report(gpu, &cause);
        for (size_t i = 0; cause.message[i]; i++) {
            codes[i + 1] = (unsigned char)cause.message[i];
        }
    }
    CAPUTO_TRY(group->sum(group, codes, CAPUTO_COUNT_OF(codes), error));
    for (size_t i = 1; i < CAPUTO_COUNT_OF(codes); i++) {
        cause.message[i - 1] = (char)(unsigned char)codes[i];
    }
    return CAPUTO_FAIL(error, (caputo_status)codes[0], "rank %d: %s", rank, cause.message);
}

/* FNV-1a of the GPU's UUID, cut to what a double holds exactly. Never 0. */
static double identity_of(const caputo_gpu *gpu) {
    uint64_t hash = 0xCBF29CE484222325;
    for (size_t i = 0; i < sizeof gpu->uuid.bytes; i++) {
        hash = (hash ^ (unsigned char)gpu->uuid.bytes[i]) * 0x100000001B3;
    }
    return (double)((hash >> 12) + 1);
}

/* Fails on all ranks if one has failed or two have the same GPU. Were a rank to leave alone, the
 * others would wait for it inside NCCL. */
static caputo_status agree(const caputo_gpu *gpu, const caputo_group *group, double *identities,
                           caputo_error *error) {
    const bool works = caputo_gpu_report(gpu, NULL) == CAPUTO_OK;
    for (int rank = 0; rank < group->size; rank++) {
        identities[rank] = rank == group->rank && works ? identity_of(gpu) : 0;
    }
    CAPUTO_TRY(group->sum(group, identities, (size_t)group->size, error));
    for (int rank = 0; rank < group->size; rank++) {
        if (identities[rank] == 0) {
            return share_failure(gpu, group, rank, error);
        }
        for (int earlier = 0; earlier < rank; earlier++) {
            if (identities[earlier] == identities[rank]) {
                return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE,
                                   "ranks %d and %d would share a GPU: their host has more ranks "
                                   "than GPUs, or `device` names one for both; start one rank per "
                                   "GPU, with `device` cuda",
                                   earlier, rank);
            }
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_gpu_join(caputo_gpu *gpu, const caputo_group *group, caputo_error *error) {
    double *identities = CAPUTO_NEW(&gpu->arena, double, (size_t)group->size);
    CAPUTO_TRY(caputo_arena_check(&gpu->arena, "the list of ranks", error));
    ncclUniqueId id = {{0}};
    if (group->rank == 0 && caputo_gpu_ready(gpu)) {
        check(gpu, "ncclGetUniqueId", ncclGetUniqueId(&id));
    }
    CAPUTO_TRY(agree(gpu, group, identities, error));
    CAPUTO_TRY(group->broadcast(group, &id, sizeof id, error));
    ncclComm_t communicator = NULL;
    if (check(gpu, "ncclCommInitRank",
              ncclCommInitRank(&communicator, group->size, id, group->rank))) {
        gpu->communicator = communicator;
        gpu->rank = group->rank;
        gpu->ranks = group->size;
    }
    /* As this device's own failure, so that leaving does not wait for ranks that never joined. */
    agree(gpu, group, identities, &gpu->failure);
    return caputo_gpu_report(gpu, error);
}

/* A collective whose partner has died never ends, and nor would cudaStreamSynchronize. */
void caputo_gpu_wait(caputo_gpu *gpu) {
    if (!gpu->communicator) {
        caputo_gpu_check(gpu, "cudaStreamSynchronize", cudaStreamSynchronize(gpu->stream));
        return;
    }
    for (;;) {
        const cudaError_t stream = cudaStreamQuery(gpu->stream);
        ncclResult_t link = ncclSuccess;
        if (!check(gpu, "ncclCommGetAsyncError", ncclCommGetAsyncError(gpu->communicator, &link)) ||
            !check(gpu, "the exchange with the other ranks", link)) {
            return;
        }
        if (stream != cudaErrorNotReady) {
            caputo_gpu_check(gpu, "cudaStreamQuery", stream);
            return;
        }
        sched_yield();
    }
}

void caputo_gpu_leave(caputo_gpu *gpu) {
    if (gpu->communicator) {
        const bool is_clean = caputo_gpu_synchronize(&gpu->device, NULL) == CAPUTO_OK;
        (void)(is_clean ? ncclCommDestroy(gpu->communicator) : ncclCommAbort(gpu->communicator));
    }
}

static bool communicates(caputo_gpu *gpu, size_t count) {
    return gpu->communicator && count > 0 && caputo_gpu_ready(gpu);
}

void caputo_gpu_sum_ranks(caputo_device *device, double *values, size_t count) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    if (communicates(gpu, count)) {
        check(gpu, "ncclAllReduce",
              ncclAllReduce(values, values, count, ncclDouble, ncclSum, gpu->communicator,
                            gpu->stream));
    }
}

/* One group, so that NCCL launches once for all the rows. */
void caputo_gpu_reduce_scatter(caputo_device *device, caputo_rows rows) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    if (!communicates(gpu, rows.stride) || !check(gpu, "ncclGroupStart", ncclGroupStart())) {
        return;
    }
    const size_t shard = rows.stride / (size_t)gpu->ranks;
    for (size_t j = 0; j < (size_t)rows.count; j++) {
        float *row = rows.values + j * rows.stride;
        if (!check(gpu, "ncclReduceScatter",
                   ncclReduceScatter(row, row + (size_t)gpu->rank * shard, shard, ncclFloat,
                                     ncclSum, gpu->communicator, gpu->stream))) {
            break;
        }
    }
    check(gpu, "ncclGroupEnd", ncclGroupEnd());
}

void caputo_gpu_all_gather(caputo_device *device, float *values, size_t shard) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    if (communicates(gpu, shard)) {
        check(gpu, "ncclAllGather",
              ncclAllGather(values + (size_t)gpu->rank * shard, values, shard, ncclFloat,
                            gpu->communicator, gpu->stream));
    }
}
