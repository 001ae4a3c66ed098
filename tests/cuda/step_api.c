/* The step API and checkpoints on an emulated GPU, against the CPU. */
#include "runs.h"

enum {
    MOST = 2048
};

typedef struct findings {
    float values[3][MOST]; /* logits, then a gradient and a tensor */
    size_t count;
} findings;

static findings use_step_api(const run_plan *plan, const char *device) {
    static const char name[] = "layers.0.weight";
    findings found = {.count = MOST};
    caputo_trainer *trainer = NULL;
    caputo_outcome outcome = CAPUTO_RUNNING;
    ASSERT_OK(run_create(plan, (caputo_train_settings){.device = device}, 6, &trainer));
    ASSERT_OK(caputo_trainer_tensor(trainer, name, found.values[2], &found.count, &test_error));
    for (size_t i = 0; i < found.count; i++) {
        found.values[2][i] *= -1;
    }
    ASSERT_OK(caputo_trainer_set_tensor(trainer, name, found.values[2], found.count, &test_error));

    caputo_samples batch = trainer->data.train;
    const float *targets = trainer->data.train_targets;
    for (batch.count = 5; batch.count <= RUN_BATCH; batch.count += 4) {
        ASSERT_OK(caputo_trainer_step(trainer, &batch, targets, NULL, &outcome, &test_error));
    }
    ASSERT_OK(caputo_trainer_logits(trainer, &trainer->data.train, found.values[0], &test_error));
    ASSERT_OK(caputo_trainer_differentiate(trainer, NULL, NULL, NULL, &test_error));
    ASSERT_OK(
        caputo_trainer_gradient(trainer, 0, name, found.values[1], &found.count, &test_error));

    /* Either run ends on a GPU, and what it leaves unset comes from the checkpoint. */
    caputo_trainer *resumed = NULL;
    const caputo_train_settings place = {
        .size = sizeof place, .epochs = 1, .batch = RUN_BATCH, .seed = 5, .device = "cuda"};
    ASSERT_OK(caputo_trainer_checkpoint(trainer, test_path("checkpoint"), &test_error));
    ASSERT_OK(caputo_trainer_resume(&place, &trainer->data, test_path("checkpoint"), &resumed,
                                    &test_error));
    ASSERT_OK(caputo_trainer_run(resumed, NULL, NULL, &outcome, &test_error));
    ASSERT_OK(caputo_trainer_tensor(resumed, name, found.values[2], &found.count, &test_error));
    caputo_trainer_destroy(resumed);
    caputo_trainer_destroy(trainer);
    return found;
}

START_TEST(gives_what_the_cpu_gives) {
    const findings cpu = use_step_api(&run_plans[_i], "cpu");
    const findings gpu = use_step_api(&run_plans[_i], "cuda");
    for (int kind = 0; kind < 3; kind++) {
        double size = 0;
        for (size_t i = 0; i < MOST; i++) {
            ASSERT_NEAR(gpu.values[kind][i], cpu.values[kind][i], 1e-4);
            size = fmax(size, fabsf(cpu.values[kind][i]));
        }
        ck_assert_double_gt(size, 1e-2);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, gives_what_the_cpu_gives, RUN_MLP, RUN_RESIDUAL + 1);
}
