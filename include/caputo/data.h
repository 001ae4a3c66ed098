/* Data sets, found and read as the program does.
 *
 *     caputo_settings_set(settings, "data", "mnist", &error);
 *     caputo_data_load(settings, NULL, &data, &error);
 *     caputo_trainer_create(&train_settings, caputo_data_arrays(data), &trainer, &error);
 *
 * Choices made on the caller's behalf come as the report's notes, and downloads as its progress. */
#ifndef CAPUTO_DATA_H
#define CAPUTO_DATA_H

#include <caputo/frame.h>
#include <caputo/report.h>
#include <caputo/settings.h>
#include <caputo/train.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct caputo_data caputo_data;

/* Reads the settings "data", "data-dir", "label", "feature", "ignore", "missing", "scale", "shape",
 * "train-size" and "validation" of any job that has them, and downloads a named set that is
 * missing. It fits a schema on the training split, unless "weights" or "resume" brings one.
 * `report` may be NULL. */
CAPUTO_API caputo_status caputo_data_load(const caputo_settings *settings, caputo_report *report,
                                          caputo_data **data, caputo_error *error);
/* The same with rows in memory in place of "data". With `test` NULL, a seeded tenth is held out;
 * with a `test` of no rows, none is. */
CAPUTO_API caputo_status caputo_data_from_frames(const caputo_settings *settings,
                                                 const caputo_frame *train,
                                                 const caputo_frame *test, caputo_report *report,
                                                 caputo_data **data, caputo_error *error);
/* Makes other rows into inputs as a schema says. They become the test set, without labels. */
CAPUTO_API caputo_status caputo_data_apply(const caputo_schema *schema, const caputo_frame *rows,
                                           caputo_report *report, caputo_data **data,
                                           caputo_error *error);
CAPUTO_API void caputo_data_destroy(caputo_data *data);

/* They last as long as `data`, and so does their schema, which a trainer saves with its weights.
 * With "validation", the test set is the held-out training samples. */
CAPUTO_API const caputo_train_data *caputo_data_arrays(const caputo_data *data);
/* What the files call a label, which counts from 0; NULL past the last. */
CAPUTO_API const char *caputo_data_class_name(const caputo_data *data, int task, int label);

CAPUTO_API int caputo_schema_task_count(const caputo_schema *schema);
/* Empty if the data gave it none; NULL past the last. */
CAPUTO_API const char *caputo_schema_task_name(const caputo_schema *schema, int task);
/* NULL past the last, and so at once for a task that is a number. */
CAPUTO_API const char *caputo_schema_class_name(const caputo_schema *schema, int task, int label);
/* A number task's output or target, which is standardised, in the label's own units. */
CAPUTO_API double caputo_schema_number(const caputo_schema *schema, int task, double output);

/* The jobs "data info" and "data fetch". `source` is as the setting "data". */
CAPUTO_API caputo_status caputo_data_describe(const char *source, const caputo_settings *settings,
                                              caputo_report *report, caputo_error *error);
CAPUTO_API caputo_status caputo_data_fetch(const char *source, const caputo_settings *settings,
                                           caputo_report *report, caputo_error *error);

#ifdef __cplusplus
}
#endif

#endif
