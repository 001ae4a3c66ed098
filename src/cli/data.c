#include "cli/data.h"

#include "cli/json.h"
#include "cli/output.h"

static const cli_flag flags[] = {CLI_DATA_DIR_FLAG, {0}};

static caputo_data_request request_for(const cli_call *call, cli_progress *progress) {
    return (caputo_data_request){.source = call->operands[0],
                                 .data_dir = cli_text(call, "--data-dir", NULL),
                                 .observer = cli_data_observer(progress)};
}

static void show_classes(json_t *json, const caputo_dataset *dataset) {
    json_t *counts = cli_json_add_list(json, "task_classes");
    json_t *first_labels = cli_json_add_list(json, "first_labels");
    int most = 0;
    cli_print("  tasks      %d\n  classes   ", dataset->tasks);
    for (int task = 0; task < dataset->tasks; task++) {
        const int classes = dataset->classes[task];
        const int first = dataset->first_label[task];
        cli_print("%s %d (labels %d to %d)", task ? "," : "", classes, first, first + classes - 1);
        json_array_append_new(counts, json_integer(classes));
        json_array_append_new(first_labels, json_integer(first));
        most = classes > most ? classes : most;
    }
    cli_print("\n");
    cli_json_set_integer(json, "classes", most);
    cli_json_set_integer(json, "tasks", dataset->tasks);
}

static void show_moments(json_t *json, const caputo_dataset *dataset) {
    double means[CAPUTO_MAX_CHANNELS];
    double deviations[CAPUTO_MAX_CHANNELS];
    caputo_dataset_moments(dataset, &dataset->train, means, deviations);
    double mean = 0;
    cli_print("  mean      ");
    for (int c = 0; c < dataset->channels; c++) {
        cli_print(" %.4f", means[c]);
        mean += means[c] / dataset->channels;
    }
    cli_print("\n  deviation ");
    for (int c = 0; c < dataset->channels; c++) {
        cli_print(" %.4f", deviations[c]);
    }
    cli_print("\n");
    cli_json_set_real(json, "mean", mean);
    cli_json_set_reals(json, "channel_means", means, (size_t)dataset->channels);
    cli_json_set_reals(json, "channel_deviations", deviations, (size_t)dataset->channels);
}

static caputo_status run_info(cli_call *call, caputo_error *error) {
    cli_progress progress;
    const caputo_data_request request = request_for(call, &progress);
    caputo_dataset *dataset = NULL;
    CAPUTO_TRY(caputo_dataset_load(&request, &dataset, error));
    const char *values = dataset->train.pixels ? "pixels" : "features";
    cli_print("%s\n  train      %zu samples\n  test       %zu samples\n", dataset->name,
              dataset->train.count, dataset->test.count);
    cli_print("  shape      %d x %d x %d %s\n", dataset->channels, dataset->rows, dataset->columns,
              values);
    cli_json_set_integer(call->json, "train", (int64_t)dataset->train.count);
    cli_json_set_integer(call->json, "test", (int64_t)dataset->test.count);
    cli_json_set(call->json, "shape",
                 json_pack("[iii]", dataset->channels, dataset->rows, dataset->columns));
    cli_json_set_text(call->json, "values", values);
    show_classes(call->json, dataset);
    show_moments(call->json, dataset);
    caputo_dataset_destroy(dataset);
    return CAPUTO_OK;
}

static caputo_status run_fetch(cli_call *call, caputo_error *error) {
    cli_progress progress;
    const caputo_data_request request = request_for(call, &progress);
    char folder[PATH_MAX];
    CAPUTO_TRY(caputo_dataset_fetch(&request, folder, error));
    cli_print("%s is in %s, and its checksums are right.\n", request.source, folder);
    cli_json_set_text(call->json, "name", request.source);
    cli_json_set_text(call->json, "folder", folder);
    return CAPUTO_OK;
}

static const cli_command info_command = {
    .name = "info",
    .summary = "show a data set's size, shape, classes and mean",
    .description = "Loads a data set as 'caputo train' would, and shows its size, shape, classes "
                   "and mean. It downloads nothing.",
    .operands = "NAME|PATH",
    .least_operands = 1,
    .most_operands = 1,
    .flags = flags,
    .host_only = true,
    .examples = "caputo data info fashion-mnist\n"
                "caputo data info ~/Downloads/archive.zip --json\n",
    .run = run_info};

static const cli_command fetch_command = {
    .name = "fetch",
    .summary = "download a named data set, and verify it",
    .description = "Downloads mnist, fashion-mnist or cifar10, or the set behind multi-mnist or "
                   "multi-fashion-mnist. Files that are there already are verified, and replaced "
                   "if damaged. CAPUTO_MIRROR names a base URL to use instead of the usual hosts.",
    .operands = "NAME",
    .least_operands = 1,
    .most_operands = 1,
    .flags = flags,
    .host_only = true,
    .examples = "caputo data fetch mnist\n"
                "caputo data fetch cifar10 --data-dir datasets\n",
    .run = run_fetch};

const cli_command cli_data_command = {
    .name = "data",
    .summary = "describe or download a data set",
    .host_only = true,
    .subcommands = (const cli_command *const[]){&info_command, &fetch_command, NULL}};
