/* From a network's outputs to answers in the labels' own terms. */
#ifndef CAPUTO_RUN_PREDICTIONS_H
#define CAPUTO_RUN_PREDICTIONS_H

#include "data/splits.h"
#include "train/trainer.h"

#include <stdio.h>

/* Gives the schema a task for each head, and a class for each output. Weights from elsewhere may
 * name none of them, or too few. */
caputo_status caputo_name_outputs(const caputo_trainer *trainer, caputo_schema *schema,
                                  caputo_error *error);

/* Writes outputs[count][width], as caputo_predictor_run does, for the test samples from `first`. */
caputo_status caputo_answer(caputo_trainer *trainer, const caputo_schema *schema,
                            const caputo_dataset *dataset, size_t first, size_t count,
                            double *outputs, caputo_error *error);
size_t caputo_answer_width(const caputo_schema *schema);

typedef enum caputo_csv_form {
    CAPUTO_NUMBERED_ANSWERS, /* headed "prediction", as by eval */
    CAPUTO_NAMED_ANSWERS,
    CAPUTO_ANSWERS_AND_PROBABILITIES
} caputo_csv_form;

/* The data set's ids and answers, a row for each test sample. The file is written atomically; with
 * `path` NULL, it goes to `stream`. */
caputo_status caputo_write_answers(caputo_trainer *trainer, const caputo_schema *schema,
                                   const caputo_dataset *dataset, caputo_csv_form form,
                                   const char *path, FILE *stream, caputo_error *error);

#endif
