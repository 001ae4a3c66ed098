#include "support/samples.h"

START_TEST(trains_alone_and_refuses_a_communicator) {
    const caputo_train_data data = test_make_data((test_data_plan){1, 3, 3, {2}, .train = 8});
    caputo_train_settings settings = CAPUTO_TRAIN_DEFAULTS;
    settings.device = "cpu";
    caputo_trainer *trainer = NULL;
    caputo_outcome outcome = CAPUTO_RUNNING;
    ASSERT_OK(caputo_trainer_create(&settings, &data, &trainer, &test_error));
    ASSERT_OK(caputo_trainer_run(trainer, NULL, NULL, &outcome, &test_error));
    ck_assert_int_eq(outcome, CAPUTO_FINISHED);
    caputo_trainer_destroy(trainer);
    settings.communicator = &data;
    ASSERT_FAILS(caputo_trainer_create(&settings, &data, &trainer, &test_error),
                 CAPUTO_ERROR_DEVICE, "built without MPI");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, trains_alone_and_refuses_a_communicator);
}
