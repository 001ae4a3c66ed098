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
    "optimizer=sgd objective=per-class direction=pcgrad",
    "optimizer=momentum objective=per-class direction=cagrad",
    "optimizer=momentum objective=per-class direction=upgrad",
    "optimizer=momentum objective=per-class penalty=l1:0.002 bounds=-0.3,0.3",
    "optimizer=adam objective=per-class penalty=l1:0.002 direction=caci",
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
    const char *const changes[][2] = {{"model=mlp:9-6", "--model"},
                                      {"objective=per-class", "--objective"},
                                      {"seed=6", "--seed"},
                                      {"batch=13", "--batch"},
                                      {"steps=12", "--steps"},
                                      {"caputo=exact", "--caputo"},
                                      {"lr=0.0123", "method's flags"},
                                      {"terminal=lag:4", "method's flags"},
                                      {"epochs=0", "--epochs"},
                                      {"correction-batch=3", "--correction-batch"}};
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

START_TEST(notices_any_damage) {
    const caputo_train_data data = test_make_data(plan);
    char *bytes = NULL;
    const size_t size = make_checkpoint(&data, &bytes);
    caputo_checkpoint checkpoint;
    ASSERT_OK(caputo_checkpoint_parse("file", bytes, size, &checkpoint, &test_error));
    for (size_t at = 0; at < size; at += at < 64 || at > size - 128 ? 1 : 61) {
        ASSERT_FAILS(caputo_checkpoint_parse("file", bytes, at, &checkpoint, &test_error),
                     CAPUTO_ERROR_DATA, "file is damaged");
        bytes[at] ^= 2;
        ASSERT_FAILS(caputo_checkpoint_parse("file", bytes, size, &checkpoint, &test_error),
                     CAPUTO_ERROR_DATA, at / 8 == 1 ? "newer caputo" : "file is damaged");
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
    caputo_checkpoint checkpoint;
    ASSERT_OK(caputo_checkpoint_parse("file", bytes, size, &checkpoint, &test_error));
    for (size_t i = 0; i < checkpoint.count; i++) {
        const caputo_file_section *section = &checkpoint.sections[i];
        const size_t name = (size_t)(section->name - bytes);
        const size_t body = name + 24;
        /* The name, its end and the size; then a count that the section holds, or its last byte. */
        const size_t places[] = {name, name + 15, name + 16, name + 23,
                                 strcmp(section->name, "network") == 0    ? body + 3
                                 : strcmp(section->name, "progress") == 0 ? body + 15
                                 : strcmp(section->name, "model") == 0    ? body + section->size - 1
                                                                          : name + 1};
        for (size_t k = 0; k < CAPUTO_COUNT_OF(places); k++) {
            caputo_trainer *trainer = NULL;
            bytes[places[k]] ^= 0x40;
            write_with_checksum(bytes, size);
            ASSERT_FAILS(resume(settings, &data, &trainer), CAPUTO_ERROR_DATA, "is damaged");
            bytes[places[k]] ^= 0x40;
        }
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
    tcase_add_test(tests, notices_any_damage);
    tcase_add_test(tests, a_right_checksum_is_not_trusted);
    tcase_add_test(tests, divergence_leaves_the_last_checkpoint);
}
