/* Describing a data set, and fetching one. */
#include "run/job.h"
#include "train/checks.h"

static void show_classes(caputo_report *report, const caputo_dataset *dataset) {
    json_t *counts = caputo_json_add_list(report->json, "task_classes");
    json_t *first_labels = caputo_json_add_list(report->json, "first_labels");
    int most = 0;
    caputo_report_print(report, "  tasks      %d\n  classes   ", dataset->tasks);
    for (int task = 0; task < dataset->tasks; task++) {
        const int classes = dataset->classes[task];
        const int first = dataset->first_label[task];
        caputo_report_print(report, "%s %d (labels %d to %d)", task ? "," : "", classes, first,
                            first + classes - 1);
        json_array_append_new(counts, json_integer(classes));
        json_array_append_new(first_labels, json_integer(first));
        most = classes > most ? classes : most;
    }
    caputo_report_print(report, "\n");
    caputo_json_set_integer(report->json, "classes", most);
    caputo_json_set_integer(report->json, "tasks", dataset->tasks);
}

static void show_moments(caputo_report *report, const caputo_dataset *dataset) {
    double means[CAPUTO_MAX_CHANNELS];
    double deviations[CAPUTO_MAX_CHANNELS];
    caputo_dataset_moments(dataset, &dataset->train, means, deviations);
    double mean = 0;
    caputo_report_print(report, "  mean      ");
    for (int c = 0; c < dataset->channels; c++) {
        caputo_report_print(report, " %.4f", means[c]);
        mean += means[c] / dataset->channels;
    }
    caputo_report_print(report, "\n  deviation ");
    for (int c = 0; c < dataset->channels; c++) {
        caputo_report_print(report, " %.4f", deviations[c]);
    }
    caputo_report_print(report, "\n");
    caputo_json_set_real(report->json, "mean", mean);
    caputo_json_set_reals(report->json, "channel_means", means, (size_t)dataset->channels);
    caputo_json_set_reals(report->json, "channel_deviations", deviations,
                          (size_t)dataset->channels);
}

caputo_status caputo_data_describe(const char *source, const caputo_settings *settings,
                                   caputo_report *report, caputo_error *error) {
    CAPUTO_TRY(caputo_require(source, __func__, error));
    CAPUTO_TRY(caputo_job_check("data info", settings, report, error));
    const caputo_data_request request = caputo_data_request_for(source, settings, report);
    caputo_dataset *dataset = NULL;
    CAPUTO_TRY(caputo_dataset_load(&request, &dataset, error));
    const char *values = dataset->train.pixels ? "pixels" : "features";
    caputo_report_print(report, "%s\n  train      %zu samples\n  test       %zu samples\n",
                        dataset->name, dataset->train.count, dataset->test.count);
    caputo_report_print(report, "  shape      %d x %d x %d %s\n", dataset->channels, dataset->rows,
                        dataset->columns, values);
    caputo_json_set_integer(report->json, "train", (int64_t)dataset->train.count);
    caputo_json_set_integer(report->json, "test", (int64_t)dataset->test.count);
    caputo_json_set(report->json, "shape",
                    json_pack("[iii]", dataset->channels, dataset->rows, dataset->columns));
    caputo_json_set_text(report->json, "values", values);
    show_classes(report, dataset);
    show_moments(report, dataset);
    caputo_dataset_destroy(dataset);
    return CAPUTO_OK;
}

caputo_status caputo_data_fetch(const char *source, const caputo_settings *settings,
                                caputo_report *report, caputo_error *error) {
    CAPUTO_TRY(caputo_require(source, __func__, error));
    CAPUTO_TRY(caputo_job_check("data fetch", settings, report, error));
    const caputo_data_request request = caputo_data_request_for(source, settings, report);
    char folder[PATH_MAX];
    CAPUTO_TRY(caputo_dataset_fetch(&request, folder, error));
    caputo_report_print(report, "%s is in %s, and its checksums are right.\n", request.source,
                        folder);
    caputo_json_set_text(report->json, "name", request.source);
    caputo_json_set_text(report->json, "folder", folder);
    return CAPUTO_OK;
}
