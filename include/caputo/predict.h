/* Saved weights' answers for new rows.
 *
 *     caputo_predictor_open("runs/wine", NULL, &predictor, &error);
 *     outputs = calloc(rows.count * caputo_predictor_width(predictor), sizeof(double));
 *     caputo_predictor_run(predictor, &rows, NULL, outputs, &error);
 *     caputo_predictor_destroy(predictor); */
#ifndef CAPUTO_PREDICT_H
#define CAPUTO_PREDICT_H

#include <caputo/data.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The job "predict". `weights` is a safetensors file or a run folder. Without the setting "out",
 * the CSV is the report's text. */
CAPUTO_API caputo_status caputo_predict(const char *weights, const caputo_settings *settings,
                                        caputo_report *report, caputo_error *error);

typedef struct caputo_predictor caputo_predictor;

/* `settings` are of the job "predict", or NULL. Another program's weights need "model", and a
 * "shape" of C,H,W. */
CAPUTO_API caputo_status caputo_predictor_open(const char *weights, const caputo_settings *settings,
                                               caputo_predictor **predictor, caputo_error *error);
CAPUTO_API void caputo_predictor_destroy(caputo_predictor *predictor);

/* It names the tasks and their classes, and lasts as long as the predictor. */
CAPUTO_API const caputo_schema *caputo_predictor_schema(const caputo_predictor *predictor);
/* The outputs for one row: for each task in turn, its classes' probabilities, or its number in the
 * label's own units. */
CAPUTO_API size_t caputo_predictor_width(const caputo_predictor *predictor);

/* Writes outputs[count][width]. Labels among the rows are not read. `report` takes the warnings,
 * and may be NULL. One thread at a time may use a predictor. */
CAPUTO_API caputo_status caputo_predictor_run(caputo_predictor *predictor, const caputo_frame *rows,
                                              caputo_report *report, double *outputs,
                                              caputo_error *error);

#ifdef __cplusplus
}
#endif

#endif
