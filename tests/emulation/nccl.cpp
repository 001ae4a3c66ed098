/* NCCL between the processes of one host, through shared memory that the unique id names.
 *
 * Before each collective the ranks compare its kind, count, type and place in its group. When a
 * rank leaves or dies, the others' streams hang and their communicators get an asynchronous error.
 */
#include "emulation/doubles.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstring>
#include <fcntl.h>
#include <memory>
#include <nccl.h>
#include <sys/mman.h>
#include <unistd.h>
#include <vector>

using namespace emulated;

namespace {

constexpr size_t PIECE_BYTES = 1 << 16;

enum collective : size_t {
    ALL_REDUCE,
    REDUCE_SCATTER,
    ALL_GATHER
};

struct signature {
    size_t kind, count, type, place_in_group, group_size;
};

struct mailbox {
    std::atomic<long> meetings;
    long device;
    signature call;
    alignas(double) char piece[PIECE_BYTES];
};

/* A rank locks its own byte of the file while it lives. */
flock lock_of(int rank) {
    flock lock = {};
    lock.l_type = F_WRLCK;
    lock.l_start = rank;
    lock.l_len = 1;
    return lock;
}

} // namespace

struct ncclComm {
    int rank, size, device, file;
    mailbox *boxes;
    ncclResult_t failure;
    std::shared_ptr<bool> is_open;

    bool has_left(int other) const {
        flock lock = lock_of(other);
        return boxes[other].meetings > 0 && fcntl(file, F_OFD_GETLK, &lock) == 0 &&
               lock.l_type == F_UNLCK;
    }

    /* A barrier. False if a rank will never come. */
    bool meet() {
        const long round = ++boxes[rank].meetings;
        for (int other = 0; other < size; other++) {
            while (boxes[other].meetings < round) {
                if (has_left(other) && boxes[other].meetings < round) {
                    failure = ncclRemoteError;
                    return false;
                }
                usleep(20);
            }
        }
        return true;
    }

    /* Every rank offers `count` values, and take(rank, piece, first, length) sees them all. */
    template <typename Value, typename Take>
    bool exchange(const Value *offered, size_t count, Take take) {
        for (size_t first = 0; first < count; first += PIECE_BYTES / sizeof(Value)) {
            const size_t length = std::min(count - first, PIECE_BYTES / sizeof(Value));
            std::memcpy(boxes[rank].piece, offered + first, length * sizeof(Value));
            if (!meet()) {
                return false;
            }
            for (int other = 0; other < size; other++) {
                take(size_t(other), reinterpret_cast<Value *>(boxes[other].piece), first, length);
            }
            if (!meet()) {
                return false;
            }
        }
        return true;
    }
};

namespace {

struct call {
    signature what;
    const void *send;
    void *receive;
    ncclComm_t comm;
    cudaStream_t stream;
};

std::vector<call> group;
int group_depth;
ncclResult_t group_failure;

template <typename Value> bool carry_out(const call &c) {
    const size_t count = c.what.count;
    const auto *send = static_cast<const Value *>(c.send);
    auto *receive = static_cast<Value *>(c.receive);
    if (c.what.kind == ALL_GATHER) {
        return c.comm->exchange(send, count, [&](size_t rank, Value *piece, size_t at, size_t n) {
            std::copy_n(piece, n, receive + rank * count + at);
        });
    }
    const bool scatters = c.what.kind == REDUCE_SCATTER;
    std::vector<Value> sums(scatters ? count * size_t(c.comm->size) : count);
    const bool ended =
        c.comm->exchange(send, sums.size(), [&](size_t, Value *piece, size_t at, size_t n) {
            std::transform(piece, piece + n, &sums[at], &sums[at], std::plus<Value>());
        });
    std::copy_n(&sums[scatters ? count * size_t(c.comm->rank) : 0], count, receive);
    return ended;
}

bool run(const call &c) {
    ncclComm &comm = *c.comm;
    comm.boxes[comm.rank].call = c.what;
    if (comm.failure != ncclSuccess || !comm.meet()) {
        return false;
    }
    for (int other = 0; other < comm.size; other++) {
        require(std::memcmp(&comm.boxes[other].call, &c.what, sizeof c.what) == 0,
                "the ranks make different NCCL calls, or differ in a count, a type or a group");
    }
    return c.what.type == ncclDouble ? carry_out<double>(c) : carry_out<float>(c);
}

/* The stream runs at once, unlike elsewhere: a real GPU would serve the other ranks while its host
 * is busy with something else. */
void start_group() {
    for (size_t i = 0; i < group.size(); i++) {
        call c = group[i];
        c.what.place_in_group = i;
        c.what.group_size = group.size();
        enqueue(c.stream, [c, is_open = c.comm->is_open] { return !*is_open || run(c); });
        run_stream(c.stream);
    }
    group.clear();
}

ncclResult_t submit(const char *name, collective kind, const void *send, void *receive,
                    size_t count, ncclDataType_t type, ncclRedOp_t operation, ncclComm_t comm,
                    cudaStream_t stream) {
    if (fails(name)) {
        return group_failure = ncclSystemError;
    }
    require((type == ncclFloat || type == ncclDouble) && operation == ncclSum && count > 0,
            "only sums of one or more floats or doubles are emulated");
    const size_t shard = count * (type == ncclDouble ? sizeof(double) : sizeof(float));
    const size_t sent = kind == REDUCE_SCATTER ? shard * size_t(comm->size) : shard;
    const size_t received = kind == ALL_GATHER ? shard * size_t(comm->size) : shard;
    require(comm->device == current_device() && space_of(send, sent) == space::device &&
                space_of(receive, received) == space::device,
            "a collective's buffers are not on its communicator's device");
    const char *from = static_cast<const char *>(send);
    const char *to = static_cast<const char *>(receive);
    const size_t own = shard * size_t(comm->rank);
    const bool in_place =
        from + (kind == REDUCE_SCATTER ? own : 0) == to + (kind == ALL_GATHER ? own : 0);
    require(in_place || from + sent <= to || to + received <= from,
            "a collective's buffers overlap, but not as NCCL's in-place form");
    emulation.counts.collectives++;
    group.push_back({{kind, count, size_t(type), 0, 0}, send, receive, comm, stream});
    if (group_depth == 0) {
        start_group();
    }
    return ncclSuccess;
}

} // namespace

