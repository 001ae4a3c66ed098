/* Ranks with an emulated GPU each must train one process's model. The suite starts itself under
 * mpirun, where it is a single test, because a process may start MPI only once. */
#include "launching/launching.h"
#include "runs.h"

#include <mpi.h>
#include <stdlib.h>

static void expect_refusal(caputo_train_settings place, const char *words) {
    caputo_trainer *trainer = NULL;
    ck_assert_int_ne(run_create(&run_plans[RUN_MLP], place, 1, &trainer), CAPUTO_OK);
    ck_assert_msg(strstr(test_error.message, words), "%s", test_error.message);
    ck_assert_int_eq(emulation.counts.live, 0);
}

static void check_refusals(caputo_train_settings place, int rank, int ranks) {
    const emulation_settings usual = emulation.settings;
    emulation.settings.devices = ranks - 1;
    expect_refusal(place, "more ranks than GPUs");
    place.device = "auto";
    expect_refusal(place, "more ranks than GPUs");
    emulation.settings = usual;
    place.device = "cuda:1";
    expect_refusal(place, "ranks 0 and 1 would share a GPU");
    place.device = "cuda";
    emulation.settings.driver = rank == 1 ? 0 : usual.driver;
    expect_refusal(place, "rank 1: no NVIDIA driver");
    emulation.settings = usual;
    emulation.settings.megabytes = rank == 1 ? 4 : usual.megabytes;
    expect_refusal(place, "out of memory");
    emulation.settings = usual;
}

static void expect_device(caputo_train_settings place, const char *name) {
    caputo_trainer *trainer = NULL;
    ASSERT_OK(run_create(&run_plans[RUN_MLP], place, 1, &trainer));
    ck_assert_str_eq(trainer->session.device->name, name);
    caputo_trainer_destroy(trainer);
}

static void check_choices(caputo_train_settings place, int rank) {
    const emulation_settings usual = emulation.settings;
    char own[24];
    snprintf(own, sizeof own, "cuda:%d", rank);
    expect_device(place, own);
    /* As under a scheduler that shows each rank one GPU. */
    emulation.settings.devices = 1;
    emulation.settings.first_device = rank;
    expect_device(place, "cuda:0");
    place.device = "auto";
    emulation.settings.devices = rank == 1 ? 0 : 1;
    expect_device(place, "cpu");
    emulation.settings = usual;
}

START_TEST(as_a_rank) {
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &(int){0});
    MPI_Comm world = MPI_COMM_WORLD;
    int rank = 0;
    int ranks = 0;
    MPI_Comm_rank(world, &rank);
    MPI_Comm_size(world, &ranks);
    ck_assert_int_gt(ranks, 1);
    const caputo_train_settings place = {.device = "cuda", .communicator = &world};
    check_refusals(place, rank, ranks);
    check_choices(place, rank);
    for (int i = 0; i < RUN_COUNT; i++) {
        emulation.counts = (emulation_counts){0};
        emulation.settings.order = (i + rank) % 3;
        const run_result result = run_train(&run_plans[i], place);
        ck_assert_int_gt(emulation.counts.collectives, 2L * RUN_STEPS);
        ck_assert_int_eq(emulation.counts.live, 0);
        run_result first = result;
        MPI_Bcast(first.values, (int)first.count, MPI_FLOAT, 0, world);
        ASSERT_NEAR(run_distance(&first, &result), 0, 0);
        if (i % ranks == rank) {
            run_expect_as_on_cpu(&run_plans[i], &result);
        }
    }
    MPI_Finalize();
}
END_TEST

START_TEST(ranks_train_one_model) {
    const char count[] = {(char)('0' + _i), '\0'};
    setenv("CAPUTO_TEST_AS_A_RANK", "1", 1);
    const test_run *run =
        test_launch_ranks(TEST_WORDS(TEST_MPIRUN, "-np", count, THIS_SUITE), TEST_WORDS(NULL));
    fputs(run->out, stdout);
    fflush(stdout);
    test_expect(run, 0, NULL);
    ASSERT_HAS(run->out, run_plans[RUN_COUNT - 1].name);
}
END_TEST

START_TEST(the_program_refuses_more_ranks_than_gpus) {
    static const char table[] = "a,b,label\n0,1,0\n1,0,1\n0,2,0\n2,0,1\n0,3,0\n3,0,1\n";
    const char *data = test_write_text("table.csv", table);
    emulated_backend();
    setenv("CAPUTO_EMULATED_DEVICES", "1", 1);
    const test_run *run =
        test_launch_ranks(TEST_WORDS(TEST_MPIRUN, "-np", "2"),
                          TEST_WORDS("train", "--data", data, "--device", "cuda"));
    const char *line = strstr(test_expect(run, 1, NULL)->err, "caputo: error: ");
    ck_assert_ptr_nonnull(line);
    ASSERT_HAS(line, "more ranks than GPUs");
    ASSERT_LACKS(line + 1, "caputo: error: ");
}
END_TEST

void add_tests(TCase *tests) {
    if (getenv("CAPUTO_TEST_AS_A_RANK")) {
        tcase_add_test(tests, as_a_rank);
        return;
    }
    tcase_add_loop_test(tests, ranks_train_one_model, 2, 4);
    tcase_add_test(tests, the_program_refuses_more_ranks_than_gpus);
}
