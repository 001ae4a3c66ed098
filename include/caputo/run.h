/* Training as the program does it: from settings, scored after each epoch, and with a run folder
 * that holds the weights, a checkpoint, the recipe, the metrics and a report.
 *
 *     caputo_settings_create("train", &settings, &error);
 *     caputo_settings_set(settings, "data", "mnist", &error);
 *     caputo_settings_set(settings, "out", "runs/mlp", &error);   or "resume"
 *     caputo_report_create(NULL, &report, &error);
 *     caputo_train(settings, NULL, report, &error);
 *     accuracy = caputo_report_number(report, "accuracy");
 *
 * These are commands, so a run that diverges fails, with CAPUTO_ERROR_DATA. */
#ifndef CAPUTO_RUN_H
#define CAPUTO_RUN_H

#include <caputo/frame.h>
#include <caputo/report.h>
#include <caputo/settings.h>
#include <caputo/train.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The job "train". `communicator` is as in caputo_train_settings; only rank 0 writes files.
 * With the setting "front", or "resume" on a front's folder, it is caputo_train_front. */
CAPUTO_API caputo_status caputo_train(const caputo_settings *settings, const void *communicator,
                                      caputo_report *report, caputo_error *error);

/* A front of as many networks as the setting "front" asks for, which the report lists under
 * "front". `arrays` stands in for the setting "data", or is NULL. It starts threads of its own, and
 * every rank writes its points into the folder "out". */
CAPUTO_API caputo_status caputo_train_front(const caputo_settings *settings,
                                            const caputo_train_data *arrays,
                                            const void *communicator, caputo_report *report,
                                            caputo_error *error);

/* ---- A single run in three parts, for arrays in memory or to use the trained network ---- */

typedef struct caputo_run caputo_run;

/* Checks everything, and claims or reopens the folder. `arrays` stands in for the setting "data",
 * or is NULL. Their contents and the report must outlive the run. */
CAPUTO_API caputo_status caputo_run_create(const caputo_settings *settings,
                                           const caputo_train_data *arrays,
                                           const void *communicator, caputo_report *report,
                                           caputo_run **run, caputo_error *error);
/* Once for each run. It trains to the end, or until the report's `should_stop` says so. */
CAPUTO_API caputo_status caputo_run_train(caputo_run *run, caputo_error *error);
/* The run owns it, and takes its steps. After training it holds the weights that "keep" chose. */
CAPUTO_API caputo_trainer *caputo_run_trainer(const caputo_run *run);
/* Unlocks the folder. */
CAPUTO_API void caputo_run_destroy(caputo_run *run);

/* ---- Other commands on a network ---- */

/* The job "eval". `weights` is a safetensors file or a run folder. */
CAPUTO_API caputo_status caputo_eval(const char *weights, const caputo_settings *settings,
                                     caputo_report *report, caputo_error *error);

/* The same on all of these rows, in place of the setting "data". */
CAPUTO_API caputo_status caputo_eval_frame(const char *weights, const caputo_frame *rows,
                                           const caputo_settings *settings, caputo_report *report,
                                           caputo_error *error);

/* The job "gradient", with the setting "data". */
CAPUTO_API caputo_status caputo_network_gradient(const caputo_settings *settings,
                                                 caputo_report *report, caputo_error *error);

#ifdef __cplusplus
}
#endif

#endif
