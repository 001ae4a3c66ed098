/* Makes each allocation, launch and library call of a whole run fail in turn. */
#include "runs.h"

/* Between them, these launch every kernel. */
static const run_plan plans[] = {
    {"exact",
     "conv:1x3,bn,pool:4,dense:2,tanh",
     "exact",
     {"loss", "l2:0.1"},
     .method = {"step", "armijo", "lr", "0.01"}},
    {"diagonal", "dense:2,tanh", "diagonal", {"robust:0.1"}, .method = {"penalty", "l1:0.001"}},
    {"truncated", "dense:2", "auto", {"loss"}, .method = {"gradient", "truncated"}},
    {"graph",
     "res(dropout:0.5),avgpool:all",
     "auto",
     {"robust:0.1"},
     .augment = "flip",
     .loss = "huber"},
};

static caputo_status train(const run_plan *plan, long *calls_before_closing) {
    caputo_trainer *trainer = NULL;
    caputo_outcome outcome;
    double accuracy = 0;
    caputo_status status = run_create(plan, (caputo_train_settings){.device = "cuda"}, 1, &trainer);
    if (status == CAPUTO_OK) {
        status = caputo_trainer_run(trainer, NULL, NULL, &outcome, &test_error);
    }
    if (status == CAPUTO_OK) {
        status =
            caputo_trainer_evaluate(trainer, CAPUTO_TEST_SET, &accuracy, NULL, NULL, &test_error);
    }
    *calls_before_closing = emulation.counts.calls;
    caputo_trainer_destroy(trainer);
    return status;
}

START_TEST(every_failure_ends_in_an_error_and_leaks_nothing) {
    long reported = 0;
    ASSERT_OK(train(&plans[_i], &reported));
    const long calls = emulation.counts.calls;
    printf("%s: %ld calls\n", plans[_i].name, calls);
    fflush(stdout);
    ck_assert_int_gt(reported, 100);
    for (long call = 1; call <= calls; call++) {
        emulation.counts = (emulation_counts){0};
        emulation.settings.failing_call = call;
        long unused = 0;
        const caputo_status status = train(&plans[_i], &unused);
        const char *failed = emulation.counts.failed_call;
        ck_assert_ptr_nonnull(failed);
        ck_assert_msg(emulation.counts.live == 0, "call %ld, %s, leaks", call, failed);
        if (call > reported) {
            ASSERT_OK(status);
        } else if (strncmp(failed, "cudaMalloc", strlen("cudaMalloc")) == 0) {
            ASSERT_FAILS(status, CAPUTO_ERROR_MEMORY, "out of memory");
        } else {
            ASSERT_FAILS(status, CAPUTO_ERROR_DEVICE, failed);
        }
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, every_failure_ends_in_an_error_and_leaks_nothing, 0,
                        CAPUTO_COUNT_OF(plans));
}
