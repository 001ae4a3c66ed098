#include "run/data.h"

#include "report/report.h"
#include "run/folder.h"
#include "run/saved.h"
#include "train/checkpoint_file.h"
#include "train/checks.h"
#include "train/dataset_view.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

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

/* A run that is resumed has settings and a schema of its own. A front's folder has neither. */
static caputo_status recall(const caputo_settings *given, caputo_arena *arena,
                            caputo_stored_schema *stored, caputo_settings **saved,
                            caputo_error *error) {
    const char *folder = caputo_settings_text(given, "resume");
    const char *weights = caputo_settings_text(given, "weights");
    char path[PATH_MAX];
    if (!folder || caputo_join_path(path, folder, CAPUTO_CHECKPOINT_FILE, NULL) != CAPUTO_OK ||
        access(path, F_OK) != 0) {
        return weights ? caputo_schema_of_weights(weights, arena, stored, error) : CAPUTO_OK;
    }
    caputo_checkpoint checkpoint = {0};
    caputo_status status = caputo_checkpoint_read(&checkpoint, path, NULL, error);
    status = status == CAPUTO_OK ? caputo_saved_settings(&checkpoint, saved, NULL, error) : status;
    if (status == CAPUTO_OK) {
        status = caputo_schema_of_checkpoint(&checkpoint, arena, stored, error);
    }
    caputo_checkpoint_free(&checkpoint);
    static const char *const movable[] = {"data", "data-dir"};
    for (size_t i = 0; status == CAPUTO_OK && i < CAPUTO_COUNT_OF(movable); i++) {
        const char *value = caputo_settings_text(given, movable[i]);
        status = value ? caputo_settings_set(*saved, movable[i], value, error) : CAPUTO_OK;
    }
    return status;
}

static caputo_status open_for_caller(const caputo_settings *settings, caputo_data_origin origin,
                                     caputo_report *report, caputo_data **data,
                                     caputo_error *error) {
    *data = NULL;
    caputo_arena arena = {0};
    caputo_settings *saved = NULL;
    const char *job = caputo_settings_job(settings);
    origin.use = job && strcmp(job, "eval") == 0 ? CAPUTO_TO_EVALUATE : CAPUTO_TO_TRAIN;
    caputo_status status = recall(settings, &arena, &origin.stored, &saved, error);
    if (status == CAPUTO_OK) {
        status = caputo_data_open(saved ? saved : settings, &origin, report, data, error);
    }
    caputo_settings_destroy(saved);
    caputo_arena_free(&arena);
    return status;
}

caputo_status caputo_data_load(const caputo_settings *settings, caputo_report *report,
                               caputo_data **data, caputo_error *error) {
    CAPUTO_TRY(caputo_require(settings && data, __func__, error));
    return open_for_caller(settings, (caputo_data_origin){0}, report, data, error);
}

caputo_status caputo_data_from_frames(const caputo_settings *settings, const caputo_frame *train,
                                      const caputo_frame *test, caputo_report *report,
                                      caputo_data **data, caputo_error *error) {
    CAPUTO_TRY(caputo_require(settings && train && data, __func__, error));
    return open_for_caller(settings, (caputo_data_origin){.rows = train, .test = test}, report,
                           data, error);
}

caputo_status caputo_data_apply(const caputo_schema *schema, const caputo_frame *rows,
                                caputo_report *report, caputo_data **data, caputo_error *error) {
    CAPUTO_TRY(caputo_require(schema && rows && data, __func__, error));
    *data = NULL;
    if (!schema->text) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "the schema is neither fitted for training nor stored with weights");
    }
    const caputo_data_origin origin = {.rows = rows,
                                       .stored = {.path = "the schema", .text = schema->text},
                                       .use = CAPUTO_TO_PREDICT};
    caputo_settings *settings = NULL;
    CAPUTO_TRY(caputo_settings_create("predict", &settings, error));
    const caputo_status status = caputo_data_open(settings, &origin, report, data, error);
    caputo_settings_destroy(settings);
    return status;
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

const caputo_train_data *caputo_data_arrays(const caputo_data *data) {
    return data ? &data->arrays : NULL;
}

const char *caputo_data_class_name(const caputo_data *data, int task, int label) {
    return caputo_schema_class_name(data ? data->arrays.schema : NULL, task, label);
}

static const caputo_task *task_of(const caputo_schema *schema, int task) {
    return task >= 0 && task < caputo_schema_task_count(schema) ? &schema->tasks[task] : NULL;
}

int caputo_schema_task_count(const caputo_schema *schema) {
    return schema ? schema->task_count : 0;
}

const char *caputo_schema_task_name(const caputo_schema *schema, int task) {
    const caputo_task *found = task_of(schema, task);
    return found ? found->name : NULL;
}

const char *caputo_schema_class_name(const caputo_schema *schema, int task, int label) {
    const caputo_task *found = task_of(schema, task);
    return found && label >= 0 && (size_t)label < found->classes.count ? found->classes.names[label]
                                                                       : NULL;
}

double caputo_schema_number(const caputo_schema *schema, int task, double output) {
    const caputo_task *found = task_of(schema, task);
    return found ? found->mean + found->deviation * output : (double)NAN;
}
