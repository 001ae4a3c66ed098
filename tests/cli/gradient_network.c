#include "harness/program.h"
#include "models/safetensors.h"
#include "reference/tiny.h"
#include "trainings/twin.h"

#include <stdio.h>

#define TINY                                                                                       \
    "gradient", "--data", "data", "--weights", "w.safetensors", "--batch", "2", "--alpha", "0.7",  \
        "--beta", "0.5", "--nodes", "3", "--caputo", "exact", "--terminal", "zero", "--json"

/* The third sample lies beyond --batch. */
static reference_network *write_tiny(const tiny_case *tiny) {
    const char samples[] = "label,a,b\n0,1,0.5\n1,0.2,0.8\n0,-3,7.5\n";
    test_write_text("data/train.csv", samples);
    test_write_text("data/test.csv", samples);
    reference_network *network = tiny_network(tiny);
    twin_save(network, network->parameters, "w.safetensors");
    return network;
}

static void read_row(const reference_network *network, int j, float row[TINY_PARAMETERS]) {
    caputo_safetensors *file = NULL;
    ASSERT_OK(caputo_safetensors_open(test_path("g.safetensors"), &file, &test_error));
    for (int t = 0; t < network->tensor_count; t++) {
        const reference_tensor *tensor = &network->tensors[t];
        char name[64];
        snprintf(name, sizeof name, "%d/%s", j, tensor->name);
        const caputo_tensor_shape shape = {tensor->is_bias ? 1 : 2, {2, 2}};
        ASSERT_OK(caputo_safetensors_read(file, name, &shape, row + tensor->first, &test_error));
    }
    caputo_safetensors_close(file);
}

START_TEST(writes_each_objectives_gradient) {
    const tiny_case *tiny = &tiny_cases[_i];
    reference_network *network = write_tiny(tiny);
    json_t *json = RUN_OK(TINY, "--model", tiny->model, "--objective", "loss", "--objective",
                          "per-class", "--out", "g.safetensors")
                       ->json;
    ASSERT_NEAR(test_number(json, "values.0"), tiny->loss, 2e-7);
    ck_assert_str_eq(test_string(json, "names.2"), "classes:1");
    ck_assert_uint_eq(test_length(json, "lambda"), 3);
    float rows[3][TINY_PARAMETERS] = {{0}};
    for (int j = 0; j < 3; j++) {
        read_row(network, j, rows[j]);
    }
    for (int i = 0; i < TINY_PARAMETERS; i++) {
        ASSERT_NEAR(rows[0][i], tiny->caputo_gradient[i], 2e-6);
        ASSERT_NEAR((rows[1][i] + rows[2][i]) / 2, tiny->caputo_gradient[i], 2e-6);
    }
    reference_destroy(network);
}
END_TEST

START_TEST(an_absent_class_has_no_value_and_no_weight) {
    reference_destroy(write_tiny(&tiny_cases[0]));
    json_t *json =
        RUN_OK(TINY, "--model", tiny_cases[0].model, "--objective", "per-class", "--batch", "1")
            ->json;
    ck_assert(json_is_null(test_member(json, "values.1")));
    ASSERT_NEAR(test_number(json, "gradient_norms.1"), 0, 0);
    ASSERT_NEAR(test_number(json, "lambda.0"), 1, 0);
}
END_TEST

START_TEST(explains_mistakes) {
    reference_destroy(write_tiny(&tiny_cases[0]));
    RUN_FAILS(2, "give --model", TINY);
    RUN_FAILS(1, "[3, 2] is needed", TINY, "--model", "mlp:3");
    RUN_FAILS(2, "--at is for formulas", TINY, "--at", "1");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, writes_each_objectives_gradient, 0, TINY_CASES);
    tcase_add_test(tests, an_absent_class_has_no_value_and_no_weight);
    tcase_add_test(tests, explains_mistakes);
}
