/* What train and gradient say of their approximate layers. */
#include "harness/runs.h"
#include "support/samples.h"

#include <stdio.h>

#define NETWORK                                                                                    \
    "--data", "data", "--threads", "1", "--model", "conv:3x3,bn,relu,pool:2,dense:5,relu",         \
        "--batch", "20"
#define TRAIN "train", NETWORK, "--epochs", "2", "--lr", "0.1", "--weight-decay", "0"

static void write_data(void) {
    const caputo_train_data data =
        test_make_data((test_data_plan){1, 8, 8, {3}, .train = 60, .test = 10});
    test_write_data("data", &data);
}

static double error_of(json_t *json, const char *layer) {
    json_t *value = json_object_get(test_member(json, "caputo_error"), layer);
    ck_assert(json_is_number(value));
    return json_number_value(value);
}

START_TEST(a_run_reports_it_and_is_not_changed_by_it) {
    write_data();
    json_t *with = RUN_OK(TRAIN, "--error-budget", "1e4", "--out", "with", "--json")->json;
    ck_assert_uint_eq(json_object_size(test_member(with, "caputo_error")), 2);
    ck_assert(error_of(with, "layers.0") > 0 && error_of(with, "layers.1") > 0);
    ck_assert(json_is_false(test_member(with, "caputo_error_sample.rough")));
    ASSERT_NEAR(test_number(with, "caputo_error_sample.samples"), 60, 0);
    ASSERT_HAS(test_read("with/report.html"), "caputo error %");

    const test_run *without = RUN_OK(TRAIN, "--error-budget", "0", "--out", "without");
    ck_assert_int_eq(test_count(without->out, "caputo error"), 0);
    ck_assert(test_same_bytes("with/model.safetensors", "without/model.safetensors"));

    json_t *resumed =
        RUN_OK("train", "--resume", "without", "--error-budget", "1e4", "--json")->json;
    ck_assert(json_equal(test_member(resumed, "caputo_error"), test_member(with, "caputo_error")));
}
END_TEST

START_TEST(a_short_run_says_what_would_pay_for_a_figure) {
    write_data();
    const test_run *brief = RUN_OK("gradient", NETWORK, "--error-budget", "0.02", "--json");
    ck_assert(json_is_null(json_object_get(test_member(brief->json, "caputo_error"), "layers.0")));
    ck_assert(json_is_null(test_member(brief->json, "caputo_error_sample")));
    const char *advice =
        strstr(RUN_OK("gradient", NETWORK, "--error-budget", "0.02")->err, "--error-budget ");
    char budget[32] = "";
    ck_assert(advice && sscanf(advice, "--error-budget %31s", budget) == 1);
    json_t *paid = RUN_OK("gradient", NETWORK, "--error-budget", budget, "--json")->json;
    ck_assert(error_of(paid, "layers.0") > 0);
    ck_assert(error_of(RUN_OK("gradient", NETWORK, "--json")->json, "layers.0") > 0);
    ck_assert(json_is_false(test_member(paid, "caputo_error_sample.rough")));
    ck_assert(json_equal(test_member(paid, "gradient_norms"),
                         test_member(brief->json, "gradient_norms")));
}
END_TEST

START_TEST(exact_layers_have_none) {
    write_data();
    const test_run *run = RUN_OK("gradient", NETWORK, "--caputo", "exact", "--json");
    ck_assert_uint_eq(json_object_size(test_member(run->json, "caputo_error")), 0);
    ck_assert_int_eq(test_count(run->err, "caputo error"), 0);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, a_run_reports_it_and_is_not_changed_by_it);
    tcase_add_test(tests, a_short_run_says_what_would_pay_for_a_figure);
    tcase_add_test(tests, exact_layers_have_none);
}
