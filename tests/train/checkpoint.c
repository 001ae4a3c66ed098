#include "core/file.h"
#include "train/checkpoint_file.h"
#include "trainings/setup.h"

#include <stdio.h>
#include <zlib.h>

static const test_data_plan plan = {3, 5, 5, {4, 2}, .train = 40};
static const char common[] = "model=dense:9,relu,dense:6,tanh batch=12 alpha=0.5,0.7,0.9 "
                             "gamma=0.1,0.05,0 stage-steps=3,4,4 seed=5 ";

static const char *const runs[] = {
    "optimizer=momentum terminal=start model=conv:4x2,bn,relu,dense:5,relu",
    "optimizer=adam terminal=lag:3 objective=loss objective=robust:0.1 objective=l2:9",
    "step=armijo lr=30 terminal=lag:2 objective=per-class",
    "optimizer=sgd objective=per-class direction=pcgrad head=none augment=none",
    "optimizer=momentum objective=per-class direction=cagrad",
    "optimizer=momentum objective=per-class direction=upgrad",
    "optimizer=momentum objective=per-class penalty=l1:0.002 bounds=-0.3,0.3",
    "optimizer=adam objective=per-class penalty=l1:0.002 direction=caci",
    "optimizer=adamw warmup=0.3 step=linear head=dense:4,gelu,dropout:0.3 label-smoothing=0.1",
    "optimizer=nesterov augment=flip,shift:1,cutout:2 loss=squared-error lr=0.02 weight-noise=0.2",
    "model=res(conv:3x3:same,bn,silu,dropout2d:0.2),avgpool:2",
    "direction=random objective=per-class",
    "direction=dwa temperature=0.1 objective=per-class",
    "direction=uncertainty lower-bound=-1,-2 step=armijo",
    "direction=famo objective=per-class head=dense:4,gelu,dropout:0.3",
    "direction=gradnorm asymmetry=0.5 objective=per-class",
    "direction=gradvac objective=per-class",
    "direction=db terminal=lag:2 objective=per-class lr=0.01",
    "direction=smoothed-min-norm objective=per-class",
};

static caputo_status resume(caputo_train_settings settings, const caputo_train_data *data,
                            caputo_trainer **trainer) {
    return caputo_trainer_resume(&settings, data, test_path("checkpoint"), trainer, &test_error);
}

static void save_and_destroy(caputo_trainer *trainer) {
    ASSERT_OK(caputo_trainer_checkpoint(trainer, test_path("checkpoint"), &test_error));
    caputo_trainer_destroy(trainer);
}

START_TEST(resuming_at_every_step_changes_no_bit) {
    const caputo_train_data data = test_make_data(plan);
    const caputo_train_settings settings = test_settings("%s%s", common, runs[_i]);
    caputo_trainer *alone = test_trainer(settings, &data);
    caputo_trainer *trainer = test_trainer(settings, &data);
    for (int step = 1; step <= 12; step++) {
        save_and_destroy(trainer);
        ASSERT_OK(resume(settings, &data, &trainer));
        ck_assert_int_eq(test_run_for(trainer, 1),
                         step < 11 ? CAPUTO_INTERRUPTED : CAPUTO_FINISHED);
    }
    ck_assert_int_eq(test_run_to_end(alone), CAPUTO_FINISHED);
    ck_assert(test_same_weights(alone, trainer));
    caputo_trainer_destroy(alone);
    caputo_trainer_destroy(trainer);
}
END_TEST

START_TEST(needs_neither_the_weights_nor_the_terminal_file) {
    const caputo_train_data data = test_make_data(plan);
    caputo_trainer *trainer = test_trainer(test_settings("%s seed=9", common), &data);
    ASSERT_OK(caputo_trainer_save(trainer, test_path("w.safetensors"), &test_error));
    caputo_trainer_destroy(trainer);
    caputo_train_settings settings =
        test_settings("%s weights=%s terminal=%s", common, test_path("w.safetensors"),
                      test_path("w.safetensors"));
    settings.model = NULL;
    caputo_trainer *alone = test_trainer(settings, &data);
    test_run_for(alone, 2);
    ASSERT_OK(caputo_trainer_checkpoint(alone, test_path("checkpoint"), &test_error));
    ck_assert_int_eq(remove(test_path("w.safetensors")), 0);
    ASSERT_OK(resume(settings, &data, &trainer));
    ck_assert_int_eq(test_run_to_end(alone), test_run_to_end(trainer));
    ck_assert(test_same_weights(alone, trainer));
    caputo_trainer_destroy(alone);
    caputo_trainer_destroy(trainer);
}
END_TEST

