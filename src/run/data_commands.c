/* Describing a data set, and fetching one. */
#include "run/job.h"
#include "train/checks.h"

json_t *caputo_labels_json(const caputo_schema *schema) {
    json_t *labels = json_array();
    for (int t = 0; t < schema->task_count; t++) {
        const caputo_categories *classes = &schema->tasks[t].classes;
        char buffer[32];
        json_t *label = caputo_json_append_object(labels);
        caputo_json_set_text(label, "name", caputo_task_heading(schema, t, buffer));
        caputo_json_set_text(label, "kind", classes->count ? "class" : "number");
        json_t *names = caputo_json_add_list(label, "classes");
        for (size_t c = 0; c < classes->count; c++) {
            json_array_append_new(names, caputo_json_text(classes->names[c]));
        }
    }
    return labels;
}

static void show_classes(caputo_report *report, const caputo_dataset *dataset) {
    json_t *counts = caputo_json_add_list(report->json, "task_classes");
    json_t *first_labels = caputo_json_add_list(report->json, "first_labels");
    int most = 0;
    caputo_report_print(report, "  tasks      %d\n  classes   ", dataset->tasks);
    for (int task = 0; task < dataset->tasks; task++) {
        const int classes = dataset->classes[task];
        int64_t first = 0;
        if (classes) {
            caputo_parse_integer("", dataset->schema.tasks[task].classes.names[0], INT64_MIN,
                                 INT64_MAX, &first, NULL);
        }
        caputo_report_print(report, classes ? "%s %d" : "%s none", task ? "," : "", classes);
        json_array_append_new(counts, json_integer(classes));
        json_array_append_new(first_labels, json_integer(first));
        most = classes > most ? classes : most;
    }
    caputo_report_print(report, "\n");
    caputo_json_set_integer(report->json, "classes", most);
    caputo_json_set_integer(report->json, "tasks", dataset->tasks);
}

static void show_columns(caputo_report *report, const caputo_dataset *dataset) {
    const caputo_schema *schema = &dataset->schema;
    caputo_json_set(report->json, "labels", caputo_labels_json(schema));
    json_t *features = caputo_json_add_list(report->json, "features");
    json_t *ids = caputo_json_add_list(report->json, "ids");
    json_t *unused = caputo_json_add_list(report->json, "unused");
    for (size_t f = 0; f < schema->field_count; f++) {
        const caputo_field *field = &schema->fields[f];
        if (field->kind != CAPUTO_FIELD_LABEL) {
            json_array_append_new(caputo_is_feature(field)         ? features
                                  : field->kind == CAPUTO_FIELD_ID ? ids
                                                                   : unused,
                                  caputo_json_text(field->name));
        }
    }
    for (size_t i = 0; i < dataset->guess_count; i++) {
        caputo_text_line line;
        caputo_respell(dataset->guesses[i].text, CAPUTO_SPELL_FLAG, line.text, sizeof line.text);
        caputo_report_print(report, "  %-10s %s\n", dataset->guesses[i].topic, line.text);
    }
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
    const caputo_data_origin origin = {.source = source, .is_quiet = true};
    caputo_data *data = NULL;
    CAPUTO_TRY(caputo_data_open(settings, &origin, report, &data, error));
    const caputo_dataset *dataset = data->dataset;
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
    show_columns(report, dataset);
    caputo_data_destroy(data);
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
