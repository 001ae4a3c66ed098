/* Scores saved weights, and writes their predictions. */
#include "run/class_names.h"
#include "run/summary.h"
#include "train/checks.h"
#include "train/tolerance.h"

#include <caputo/run.h>

#include <math.h>

/* A head from another program may have more classes than the data names. */
static void add_class(caputo_table *table, const json_t *names, int32_t chosen, int first_label) {
    const char *name = json_string_value(json_array_get(names, (size_t)chosen));
    const char *rest = name;
    double number = chosen + first_label;
    if (!name || (caputo_scan_real(&rest, &number) && !*rest && number == trunc(number))) {
        caputo_table_number(table, number);
    } else {
        caputo_table_text(table, "%s", name);
    }
}

static caputo_status write_predictions(const caputo_network_job *job, const json_t *names,
                                       const int32_t *classes, const char *path,
                                       caputo_error *error) {
    const size_t tasks = (size_t)job->data->arrays.tasks;
    caputo_table table = {0};
    for (size_t task = 0; task < tasks; task++) {
        if (tasks == 1) {
            caputo_table_heading(&table, "prediction");
        } else {
            caputo_table_heading(&table, "prediction%zu", task);
        }
    }
    for (size_t i = 0; i < job->data->arrays.test.count * tasks; i++) {
        add_class(&table, json_array_get(names, i % tasks), classes[i],
                  job->data->dataset->first_label[i % tasks]);
    }
    const caputo_status status = caputo_table_write_csv(&table, path, error);
    caputo_table_free(&table);
    return status;
}

static caputo_status check_noise(const caputo_settings *settings, caputo_error *error) {
    const bool noisy = caputo_settings_number(settings, "weight-noise") > 0;
    if (noisy && caputo_settings_has(settings, "predictions")) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`predictions` would differ for each draw of `weight-noise`; leave one "
                           "of them out");
    }
    if (caputo_settings_has(settings, "draws") && !caputo_settings_has(settings, "weight-noise")) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`draws` needs `weight-noise`");
    }
    return CAPUTO_OK;
}

static caputo_status evaluate_under_noise(const caputo_network_job *job, int draws,
                                          caputo_report *report, caputo_error *error) {
    const double noise = job->settings.weight_noise;
    caputo_results results = {0};
    double deviation = 0;
    CAPUTO_TRY(caputo_evaluate_noisy(job->trainer, CAPUTO_TEST_SET, noise, draws, &results.scores,
                                     &deviation, error));
    caputo_show_results(job, &results, report);
    caputo_json_set_real(report->json, "weight_noise", noise);
    caputo_json_set_integer(report->json, "draws", draws);
    caputo_json_set_real(report->json, "accuracy_deviation", deviation);
    caputo_report_print(report, "scores are means over %d draw%s of weight noise %g", draws,
                        draws == 1 ? "" : "s", noise);
    if (isfinite(deviation)) {
        caputo_report_print(report, "; one draw's accuracy deviates by %.2f points",
                            100 * deviation);
    }
    caputo_report_print(report, "\n");
    return CAPUTO_OK;
}

static caputo_status evaluate(caputo_network_job *job, const char *weights,
                              const caputo_settings *settings, json_t **names,
                              caputo_report *report, caputo_error *error) {
    CAPUTO_TRY(check_noise(settings, error));
    CAPUTO_TRY(caputo_job_read(job, settings, weights, NULL, report, error));
    CAPUTO_TRY(caputo_class_names_adopt(job, names, error));
    const caputo_train_data *arrays = &job->data->arrays;
    CAPUTO_TRY(caputo_trainer_create(&job->settings, arrays, &job->trainer, error));
    CAPUTO_TRY(caputo_introduce_job(job, report, error));
    if (job->settings.weight_noise > 0) {
        return evaluate_under_noise(job, (int)caputo_settings_integer(settings, "draws"), report,
                                    error);
    }
    const char *path = caputo_settings_text(settings, "predictions");
    const size_t count = arrays->test.count * (size_t)arrays->tasks;
    int32_t *classes = path ? CAPUTO_NEW(&job->arena, int32_t, count) : NULL;
    CAPUTO_TRY(caputo_arena_check(&job->arena, "the predictions", error));
    caputo_results results = {0};
    CAPUTO_TRY(caputo_evaluate(&job->trainer->evaluator, CAPUTO_TEST_SET, &results.scores, classes,
                               error));
    caputo_show_results(job, &results, report);
    return classes ? write_predictions(job, *names, classes, path, error) : CAPUTO_OK;
}

caputo_status caputo_eval(const char *weights, const caputo_settings *settings,
                          caputo_report *report, caputo_error *error) {
    CAPUTO_TRY(caputo_require(weights, __func__, error));
    CAPUTO_TRY(caputo_job_check("eval", settings, report, error));
    caputo_network_job job = {0};
    json_t *names = NULL;
    const caputo_status status = evaluate(&job, weights, settings, &names, report, error);
    json_decref(names);
    caputo_job_free(&job);
    return status;
}