START_TEST(refuses_another_runs_settings_or_data) {
    const char *const changes[][2] = {
        {"model=mlp:9-6", "`model` is dense:9,relu,dense:6,tanh, not mlp:9-6"},
        {"head=dense:3", "`head` is unset, not dense:3"},
        {"objective=per-class", "`objective` is [\"loss\"], not [\"per-class\"]"},
        {"seed=6", "`seed` is 5, not 6"},
        {"batch=13", "`batch` is 12, not 13"},
        {"steps=12", "steps` is "},
        {"caputo=exact", "`caputo` is local, not exact"},
        {"lr=0.0123", "`lr` is 0.15, not 0.0123"},
        {"terminal=lag:4", "`terminal` is zero, not lag:4"},
        {"gamma=0.1,0.04,0", "`gamma` is 0.1,0.05,0, not 0.1,0.04,0"},
        {"penalty=l1:0.5", "`penalty` is [], not [\"0:l1:0.5@0\",\"1:l1:0.5@0\"]"},
        {"warmup=0.5", "`warmup` is 0, not 0.5"},
        {"augment=flip", "`augment` is unset, not flip"},
        {"label-smoothing=0.1", "`label-smoothing` is 0, not 0.1"},
        {"loss=huber", "`loss` is cross-entropy, not huber"},
        {"epochs=0", "`epochs` is 0"},
        {"epochs=6", "`epochs` is 5, not 6"},
        {"correction-batch=3", "`correction-batch` is 0, not 3"}};
    const caputo_train_data data = test_make_data(plan);
    save_and_destroy(test_trainer(test_settings("%s", common), &data));
    caputo_trainer *trainer = NULL;
    for (size_t i = 0; i < CAPUTO_COUNT_OF(changes); i++) {
        ASSERT_FAILS(resume(test_settings("%s%s", common, changes[i][0]), &data, &trainer),
                     CAPUTO_ERROR_ARGUMENT, changes[i][1]);
    }
    test_data_plan other = plan;
    other.seed = 1;
    const caputo_train_data other_data = test_make_data(other);
    ASSERT_FAILS(resume(test_settings("%s", common), &other_data, &trainer), CAPUTO_ERROR_DATA,
                 "differs in the data");
}
END_TEST

START_TEST(what_the_caller_leaves_unset_comes_from_the_checkpoint) {
    const caputo_train_data data = test_make_data(plan);
    caputo_trainer *alone = test_trainer(test_settings("%s%s", common, runs[_i]), &data);
    caputo_trainer *trainer = NULL;
    test_run_for(alone, 2);
    ASSERT_OK(caputo_trainer_checkpoint(alone, test_path("checkpoint"), &test_error));
    ASSERT_OK(resume(test_settings("batch=12 seed=5"), &data, &trainer));
    ck_assert_int_eq(test_run_to_end(alone), test_run_to_end(trainer));
    ck_assert(test_same_weights(alone, trainer));
    caputo_trainer_destroy(alone);
    caputo_trainer_destroy(trainer);
}
END_TEST

/* After one step from rest, the momentum is the step's gradient. */
START_TEST(is_a_safetensors_file_in_pytorchs_order) {
    const caputo_train_data data = test_make_data((test_data_plan){3, 5, 5, {4}, .train = 40});
    caputo_trainer *trainer =
        test_trainer(test_settings("model=conv:4x2,tanh normalize=none"), &data);
    test_run_for(trainer, 1);
    ASSERT_OK(caputo_trainer_checkpoint(trainer, test_path("checkpoint"), &test_error));
    caputo_safetensors *file = NULL;
    ASSERT_OK(caputo_safetensors_open(test_path("checkpoint"), &file, &test_error));
    ck_assert_str_eq(caputo_safetensors_metadata(file, "caputo_checkpoint"), "2");
    const caputo_tensor_shape shape = {4, {4, 3, 2, 2}};
    float saved[2][48];
    float own[2][48];
    ASSERT_OK(caputo_safetensors_read(file, "layers.0.weight", &shape, saved[0], &test_error));
    ASSERT_OK(caputo_safetensors_read(file, "first_moment/layers.0.weight", &shape, saved[1],
                                      &test_error));
    ASSERT_OK(
        caputo_trainer_tensor(trainer, "layers.0.weight", own[0], &(size_t){48}, &test_error));
    ASSERT_OK(
        caputo_trainer_gradient(trainer, 0, "layers.0.weight", own[1], &(size_t){48}, &test_error));
    for (int i = 0; i < 48; i++) {
        ASSERT_NEAR(saved[0][i], own[0][i], 0);
        ASSERT_NEAR(saved[1][i], own[1][i], 1e-7);
    }
    caputo_safetensors_close(file);
    caputo_trainer_destroy(trainer);
}
END_TEST

static caputo_arena arena;

static size_t make_checkpoint(const caputo_train_data *data, char **bytes) {
    caputo_trainer *trainer = test_trainer(test_settings("%s%s", common, runs[1]), data);
    test_run_for(trainer, 2);
    save_and_destroy(trainer);
    size_t size = 0;
    ASSERT_OK(
        caputo_read_file(test_path("checkpoint"), INT32_MAX, &arena, bytes, &size, &test_error));
    return size;
}

