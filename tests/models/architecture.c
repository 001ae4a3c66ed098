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
    {"conv:4x3:stride2", {8, 9, 1}, 1, 10 * 4 + (3 * 4 * 4 + 1) * 10},
    {"conv:4x4:stride2:same", {8, 9, 1}, 1, 17 * 4 + (5 * 5 * 4 + 1) * 10},
    {"conv:4x3,pool:2,avgpool:3", {1, 20, 1}, 1, 4 * 4 + (3 * 4 + 1) * 10},
    {"conv:4x3:same:square", {1, 5, 1}, 1, 10 * 4 + 21 * 10},
    {"conv:4x1,pool:all", {20, 30, 1}, 1, 2 * 4 + 5 * 10},
    {"res( dense:6, res(gelu) ; dense:6 ),\n dropout:0.5", {1, 4, 1}, 1, 2 * 5 * 6 + 7 * 10},
    /* The published counts, and a bias for each filter. */
    {"resnet9", {32, 32, 3}, 1, 6573120 + 2240 + 10},
    {"resnet18", {32, 32, 3}, 1, 11173962 + 4800},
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

static const char *list_tensors(void) {
    static caputo_tensor_place places[CAPUTO_MAX_TENSORS];
    const size_t count = caputo_list_tensors(&architecture, places);
    static char text[1024];
    *text = 0;
    for (size_t i = 0; i < count; i++) {
        snprintf(text + strlen(text), sizeof text - strlen(text), " %s", places[i].name);
        for (int axis = 0; axis < places[i].rank; axis++) {
            snprintf(text + strlen(text), sizeof text - strlen(text), ":%zu",
                     places[i].shape[axis]);
        }
    }
    return text;
}

START_TEST(names_and_shapes_tensors_as_pytorch_does) {
    ASSERT_OK(parse("conv:5x3,bn,relu,pool:2,dense:7,tanh", (caputo_extent){8, 6, 2}, 2));
    ck_assert_str_eq(list_tensors(),
                     " layers.0.weight:5:2:3:3 layers.0.bias:5 layers.1.weight:5"
                     " layers.1.bias:5 layers.1.running_mean:5 layers.1.running_var:5"
                     " layers.2.weight:7:30 layers.2.bias:7 heads.0.weight:10:7"
                     " heads.0.bias:10 heads.1.weight:10:7 heads.1.bias:10");
}
END_TEST

START_TEST(numbers_branches_in_order_and_each_head_afresh) {
    const caputo_model model = {"res(dense:3,silu,dense:4;dense:4)",
                                "dropout:0.1,dense:2",
                                NULL,
                                {1, 5, 1},
                                2,
                                (const int[]){6, 0}};
    ASSERT_OK(caputo_architecture_build(&model, &architecture, &test_error));
    ck_assert_str_eq(list_tensors(),
                     " layers.0.weight:3:5 layers.0.bias:3 layers.1.weight:4:3 layers.1.bias:4"
                     " layers.2.weight:4:5 layers.2.bias:4"
                     " heads.0.layers.0.weight:2:4 heads.0.layers.0.bias:2"
                     " heads.0.weight:6:2 heads.0.bias:6"
                     " heads.1.layers.0.weight:2:4 heads.1.layers.0.bias:2"
                     " heads.1.weight:1:2 heads.1.bias:1");
    ck_assert_uint_eq(architecture.head_offsets[0], 58);
    ck_assert_uint_eq(architecture.head_offsets[1], 58 + 10 + 18);
    ck_assert_int_eq(architecture.criteria[0].loss, CAPUTO_CROSS_ENTROPY);
    ck_assert_int_eq(architecture.criteria[1].loss, CAPUTO_SQUARED_ERROR);
}
END_TEST

static const struct {
    const char *text;
    int blocks;
} fusions[] = {{"lenet", 3},
               {"cnn", 3},
               {"conv:2x3,bn,gelu", 1},
               {"conv:2x3,gelu,pool:2", 2},
               {"conv:2x3,pool:2,silu", 2},
               {"conv:2x3,pool:2,bn,relu", 2},
               {"conv:2x3,res(relu)", 3},
               {"res(conv:1x3:same;relu),relu", 4}};

START_TEST(fuses_only_what_commutes) {
    ASSERT_OK(parse(fusions[_i].text, grey, 1));
    ck_assert_int_eq(architecture.block_count, fusions[_i].blocks);
}
END_TEST

