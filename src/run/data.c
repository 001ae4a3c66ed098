#include "run/data.h"

#include "report/report.h"
#include "train/checks.h"
#include "train/dataset_view.h"

#include <stdlib.h>
#include <string.h>

static void pass_note(void *context, const char *line) {
    caputo_report_note(context, "%s", line);
    /* A note comes before each download, whose progress starts afresh. */
    caputo_report_begin_progress(context, "MB", 0, 0);
}

static void pass_download(void *context, const char *name, uint64_t done, uint64_t total) {
    caputo_report *report = context;
    report->progress.total = (double)total / 1e6;
    caputo_report_advance(report, (double)done / 1e6, name);
    if (done == total) {
        caputo_report_end_progress(report);
    }
}

caputo_data_request caputo_data_request_for(const char *source, const caputo_settings *settings,
                                            caputo_report *report) {
    caputo_report_begin_progress(report, "MB", 0, 0);
    return (caputo_data_request){.source = source,
                                 .data_dir = caputo_settings_text(settings, "data-dir"),
                                 .observer = {report, pass_note, report ? pass_download : NULL}};
}

static void hold_out(caputo_train_data *arrays, size_t count) {
    const caputo_samples *all = &arrays->train;
    const size_t first = all->count - count;
    const size_t value =
        first * (size_t)arrays->channels * (size_t)arrays->rows * (size_t)arrays->columns;
    const size_t answer = first * (size_t)arrays->tasks;
    arrays->test = (caputo_samples){.count = count,
                                    .pixels = all->pixels ? all->pixels + value : NULL,
                                    .features = all->features ? all->features + value : NULL,
                                    .labels = all->labels ? all->labels + answer : NULL};
    arrays->test_targets = arrays->train_targets ? arrays->train_targets + answer : NULL;
    arrays->train.count = first;
}

static caputo_status choose_samples(const caputo_settings *settings, caputo_data *data,
                                    caputo_error *error) {
    const char *validation = caputo_settings_text(settings, "validation");
    const char *size = caputo_settings_text(settings, "train-size");
    size_t *count = &data->arrays.train.count;
    int64_t wanted = 0;
    data->held_out = validation ? "validation" : "test";
    if (validation) {
        CAPUTO_TRY(caputo_parse_integer("`validation`", validation, 1, (int64_t)*count - 1, &wanted,
                                        error));
        hold_out(&data->arrays, (size_t)wanted);
    }
    if (size) {
        CAPUTO_TRY(caputo_parse_integer("`train-size`", size, 1, (int64_t)*count, &wanted, error));
        *count = (size_t)wanted;
    }
    return CAPUTO_OK;
}

/* Takes over `dataset`. */
static caputo_status wrap(const caputo_settings *settings, caputo_dataset *dataset,
                          caputo_train_data arrays, caputo_data **data, caputo_error *error) {
    *data = malloc(sizeof **data);
    if (!*data) {
        caputo_dataset_destroy(dataset);
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for a data set");
    }
    **data = (caputo_data){dataset, dataset ? dataset->name : "arrays", arrays, NULL};
    const caputo_status status = choose_samples(settings, *data, error);
    if (status != CAPUTO_OK) {
        caputo_data_destroy(*data);
        *data = NULL;
    }
    return status;
}

caputo_status caputo_data_load(const caputo_settings *settings, caputo_report *report,
                               caputo_data **data, caputo_error *error) {
    CAPUTO_TRY(caputo_require(settings && data, __func__, error));
    *data = NULL;
    caputo_data_request request =
        caputo_data_request_for(caputo_settings_text(settings, "data"), settings, report);
    if (!request.source) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`data` is needed: a name such as mnist, or a folder or file");
    }
    request.fetches = true;
    request.only_evaluates = strcmp(caputo_settings_job(settings), "eval") == 0;
    caputo_dataset *dataset = NULL;
    const caputo_status status = caputo_dataset_load(&request, &dataset, error);
    caputo_report_end_progress(report);
    return status == CAPUTO_OK ? wrap(settings, dataset, caputo_view_dataset(dataset), data, error)
                               : status;
}

caputo_status caputo_data_borrow(const caputo_settings *settings, const caputo_train_data *arrays,
                                 caputo_data **data, caputo_error *error) {
    caputo_train_data full;
    CAPUTO_TRY(caputo_widen_data(arrays, &full, error));
    CAPUTO_TRY(caputo_check_data(&full, error));
    return wrap(settings, NULL, full, data, error);
}

void caputo_data_destroy(caputo_data *data) {
    if (data) {
        caputo_dataset_destroy(data->dataset);
        free(data);
    }
}

const caputo_train_data *caputo_data_arrays(const caputo_data *data) {
    return data ? &data->arrays : NULL;
}

const char *caputo_data_class_name(const caputo_data *data, int task, int label) {
    const caputo_dataset *dataset = data ? data->dataset : NULL;
    return dataset && task >= 0 && task < dataset->tasks && label >= 0 &&
                   label < dataset->classes[task]
               ? dataset->class_names[task][label]
               : NULL;
}