static caputo_status read_back(const char *bytes, size_t size) {
    caputo_checkpoint checkpoint;
    const caputo_status status =
        caputo_checkpoint_read(&checkpoint, test_write("file", bytes, size), NULL, &test_error);
    caputo_checkpoint_free(&checkpoint);
    return status;
}

START_TEST(notices_any_damage) {
    const caputo_train_data data = test_make_data(plan);
    char *bytes = NULL;
    const size_t size = make_checkpoint(&data, &bytes);
    ASSERT_OK(read_back(bytes, size));
    for (size_t at = 0; at < size; at += at < 64 || at > size - 200 ? 1 : 127) {
        ASSERT_FAILS(read_back(bytes, at), CAPUTO_ERROR_DATA, "file is damaged");
        bytes[at] ^= 2;
        ASSERT_FAILS(read_back(bytes, size), CAPUTO_ERROR_DATA, "file is damaged");
        bytes[at] ^= 2;
    }
}
END_TEST

static void write_with_checksum(char *bytes, size_t size) {
    const uint32_t crc = (uint32_t)crc32_z(0, (const Bytef *)bytes, size - sizeof crc);
    memcpy(bytes + size - sizeof crc, &crc, sizeof crc);
    test_write("checkpoint", bytes, size);
}

START_TEST(a_right_checksum_is_not_trusted) {
    const caputo_train_data data = test_make_data(plan);
    const caputo_train_settings settings = test_settings("%s%s", common, runs[1]);
    char *bytes = NULL;
    const size_t size = make_checkpoint(&data, &bytes);
    static const char *const edits[][2] = {
        {"\"shape\":[9,75]", "\"shape\":[75,9]"},
        {"\"shape\":[9,75]", "\"shape\":[9,76]"},
        {"\"dtype\":\"F32\"", "\"dtype\":\"F64\""},
        {"\"data_offsets\":[0,40]", "\"data_offsets\":[4,44]"},
        {"terminal2/heads.1.bias", "terminal3/heads.1.bias"},
        {"second_moment/layers.0.bias", "second_moment/layers.0.biaz"},
        {"dense:9,relu", "dense:8,relu"},
        {"dense:9,relu", "dense:9,rely"},
        {"lag:3", "lag:0"},
        {"adam", "adan"},
        {"\\\"batch\\\":\\\"12", "\\\"batch\\\":\\\"00"},
        {"\\\"batch\\\":\\\"12", "\\\"batch\\\":\\\"99"},
        {"\\\"nodes\\\"", "\\\"nodez\\\""},
        {"\\\"moves\\\":2", "\\\"moves\\\":3"},
        {"\\\"stage\\\":0", "\\\"stage\\\":3"},
        {"\\\"outcome\\\":0", "\\\"outcome\\\":7"}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(edits); i++) {
        const size_t length = strlen(edits[i][0]);
        char *place = memmem(bytes, size, edits[i][0], length);
        ck_assert_msg(place, "there is no %s", edits[i][0]);
        caputo_trainer *trainer = NULL;
        memcpy(place, edits[i][1], length);
        write_with_checksum(bytes, size);
        ASSERT_FAILS(resume(settings, &data, &trainer), CAPUTO_ERROR_DATA, "is damaged");
        memcpy(place, edits[i][0], length);
    }
}
END_TEST

START_TEST(divergence_leaves_the_last_checkpoint) {
    const caputo_train_data data = test_make_data(plan);
    const caputo_train_settings settings = test_settings("%s lr=1e300", common);
    caputo_trainer *trainer = test_trainer(settings, &data);
    ASSERT_OK(caputo_trainer_checkpoint(trainer, test_path("checkpoint"), &test_error));
    ck_assert_int_eq(test_run_for(trainer, 1), CAPUTO_DIVERGED);
    ASSERT_FAILS(caputo_trainer_checkpoint(trainer, test_path("checkpoint"), &test_error),
                 CAPUTO_ERROR_DATA, "diverged");
    caputo_trainer_destroy(trainer);
    ASSERT_OK(resume(settings, &data, &trainer));
    ck_assert(caputo_weights_are_finite(test_weights(trainer)));
    caputo_trainer_destroy(trainer);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, resuming_at_every_step_changes_no_bit, 0, CAPUTO_COUNT_OF(runs));
    tcase_add_test(tests, needs_neither_the_weights_nor_the_terminal_file);
    tcase_add_test(tests, refuses_another_runs_settings_or_data);
    tcase_add_loop_test(tests, what_the_caller_leaves_unset_comes_from_the_checkpoint, 0,
                        CAPUTO_COUNT_OF(runs));
    tcase_add_test(tests, is_a_safetensors_file_in_pytorchs_order);
    tcase_add_test(tests, notices_any_damage);
    tcase_add_test(tests, a_right_checksum_is_not_trusted);
    tcase_add_test(tests, divergence_leaves_the_last_checkpoint);
}
