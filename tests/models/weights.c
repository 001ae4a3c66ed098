#include "models/weights.h"

#include "models/safetensors.h"
#include "support/test.h"

static caputo_arena arena;
static const int classes[] = {4, 3};
static const caputo_weights_request saved = {
    "conv:3x2,bn,relu,dense:5,tanh", {3, 4, 2}, 2, .classes = classes};

static caputo_weights save_weights(void) {
    caputo_weights weights;
    ASSERT_OK(caputo_weights_create(&saved, &arena, &weights, &test_error));
    caputo_random random = test_random(0);
    for (size_t i = 0; i < weights.architecture.parameter_count; i++) {
        weights.parameters[i] = (float)caputo_random_uniform(&random, -1, 1);
    }
    weights.running[1] = 0.7F;
    weights.mean[1] = 1.0 / 3;
    weights.deviation[0] = 0.1;
    ASSERT_OK(caputo_weights_save(&weights, test_path("w"), &test_error));
    return weights;
}

static caputo_status load(caputo_weights_request request, caputo_weights *weights) {
    return caputo_weights_load(test_path("w"), &request, &arena, weights, &test_error);
}

START_TEST(a_file_describes_itself) {
    const caputo_weights before = save_weights();
    caputo_weights after;
    /* A test set may lack the last classes. */
    ASSERT_OK(load((caputo_weights_request){NULL, saved.input, 2, .classes = (const int[]){2, 3}},
                   &after));
    ck_assert(caputo_architecture_equal(&before.architecture, &after.architecture));
    ck_assert_mem_eq(before.parameters, after.parameters,
                     before.architecture.parameter_count * sizeof(float));
    ck_assert_mem_eq(before.running, after.running, 6 * sizeof(float));
    ck_assert(after.has_scaling && after.mean[1] == 1.0 / 3 && after.deviation[0] == 0.1);
}
END_TEST

START_TEST(refuses_a_file_for_another_network) {
    caputo_weights weights = save_weights();
    caputo_weights_request request = saved;
    request.model = "conv:3x2,bn,relu,dense:5,relu";
    ASSERT_FAILS(load(request, &weights), CAPUTO_ERROR_ARGUMENT, "leave `model` out");
    request = saved;
    request.head = "tanh";
    ASSERT_FAILS(load(request, &weights), CAPUTO_ERROR_ARGUMENT, "leave `head` out");
    request = saved;
    request.input = (caputo_extent){4, 3, 2};
    ASSERT_FAILS(load(request, &weights), CAPUTO_ERROR_DATA, "shape 2,3,4");
    request = saved;
    request.tasks = 1;
    ASSERT_FAILS(load(request, &weights), CAPUTO_ERROR_DATA, "heads.1");
    request = saved;
    request.classes = (const int[]){5, 3};
    ASSERT_FAILS(load(request, &weights), CAPUTO_ERROR_DATA, "heads.0.weight");
}
END_TEST

static const struct {
    caputo_metadatum metadata[3];
    float value;
    const char *words; /* NULL if the file loads */
} files[] = {
    {{{"caputo_format", "1"}, {"model", "relu"}}, 1, NULL},
    {{{"caputo_format", "1"}, {"model", "relu"}}, INFINITY, "NaN or infinity"},
    {{{"caputo_format", "2"}, {"model", "relu"}}, 1, NULL},
    {{{"caputo_format", "3"}, {"model", "relu"}}, 1, NULL},
    {{{"caputo_format", "4"}, {"model", "relu"}}, 1, "format version 4"},
    {{{"caputo_format", "2"}, {"model", "relu"}, {"loss", "hinge"}}, 1, "metadata is damaged"},
    {{{"caputo_format", "1"}, {"model", "rlu"}}, 1, "metadata is damaged"},
    {{{"caputo_format", "1"}, {"model", "relu"}, {"input_mean", "0"}}, 1, "input_deviation"},
    {{{"format", "pt"}, {"model", "relu"}}, 1, "give `model`"},
};

START_TEST(checks_what_a_file_holds) {
    const caputo_named_tensor tensors[] = {{"heads.0.weight", {2, {1, 1}}, &files[_i].value},
                                           {"heads.0.bias", {1, {1}}, &files[_i].value}};
    ASSERT_OK(caputo_safetensors_write(test_path("w"), tensors, 2, files[_i].metadata,
                                       files[_i].metadata[2].key ? 3 : 2, &test_error));
    caputo_weights weights;
    const caputo_status status =
        load((caputo_weights_request){NULL, {1, 1, 1}, 1, .classes = (const int[]){1}}, &weights);
    ck_assert_msg(files[_i].words
                      ? status != CAPUTO_OK && strstr(test_error.message, files[_i].words)
                      : status == CAPUTO_OK,
                  "%d: %s", status, test_error.message);
}
END_TEST

START_TEST(a_file_keeps_its_heads_and_loss) {
    caputo_weights_request request = saved;
    caputo_weights before;
    caputo_weights after;
    request.head = "dense:2,gelu";
    request.loss = "huber";
    ASSERT_OK(caputo_weights_create(&request, &arena, &before, &test_error));
    ASSERT_OK(caputo_weights_save(&before, test_path("w"), &test_error));
    ASSERT_OK(load(saved, &after));
    ck_assert_str_eq(after.architecture.head_text, "dense:2,gelu");
    ck_assert_int_eq(after.architecture.criteria[1].loss, CAPUTO_HUBER);
}
END_TEST

START_TEST(version_1_keeps_its_square_kernels_on_one_row) {
    static const char model[] = "conv:1x3:same";
    const float values[] = {1, 2, 3, 4, 5, 6, 7, 8, 9};
    const caputo_named_tensor tensors[] = {{"layers.0.weight", {4, {1, 1, 3, 3}}, values},
                                           {"layers.0.bias", {1, {1}}, values},
                                           {"heads.0.weight", {2, {1, 4}}, values},
                                           {"heads.0.bias", {1, {1}}, values}};
    const caputo_metadatum metadata[] = {{"caputo_format", "1"}, {"model", model}};
    ASSERT_OK(caputo_safetensors_write(test_path("w"), tensors, 4, metadata, 2, &test_error));
    caputo_weights_request request = {_i ? model : NULL, {1, 4, 1}, 1, .classes = (const int[]){1}};
    caputo_weights weights;
    ASSERT_OK(load(request, &weights));
    ck_assert_str_eq(weights.architecture.text, "conv:1x3:same:square");
    ck_assert_mem_eq(weights.parameters, values, sizeof values);

    request.model = NULL;
    ASSERT_OK(caputo_weights_save(&weights, test_path("w"), &test_error));
    ASSERT_OK(load(request, &weights));
    ck_assert_mem_eq(weights.parameters, values, sizeof values);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, a_file_keeps_its_heads_and_loss);
    tcase_add_loop_test(tests, version_1_keeps_its_square_kernels_on_one_row, 0, 2);
    tcase_add_test(tests, a_file_describes_itself);
    tcase_add_test(tests, refuses_a_file_for_another_network);
    tcase_add_loop_test(tests, checks_what_a_file_holds, 0, CAPUTO_COUNT_OF(files));
}
