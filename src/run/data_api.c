/* caputo/data.h: loading for a caller, and reading a schema. */
#include "run/data.h"
#include "run/folder.h"
#include "run/saved.h"
#include "train/checkpoint_file.h"
#include "train/checks.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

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