static const char *const mistakes[][2] = {
    {"", "layer 1"},
    {"lenett", "lenet"},
    {"mlp", "number of units"},
    {"mlp:", "number of units"},
    {"mlp:0", "from 1 to 65536"},
    {"mlp:8,8", "layer 2 (8)"},
    {"mlp:8-", "expected '-'"},
    {"mlp:99999999999999999999", "number of units"},
    {"dense:8,rleu", "relu"},
    {"conv:2x3,Flatten", "dense flattens"},
    {"dense:8,", "layer 2"},
    {"dense:-8", "number of units"},
    {"relu:2", "expected ','"},
    {"conv:8", "kernel's size"},
    {"conv:8x3:valid", "the options are"},
    {"conv:8x3:stride2:stride2", "at most once"},
    {"conv:8x3:stride0", "the stride, from 1"},
    {"relu,res(tanh,conv:1x30),relu", "layer 4 (conv:1x30): a window of 30"},
    {"relu,res(conv:2x3)", "layer 2 (res): it would add 2 x 26 x 26 to 1 x 28 x 28"},
    {"res(relu", "never closed"},
    {"res(relu;relu;relu)", "at most two branches"},
    {"res()", "layer 2: expected a layer"},
    {"relu)", "expected ',' before ')'"},
    {"res(res(res(res(res(res(res(res(res(relu)))))))))", "at most 8 deep"},
    {"pool:7,lenet", "layer 2 (lenet): layer 1 (conv:10x5): a window of 5"},
    {"dropout:1", "from 0 to below 1"},
    {"dropout2d", "probability"},
    {"scale:1e39", "a factor"},
    {"conv:8x29", "does not fit"},
    {"dense:8,pool:2", "does not fit"},
    {"avgpool:29", "does not fit"},
    {"mlp:65536-65536", "the limit is 1073741824"},
};

START_TEST(explains_a_wrong_model) {
    ASSERT_FAILS(parse(mistakes[_i][0], grey, 1), CAPUTO_ERROR_ARGUMENT, mistakes[_i][1]);
    ck_assert_ptr_nonnull(strstr(test_error.message, "`model`"));
}
END_TEST

START_TEST(refuses_what_is_past_a_limit) {
    char text[2 * CAPUTO_MAX_MODEL_TEXT] = "mlp:1";
    for (int blocks = 1; blocks < CAPUTO_MAX_BLOCKS; blocks++) {
        memcpy(text + strlen(text), "-1", 3);
    }
    ASSERT_OK(parse(text, grey, 1));
    memcpy(text + strlen(text), "-1", 3);
    ASSERT_FAILS(parse(text, grey, 1), CAPUTO_ERROR_ARGUMENT, "blocks");
    memset(text + strlen(text), ' ', CAPUTO_MAX_MODEL_TEXT);
    ASSERT_FAILS(parse(text, grey, 1), CAPUTO_ERROR_ARGUMENT, "characters");
    ASSERT_FAILS(parse("conv:65536x1", (caputo_extent){64, 64, 1}, 1), CAPUTO_ERROR_ARGUMENT,
                 "values per sample");
}
END_TEST

START_TEST(auto_is_exact_where_that_is_fast) {
    /* A letter for each block: no parameters, diagonal, local, the fast dense path or the slow one.
     */
    const struct {
        const char *model, *head, *paths, *mixed;
    } cases[] = {{"mlp:8", NULL, "F", "F"},
                 {"pool:2,dense:8", NULL, "-F", "-F"},
                 {"mlp:8-8", NULL, "LF", "DF"},
                 {"lenet", NULL, "LLF", "DDF"},
                 {"cnn", NULL, "LLS", "DDD"},
                 {"dense:8,gelu,dropout:0.5", NULL, "F-", "F-"},
                 {"dense:8,dropout:0.5,relu", NULL, "L--", "D--"},
                 {"dense:8,res(dense:8)", NULL, "LL-", "DD-"},
                 {"mlp:8", "dropout:0.5", "F--", "F--"},
                 {"mlp:8", "mlp:4,dropout:0.5", "LF-F-", "DF-F-"}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(cases); i++) {
        const caputo_model model = {cases[i].model, cases[i].head, NULL, grey, 2, (int[]){3, 3}};
        caputo_modes modes;
        ASSERT_OK(caputo_architecture_build(&model, &architecture, &test_error));
        for (int is_mixed = 0; is_mixed < 2; is_mixed++) {
            ASSERT_OK(caputo_choose_modes(is_mixed ? "mixed" : "auto", &architecture, &modes,
                                          &test_error));
            char paths[8] = "";
            for (int block = 0; block < architecture.block_count; block++) {
                paths[block] = "-DLOFS"[modes.paths[block]];
            }
            ck_assert_str_eq(paths, is_mixed ? cases[i].mixed : cases[i].paths);
        }
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, counts_the_parameters, 0, CAPUTO_COUNT_OF(models));
    tcase_add_test(tests, names_and_shapes_tensors_as_pytorch_does);
    tcase_add_test(tests, numbers_branches_in_order_and_each_head_afresh);
    tcase_add_loop_test(tests, fuses_only_what_commutes, 0, CAPUTO_COUNT_OF(fusions));
    tcase_add_loop_test(tests, explains_a_wrong_model, 0, CAPUTO_COUNT_OF(mistakes));
    tcase_add_test(tests, refuses_what_is_past_a_limit);
    tcase_add_test(tests, auto_is_exact_where_that_is_fast);
}
