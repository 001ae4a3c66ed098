/* The NCCL calls between two forked processes, and what each does when the other fails. */
#include "emulated.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    SHARD = 5,
    STRIDE = 2 * SHARD,
    ROWS = 2
};

static int partner;

static void swap(const void *own, void *other, size_t bytes) {
    ck_assert_int_eq(send(partner, own, bytes, 0), (long)bytes);
    ck_assert_int_eq(recv(partner, other, bytes, MSG_WAITALL), (long)bytes);
}

static caputo_status broadcast(const caputo_group *group, void *bytes, size_t count,
                               caputo_error *error) {
    (void)error;
    char ignored[256];
    ck_assert_uint_le(count, sizeof ignored);
    swap(bytes, group->rank == 0 ? ignored : bytes, count);
    return CAPUTO_OK;
}

static caputo_status sum(const caputo_group *group, double *values, size_t count,
                         caputo_error *error) {
    (void)group, (void)error;
    double other[sizeof test_error.message];
    ck_assert_uint_le(count, CAPUTO_COUNT_OF(other));
    swap(values, other, count * sizeof(double));
    for (size_t i = 0; i < count; i++) {
        values[i] += other[i];
    }
    return CAPUTO_OK;
}

/* Returns in both processes. The child is rank 1. */
static caputo_group split(void) {
    int ends[2];
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    const pid_t child = check_fork();
    ck_assert_int_ge(child, 0);
    const int rank = child == 0;
    partner = ends[rank];
    close(ends[!rank]);
    return (caputo_group){rank, 2, rank, 2, .broadcast = broadcast, .sum = sum};
}

static void join(const caputo_group *group) {
    if (group->rank == 1) {
        exit(0);
    }
    int status = 0;
    ck_assert_int_gt(wait(&status), 0);
    ck_assert_int_eq(status, 0);
}

typedef struct numbers {
    float rows[ROWS][STRIDE];
    double sums[3];
} numbers;

/* Rank r's value at place i is (r + 1) i. */
static caputo_status exchange(caputo_device *device, int rank) {
    const caputo_backend *backend = device->backend;
    numbers *host = backend->allocate_pinned(device, sizeof *host);
    numbers *own = backend->allocate(device, sizeof *own);
    CAPUTO_TRY(backend->synchronize(device, &test_error));
    for (int i = 0; i < ROWS * STRIDE; i++) {
        host->sums[i % 3] = (rank + 1) * (i % 3);
        host->rows[i / STRIDE][i % STRIDE] = (float)((rank + 1) * i);
    }
    backend->upload(device, own, host, sizeof *host);
    backend->sum_ranks(device, own->sums, 3);
    backend->reduce_scatter(device, (caputo_rows){own->rows[0], STRIDE, ROWS});
    for (int j = 0; j < ROWS; j++) {
        backend->all_gather(device, own->rows[j], SHARD);
    }
    backend->download(device, host, own, sizeof *host);
    CAPUTO_TRY(backend->synchronize(device, &test_error));
    for (int i = 0; i < ROWS * STRIDE; i++) {
        ASSERT_NEAR(host->sums[i % 3], 3 * (i % 3), 0);
        ASSERT_NEAR(host->rows[i / STRIDE][i % STRIDE], 3 * i, 0);
    }
    return CAPUTO_OK;
}

static caputo_status open_and_exchange(const caputo_group *group, long *calls_before_closing) {
    const caputo_device_options options = {.index = -1, .group = group};
    caputo_device *device = NULL;
    CAPUTO_TRY(emulated_backend()->open(&options, &device, &test_error));
    const caputo_status status = exchange(device, group->rank);
    *calls_before_closing = emulation.counts.calls;
    caputo_device_close(device);
    return status;
}

START_TEST(a_failure_on_one_rank_never_leaves_the_other_waiting) {
    const caputo_group group = split();
    long own_calls = 0;
    ASSERT_OK(open_and_exchange(&group, &own_calls));
    const bool is_failing = group.rank == _i;
    double calls = is_failing ? (double)own_calls : 0;
    sum(&group, &calls, 1, NULL);
    int heard = 0;
    for (long call = 1; call <= (long)calls; call++) {
        emulation.counts = (emulation_counts){0};
        emulation.settings.failing_call = is_failing ? call : 0;
        const caputo_status status = open_and_exchange(&group, &own_calls);
        const char *failed = emulation.counts.failed_call;
        ck_assert_int_eq(emulation.counts.live, 0);
        if (is_failing) {
            ck_assert_msg(status != CAPUTO_OK, "call %ld, %s, is not checked", call, failed);
            ck_assert_msg(status == CAPUTO_ERROR_MEMORY || strstr(test_error.message, failed),
                          "%s is reported as \"%s\"", failed, test_error.message);
        }
        heard += status != CAPUTO_OK && strstr(test_error.message, "exchange with the other ranks");
    }
    ck_assert(is_failing || heard > 0);
    join(&group);
}
END_TEST

START_TEST(a_killed_rank_is_noticed) {
    const caputo_group group = split();
    caputo_device *device = emulated_open(&group);
    if (group.rank == 1) {
        raise(SIGKILL);
    }
    ASSERT_FAILS(exchange(device, 0), CAPUTO_ERROR_DEVICE, "remote process exited");
    caputo_device_close(device);
    ck_assert_int_eq(emulation.counts.live, 0);
    wait(NULL);
}
END_TEST

START_TEST(the_double_stops_ranks_whose_calls_differ) {
    const caputo_group group = split();
    caputo_device *device = emulated_open(&group);
    void *values = device->backend->allocate(device, 4 * sizeof(double));
    if (_i == 0 && group.rank == 1) {
        device->backend->all_gather(device, values, 2);
    } else {
        device->backend->sum_ranks(device, values, 2 + (size_t)group.rank);
    }
    device->backend->synchronize(device, &test_error);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_failure_on_one_rank_never_leaves_the_other_waiting, 0, 2);
    tcase_add_test(tests, a_killed_rank_is_noticed);
    tcase_add_loop_test_raise_signal(tests, the_double_stops_ranks_whose_calls_differ, SIGABRT, 0,
                                     2);
}
