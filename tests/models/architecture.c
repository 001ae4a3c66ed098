#include "models/correction.h"
#include "models/tensors.h"
#include "support/test.h"

#include <stdio.h>

static caputo_architecture architecture;

static caputo_status parse(const char *text, caputo_extent input, int tasks) {
    return caputo_architecture_parse(text, input, tasks, (const int[]){10, 10}, &architecture,
                                     &test_error);
}

static const caputo_extent grey = {28, 28, 1};

/* The counts are those of the same layers in PyTorch. */
static const struct {
    const char *text;
    caputo_extent input;
    int tasks;
    size_t parameters;
} models[] = {
    {"mlp:128", {28, 28, 1}, 1, 785 * 128 + 129 * 10},
    {"mlp:256-128", {1, 20, 1}, 2, 21 * 256 + 257 * 128 + 2 * 129 * 10},
    {"lenet", {28, 28, 1}, 2, 26 * 10 + 251 * 20 + 321 * 50 + 2 * 51 * 10},
    {"cnn", {32, 32, 3}, 1, 30 * 32 + 291 * 64 + 579 * 128 + 2049 * 10},
    {"conv:4x2:same, relu, pool:3, bn", {7, 8, 2}, 1, 9 * 4 + 2 * 4 + 17 * 10},
    {"relu", {3, 3, 1}, 1, 100},
};

START_TEST(counts_the_parameters) {
    ASSERT_OK(parse(models[_i].text, models[_i].input, models[_i].tasks));
    ck_assert_uint_eq(architecture.parameter_count, models[_i].parameters);
    static caputo_tensor_place places[CAPUTO_MAX_TENSORS];
    const size_t count = caputo_list_tensors(&architecture, places);
    size_t total = 0;
    for (size_t i = 0; i < count; i++) {
        total += places[i].is_running ? 0 : places[i].count;
    }
    ck_assert_uint_eq(total, models[_i].parameters);
}
END_TEST

START_TEST(names_and_shapes_tensors_as_pytorch_does) {
    ASSERT_OK(parse("conv:5x3,bn,relu,pool:2,dense:7,tanh", (caputo_extent){8, 6, 2}, 2));
    static caputo_tensor_place places[CAPUTO_MAX_TENSORS];
    const size_t count = caputo_list_tensors(&architecture, places);
    char text[1024] = "";
    for (size_t i = 0; i < count; i++) {
        snprintf(text + strlen(text), sizeof text - strlen(text), " %s", places[i].name);
        for (int axis = 0; axis < places[i].rank; axis++) {
            snprintf(text + strlen(text), sizeof text - strlen(text), ":%zu",
                     places[i].shape[axis]);
        }
    }
    ck_assert_str_eq(text, " layers.0.weight:5:2:3:3 layers.0.bias:5 layers.1.weight:5"
                           " layers.1.bias:5 layers.1.running_mean:5 layers.1.running_var:5"
                           " layers.2.weight:7:30 layers.2.bias:7 heads.0.weight:10:7"
                           " heads.0.bias:10 heads.1.weight:10:7 heads.1.bias:10");
}
END_TEST

static const char *const mistakes[][2] = {
    {"", "layer 1"},
    {"lenett", "lenet"},
    {"mlp", "whole model"},
    {"mlp:", "number of units"},
    {"mlp:0", "from 1 to 65536"},
    {"mlp:8,8", "expected '-'"},
    {"mlp:8-", "layer 2"},
    {"mlp:99999999999999999999", "number of units"},
    {"dense:8,rleu", "relu"},
    {"dense:8,", "layer 2"},
    {"dense:-8", "number of units"},
    {"relu:2", "expected ','"},
    {"conv:8", "kernel's size"},
    {"conv:8x3:valid", "expected ','"},
    {"conv:8x29", "does not fit"},
    {"dense:8,pool:2", "does not fit"},
    {"pool:17", "from 1 to 16"},
    {"mlp:65536-65536", "the limit is 1073741824"},
};

START_TEST(explains_a_wrong_model) {
    ASSERT_FAILS(parse(mistakes[_i][0], grey, 1), CAPUTO_ERROR_ARGUMENT, mistakes[_i][1]);
    ck_assert_ptr_nonnull(strstr(test_error.message, "--model"));
}
END_TEST

START_TEST(refuses_what_is_past_a_limit) {
    char text[2 * CAPUTO_MAX_MODEL_TEXT] = "mlp:1";
    for (int blocks = 2; strlen(text) < CAPUTO_MAX_MODEL_TEXT - 2; blocks++) {
        memcpy(text + strlen(text), "-1", 3);
        ck_assert_int_eq(parse(text, grey, 1) == CAPUTO_OK, blocks <= CAPUTO_MAX_BLOCKS);
    }
    memcpy(text + strlen(text), "-1", 3);
    ASSERT_FAILS(parse(text, grey, 1), CAPUTO_ERROR_ARGUMENT, "characters");
    ASSERT_FAILS(parse("conv:65536x1", (caputo_extent){64, 64, 1}, 1), CAPUTO_ERROR_ARGUMENT,
                 "values per sample");
}
END_TEST

START_TEST(auto_is_exact_where_that_is_fast) {
    const struct {
        const char *model;
        int diagonal_blocks;
    } cases[] = {{"mlp:8", 0}, {"pool:2,dense:8", 0}, {"mlp:8-8", 1}, {"lenet", 2}, {"cnn", 3}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(cases); i++) {
        caputo_modes modes;
        ASSERT_OK(parse(cases[i].model, grey, 1));
        ASSERT_OK(caputo_choose_modes("auto", &architecture, &modes, &test_error));
        ck_assert_int_eq(modes.diagonal_end, cases[i].diagonal_blocks);
        ck_assert(!modes.exact_deep);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, counts_the_parameters, 0, CAPUTO_COUNT_OF(models));
    tcase_add_test(tests, names_and_shapes_tensors_as_pytorch_does);
    tcase_add_loop_test(tests, explains_a_wrong_model, 0, CAPUTO_COUNT_OF(mistakes));
    tcase_add_test(tests, refuses_what_is_past_a_limit);
    tcase_add_test(tests, auto_is_exact_where_that_is_fast);
}
