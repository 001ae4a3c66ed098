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

static void pass_warning(void *context, const char *line) {
    caputo_report_warn(context, "%s", line);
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
    return (caputo_data_request){
        .source = source,
        .data_dir = caputo_settings_text(settings, "data-dir"),
        .observer = {report, pass_note, report ? pass_download : NULL, pass_warning}};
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

/* Arrays that have a schema may have been through these settings already. */
static caputo_status choose_samples(const caputo_settings *settings, caputo_train_data *arrays,
                                    caputo_error *error) {
    const caputo_schema *schema = arrays->schema;
    const char *validation = caputo_settings_text(settings, "validation");
    const char *size = caputo_settings_text(settings, "train-size");
    size_t *count = &arrays->train.count;
    int64_t wanted = 0;
    if (validation && !(schema && (int64_t)schema->validation ==
                                      caputo_settings_integer(settings, "validation"))) {
        CAPUTO_TRY(caputo_parse_integer("`validation`", validation, 1, (int64_t)*count - 1, &wanted,
                                        error));
        hold_out(arrays, (size_t)wanted);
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
    const bool validates =
        caputo_settings_has(settings, "validation") || (arrays.schema && arrays.schema->validation);
    **data = (caputo_data){dataset, dataset ? dataset->name : "arrays", arrays,
                           validates ? "validation" : "test"};
    return CAPUTO_OK;
}

static const char *const *list_values(const caputo_settings *settings, const char *name,
                                      caputo_arena *arena) {
    const size_t count = caputo_settings_count(settings, name);
    const char **values = CAPUTO_NEW(arena, const char *, count + 1);
    for (size_t i = 0; values && i < count; i++) {
        values[i] = caputo_settings_nth(settings, name, i);
    }
    return values;
}

static caputo_status make_request(const caputo_settings *settings, const caputo_data_origin *origin,
                                  caputo_report *report, caputo_arena *arena,
                                  caputo_data_request *request, caputo_error *error) {
    const char *source = origin->rows     ? "rows in memory"
                         : origin->source ? origin->source
                                          : caputo_settings_text(settings, "data");
    if (!source) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`data` is needed: a name such as mnist, or a folder or file");
    }
    *request = caputo_data_request_for(source, settings, report);
    request->fetches = !origin->source;
    request->use = origin->use;
    request->stored = origin->stored;
    request->labels = list_values(settings, "label", arena);
    request->features = list_values(settings, "feature", arena);
    request->ignored = list_values(settings, "ignore", arena);
    request->missing = list_values(settings, "missing", arena);
    request->scale = caputo_settings_nth(settings, "scale", 0);
    request->shape = caputo_settings_text(settings, "shape");
    request->validation = caputo_settings_text(settings, "validation");
    request->train_size = caputo_settings_text(settings, "train-size");
    if (request->shape && strcmp(request->shape, "flat") != 0 &&
        !caputo_read_shape(request->shape, (int[3]){0})) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`shape`: '%.40s' is neither flat nor C,H,W with at most %d channels "
                           "and 1048576 values",
                           request->shape, CAPUTO_MAX_CHANNELS);
    }
    return caputo_arena_check(arena, "the settings", error);
}

caputo_status caputo_data_open(const caputo_settings *settings, const caputo_data_origin *origin,
                               caputo_report *report, caputo_data **data, caputo_error *error) {
    caputo_arena arena = {0};
    caputo_data_request request;
    caputo_dataset *dataset = NULL;
    caputo_status status = make_request(settings, origin, report, &arena, &request, error);
    if (status == CAPUTO_OK) {
        status = origin->rows ? caputo_dataset_from_frames(&request, origin->rows, origin->test,
                                                           &dataset, error)
                              : caputo_dataset_load(&request, &dataset, error);
    }
    caputo_arena_free(&arena);
    caputo_report_end_progress(report);
    CAPUTO_TRY(status);
    for (size_t i = 0; !origin->is_quiet && i < dataset->guess_count; i++) {
        caputo_report_note(report, "%-7s %s", dataset->guesses[i].topic, dataset->guesses[i].text);
    }
    return wrap(settings, dataset, caputo_view_dataset(dataset), data, error);
}

caputo_status caputo_data_borrow(const caputo_settings *settings, const caputo_train_data *arrays,
                                 caputo_data **data, caputo_error *error) {
    static const char *const for_rows[] = {"label",   "feature", "ignore",
                                           "missing", "shape",   "scale"};
    caputo_train_data full;
    CAPUTO_TRY(caputo_widen_data(arrays, &full, error));
    CAPUTO_TRY(caputo_check_data(&full, error));
    for (size_t i = 0; !full.schema && i < CAPUTO_COUNT_OF(for_rows); i++) {
        if (caputo_settings_has(settings, for_rows[i])) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`%s` has no effect on finished arrays; make them with "
                               "caputo_data_from_frames",
                               for_rows[i]);
        }
    }
    CAPUTO_TRY(choose_samples(settings, &full, error));
    return wrap(settings, NULL, full, data, error);
}

void caputo_data_destroy(caputo_data *data) {
    if (data) {
        caputo_dataset_destroy(data->dataset);
        free(data);
    }
}