const char *ncclGetErrorString(ncclResult_t result) {
    return result == ncclRemoteError ? "remote process exited or there was a network error"
                                     : "an emulated failure";
}

ncclResult_t ncclGetVersion(int *version) {
    *version = NCCL_VERSION_CODE;
    return ncclSuccess;
}

ncclResult_t ncclGetUniqueId(ncclUniqueId *uniqueId) {
    std::snprintf(
        uniqueId->internal, sizeof uniqueId->internal, "/caputo-nccl-%d-%lld", getpid(),
        static_cast<long long>(std::chrono::steady_clock::now().time_since_epoch().count()));
    return fails(__func__) ? ncclSystemError : ncclSuccess;
}

ncclResult_t ncclCommAbort(ncclComm_t comm) {
    *comm->is_open = false;
    munmap(comm->boxes, sizeof(mailbox) * size_t(comm->size));
    close(comm->file);
    delete comm;
    emulation.counts.live--;
    return ncclSuccess;
}

ncclResult_t ncclCommDestroy(ncclComm_t comm) {
    require(comm->failure == ncclSuccess, "a communicator that has failed must be aborted");
    synchronize_all();
    return ncclCommAbort(comm);
}

ncclResult_t ncclCommInitRank(ncclComm_t *comm, int nranks, ncclUniqueId commId, int rank) {
    if (rank < 0 || rank >= nranks) {
        return ncclInvalidArgument;
    }
    const size_t bytes = sizeof(mailbox) * size_t(nranks);
    const int file = shm_open(commId.internal, O_RDWR | O_CREAT, 0600);
    flock lock = lock_of(rank);
    require(file >= 0 && ftruncate(file, off_t(bytes)) == 0 && fcntl(file, F_OFD_SETLK, &lock) == 0,
            "the unique id is not one, or two processes have the same rank");
    void *boxes = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    require(boxes != MAP_FAILED, "the ranks' shared memory cannot be mapped");
    auto *made = new ncclComm{rank,
                              nranks,
                              current_device(),
                              file,
                              static_cast<mailbox *>(boxes),
                              ncclSuccess,
                              std::make_shared<bool>(true)};
    emulation.counts.live++;
    const long device = emulation.settings.first_device + current_device();
    made->boxes[rank].device = device;
    ncclResult_t status = made->meet() && !fails(__func__) ? ncclSuccess : ncclSystemError;
    shm_unlink(commId.internal);
    for (int other = 0; other < nranks; other++) {
        status = other != rank && made->boxes[other].device == device ? ncclInvalidUsage : status;
    }
    if (status != ncclSuccess) {
        ncclCommAbort(made);
        return status;
    }
    *comm = made;
    return ncclSuccess;
}

ncclResult_t ncclCommGetAsyncError(ncclComm_t comm, ncclResult_t *asyncError) {
    *asyncError = comm->failure;
    return fails(__func__) ? ncclInternalError : ncclSuccess;
}

ncclResult_t ncclGroupStart() {
    if (fails(__func__)) {
        return ncclInternalError;
    }
    group_failure = group_depth++ == 0 ? ncclSuccess : group_failure;
    return ncclSuccess;
}

/* If a call of the group has failed, none of them starts. */
ncclResult_t ncclGroupEnd() {
    if (group_depth == 0) {
        return ncclInvalidUsage;
    }
    if (--group_depth > 0) {
        return ncclSuccess;
    }
    if (group_failure != ncclSuccess || fails(__func__)) {
        group.clear();
        return ncclSystemError;
    }
    start_group();
    return ncclSuccess;
}

ncclResult_t ncclAllReduce(const void *sendbuff, void *recvbuff, size_t count,
                           ncclDataType_t datatype, ncclRedOp_t op, ncclComm_t comm,
                           cudaStream_t stream) {
    return submit(__func__, ALL_REDUCE, sendbuff, recvbuff, count, datatype, op, comm, stream);
}

ncclResult_t ncclReduceScatter(const void *sendbuff, void *recvbuff, size_t recvcount,
                               ncclDataType_t datatype, ncclRedOp_t op, ncclComm_t comm,
                               cudaStream_t stream) {
    return submit(__func__, REDUCE_SCATTER, sendbuff, recvbuff, recvcount, datatype, op, comm,
                  stream);
}

ncclResult_t ncclAllGather(const void *sendbuff, void *recvbuff, size_t sendcount,
                           ncclDataType_t datatype, ncclComm_t comm, cudaStream_t stream) {
    return submit(__func__, ALL_GATHER, sendbuff, recvbuff, sendcount, datatype, ncclSum, comm,
                  stream);
}
