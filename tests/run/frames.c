/* Rows in memory: fitting a schema, saving it with the weights, and predicting with it. */
#include "support/test.h"

#include <caputo/predict.h>
#include <caputo/run.h>

enum {
    ROWS = 60
};

static double sizes[ROWS], costs[ROWS];
static const char *colours[ROWS], *kinds[ROWS];

static caputo_frame make_table(void) {
    static const caputo_frame_column columns[] = {{"size", sizes, NULL},
                                                  {"colour", NULL, colours},
                                                  {"kind", NULL, kinds},
                                                  {"cost", costs, NULL}};
    for (int row = 0; row < ROWS; row++) {
        sizes[row] = 1e6 + row * 7 % 13;
        costs[row] = row % 9 ? 500.5 + 10 * (sizes[row] - 1e6) : (double)NAN;
        colours[row] = row % 2 ? "red" : "tan";
        kinds[row] = row % 2 ? "bee" : "ant";
    }
    return (caputo_frame){sizeof(caputo_frame), ROWS, columns, 4, .rank = 0};
}

/* `words` are names and values in turn. */
static caputo_settings *settings_of(const char *job, const char *const *words) {
    caputo_settings *settings = NULL;
    ASSERT_OK(caputo_settings_create(job, &settings, &test_error));
    for (; *words; words += 2) {
        ASSERT_OK(caputo_settings_set(settings, words[0], words[1], &test_error));
    }
    return settings;
}

#define SETTINGS(job, ...)                                                                         \
    settings_of(job, (const char *const[]){"threads", "1", __VA_ARGS__, NULL})

/* Takes over the settings, and returns the report's number. */
static double run_on(caputo_settings *settings, const caputo_frame *rows, const char *key) {
    caputo_report *report = NULL;
    caputo_data *data = NULL;
    caputo_run *run = NULL;
    ASSERT_OK(caputo_report_create(NULL, &report, &test_error));
    ASSERT_OK(caputo_data_from_frames(settings, rows, NULL, report, &data, &test_error));
    ASSERT_OK(
        caputo_run_create(settings, caputo_data_arrays(data), NULL, report, &run, &test_error));
    ASSERT_OK(caputo_run_train(run, &test_error));
    const double value = caputo_report_number(report, key);
    caputo_run_destroy(run);
    caputo_data_destroy(data);
    caputo_report_destroy(report);
    caputo_settings_destroy(settings);
    return value;
}

START_TEST(a_table_trains_resumes_and_predicts) {
    const caputo_frame table = make_table();
    const double loss = run_on(SETTINGS("train", "label", "kind", "label", "cost", "validation",
                                        "10", "model", "mlp:8", "lr", "0.05", "epochs", "150",
                                        "caputo", "diagonal", "out", test_path("run")),
                               &table, "objectives/1/test");
    ASSERT_NEAR(run_on(SETTINGS("train", "resume", test_path("run")), &table, "objectives/1/test"),
                loss, 0);

    caputo_predictor *predictor = NULL;
    ASSERT_OK(caputo_predictor_open(test_path("run"), NULL, &predictor, &test_error));
    const caputo_schema *schema = caputo_predictor_schema(predictor);
    ck_assert(caputo_schema_task_count(schema) == 2 && caputo_predictor_width(predictor) == 3);
    ck_assert_str_eq(caputo_schema_task_name(schema, 1), "cost");
    ck_assert_str_eq(caputo_schema_class_name(schema, 0, 1), "bee");
    ck_assert_ptr_null(caputo_schema_class_name(schema, 1, 0));
    const caputo_frame_column columns[] = {{"colour", NULL, (const char *const[]){"red", "tan"}},
                                           {"size", (const double[]){1e6 + 2, 1e6 + 10}, NULL}};
    const caputo_frame rows = {sizeof rows, 2, columns, 2, .rank = 0};
    double outputs[2][3];
    ASSERT_OK(caputo_predictor_run(predictor, &rows, NULL, *outputs, &test_error));
    ck_assert(outputs[0][1] > 0.9 && outputs[1][0] > 0.9);
    ASSERT_NEAR(outputs[0][2], 520.5, 6);
    ASSERT_NEAR(outputs[1][2], 600.5, 6);
    caputo_predictor_destroy(predictor);

    caputo_report *report = NULL;
    caputo_settings *settings = SETTINGS("eval", "batch", "7");
    ASSERT_OK(caputo_report_create(NULL, &report, &test_error));
    ASSERT_OK(caputo_eval_frame(test_path("run"), &table, settings, report, &test_error));
    ASSERT_NEAR(caputo_report_number(report, "accuracy"), 1, 0);
    caputo_report_destroy(report);
    caputo_settings_destroy(settings);
}
END_TEST

START_TEST(an_array_is_standardised_and_its_schema_applied) {
    const caputo_frame_column label = {NULL, (const double[]){10, 30}, NULL};
    caputo_frame rows = {
        sizeof rows, 2,           &label, 1, .floats = (const float[]){1, 100, 3, 300},
        .rank = 1,   .shape = {2}};
    const caputo_frame none = {.size = sizeof none};
    caputo_settings *settings = SETTINGS("train", "scale", "standard");
    caputo_data *fitted = NULL;
    caputo_data *applied = NULL;
    ASSERT_OK(caputo_data_from_frames(settings, &rows, &none, NULL, &fitted, &test_error));
    const caputo_train_data *arrays = caputo_data_arrays(fitted);
    ck_assert(arrays->train.count == 2 && arrays->test.count == 0);
    ASSERT_NEAR(arrays->train.features[1], -1, 1e-7);

    rows =
        (caputo_frame){sizeof rows, 1, .bytes = (const uint8_t[]){5, 250}, .rank = 1, .shape = {2}};
    ASSERT_OK(caputo_data_apply(arrays->schema, &rows, NULL, &applied, &test_error));
    ASSERT_NEAR(caputo_data_arrays(applied)->test.features[0], 3, 1e-7);
    ASSERT_NEAR(caputo_data_arrays(applied)->test.features[1], 0.5, 1e-7);
    caputo_data_destroy(applied);
    rows.shape[0] = 1;
    ASSERT_FAILS(caputo_data_apply(arrays->schema, &rows, NULL, &applied, &test_error),
                 CAPUTO_ERROR_DATA, "the training data has 2 features");
    rows.size = 0;
    ASSERT_FAILS(caputo_data_apply(arrays->schema, &rows, NULL, &applied, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "sizeof(caputo_frame)");
    caputo_data_destroy(fitted);
    caputo_settings_destroy(settings);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, a_table_trains_resumes_and_predicts);
    tcase_add_test(tests, an_array_is_standardised_and_its_schema_applied);
}
