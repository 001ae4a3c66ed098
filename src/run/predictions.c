#include "run/predictions.h"

#include "core/file.h"
#include "report/table.h"

#include <caputo/data.h>

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    CHUNK_VALUES = 1 << 16, /* outputs that are held at a time */
    FLOAT_DIGITS = 7
};

caputo_status caputo_name_outputs(const caputo_trainer *trainer, caputo_schema *schema,
                                  caputo_error *error) {
    for (; schema->task_count < trainer->data.tasks; schema->task_count++) {
        schema->tasks[schema->task_count] = (caputo_task){.name = "", .deviation = 1};
    }
    for (int t = 0; t < schema->task_count; t++) {
        caputo_categories *classes = &schema->tasks[t].classes;
        const size_t outputs = (size_t)caputo_trainer_output_count(trainer, t);
        if (outputs == 1 || outputs <= classes->count) {
            continue;
        }
        double last = -1;
        if (classes->count &&
            caputo_parse_real("", classes->names[classes->count - 1], &last, NULL) != CAPUTO_OK) {
            last = (double)classes->count - 1;
        }
        const char **names = CAPUTO_NEW(&schema->arena, const char *, outputs);
        for (size_t c = 0; names && c < outputs; c++) {
            names[c] = c < classes->count ? classes->names[c]
                                          : caputo_arena_print(&schema->arena, "%.0f", ++last);
        }
        *classes = (caputo_categories){outputs, names, classes->is_exact};
    }
    return caputo_arena_check(&schema->arena, "the classes' names", error);
}

static size_t width_of(const caputo_task *task) {
    return task->classes.count ? task->classes.count : 1;
}

size_t caputo_answer_width(const caputo_schema *schema) {
    size_t width = 0;
    for (int t = 0; t < schema->task_count; t++) {
        width += width_of(&schema->tasks[t]);
    }
    return width;
}

/* Under the other losses, the outputs themselves estimate the probabilities. */
static void find_probabilities(const float *logits, size_t count, bool is_softmax, double *shares) {
    double largest = logits[0];
    for (size_t c = 0; c < count; c++) {
        largest = fmax(largest, logits[c]);
    }
    double sum = 0;
    for (size_t c = 0; c < count; c++) {
        shares[c] = is_softmax || largest <= 0 ? exp(logits[c] - largest) : fmax(logits[c], 0);
        sum += shares[c];
    }
    for (size_t c = 0; c < count; c++) {
        shares[c] /= sum;
    }
}

caputo_status caputo_answer(caputo_trainer *trainer, const caputo_schema *schema,
                            const caputo_dataset *dataset, size_t first, size_t count,
                            double *outputs, caputo_error *error) {
    const caputo_split *test = &dataset->test;
    const size_t start = first * caputo_schema_volume(&dataset->schema);
    const caputo_samples inputs = {count, test->pixels ? test->pixels + start : NULL,
                                   test->features ? test->features + start : NULL, NULL};
    const size_t width = caputo_answer_width(schema);
    const bool is_softmax =
        strcmp(trainer->session.weights.architecture.loss_name, "cross-entropy") == 0;
    caputo_arena arena = {0};
    float *logits = CAPUTO_NEW(&arena, float, (count * width));
    caputo_status status = caputo_arena_check(&arena, "the predictions", error);
    status = status == CAPUTO_OK ? caputo_trainer_logits(trainer, &inputs, logits, error) : status;
    for (size_t row = 0, at = 0; status == CAPUTO_OK && row < count; row++) {
        if (!caputo_all_finite(logits + at, width)) {
            status = CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                                 "%s: the network's outputs overflow for sample %zu; check its "
                                 "values",
                                 dataset->name, first + row + 1);
        }
        for (int t = 0; t < schema->task_count; at += width_of(&schema->tasks[t++])) {
            if (schema->tasks[t].classes.count) {
                find_probabilities(logits + at, schema->tasks[t].classes.count, is_softmax,
                                   outputs + at);
            } else {
                outputs[at] = caputo_schema_number(schema, t, logits[at]);
            }
        }
    }
    caputo_arena_free(&arena);
    return status;
}

/* ---- CSV ---- */

static void add_headings(const caputo_schema *schema, const caputo_dataset *dataset,
                         caputo_csv_form form, caputo_table *table) {
    char buffer[32];
    for (size_t i = 0; i < dataset->id_count; i++) {
        caputo_table_heading(table, "%s", dataset->ids[i].name);
    }
    for (int t = 0; t < schema->task_count; t++) {
        if (form == CAPUTO_NUMBERED_ANSWERS) {
            caputo_table_heading(table, schema->task_count > 1 ? "prediction%d" : "prediction", t);
        } else {
            caputo_table_heading(table, "%s", caputo_task_heading(schema, t, buffer));
        }
    }
    for (int t = 0; form == CAPUTO_ANSWERS_AND_PROBABILITIES && t < schema->task_count; t++) {
        const caputo_categories *classes = &schema->tasks[t].classes;
        for (size_t c = 0; c < classes->count; c++) {
            caputo_table_heading(table, "%s:%s", caputo_task_heading(schema, t, buffer),
                                 classes->names[c]);
        }
    }
}

/* Drops the digits that are below a float's precision at the given size. */
static double tidy(double value, double size) {
    char text[CAPUTO_REAL_TEXT];
    const double more = fabs(value) > size ? fmin(10, floor(log10(fabs(value) / size))) : 0;
    snprintf(text, sizeof text, "%.*e", FLOAT_DIGITS - 1 + (int)more, value);
    return strtod(text, NULL);
}

static void add_row(const caputo_schema *schema, const double *outputs, caputo_csv_form form,
                    caputo_table *table) {
    const caputo_task *const end = schema->tasks + schema->task_count;
    const double *at = outputs;
    for (const caputo_task *task = schema->tasks; task < end; at += width_of(task++)) {
        size_t best = 0;
        for (size_t c = 0; c < task->classes.count; c++) {
            best = at[c] > at[best] ? c : best;
        }
        if (task->classes.count) {
            caputo_table_text(table, "%s", task->classes.names[best]);
        } else {
            caputo_table_number(table, tidy(*at, task->deviation));
        }
    }
    for (const caputo_task *task = schema->tasks;
         form == CAPUTO_ANSWERS_AND_PROBABILITIES && task < end; outputs += width_of(task++)) {
        for (size_t c = 0; c < task->classes.count; c++) {
            caputo_table_number(table, tidy(outputs[c], outputs[c]));
        }
    }
}

static caputo_status write_rows(caputo_trainer *trainer, const caputo_schema *schema,
                                const caputo_dataset *dataset, caputo_csv_form form, FILE *stream,
                                caputo_error *error) {
    const size_t width = caputo_answer_width(schema);
    const size_t chunk = CHUNK_VALUES / (width + 1) + 1;
    caputo_status status = CAPUTO_OK;
    for (size_t first = 0; status == CAPUTO_OK && first < dataset->test.count; first += chunk) {
        const size_t left = dataset->test.count - first;
        const size_t count = left < chunk ? left : chunk;
        caputo_table table = {0};
        double *outputs = CAPUTO_NEW(&table.arena, double, (count * width));
        add_headings(schema, dataset, form, &table);
        status = outputs ? caputo_answer(trainer, schema, dataset, first, count, outputs, error)
                         : CAPUTO_OK;
        for (size_t row = 0; outputs && status == CAPUTO_OK && row < count; row++) {
            for (size_t i = 0; i < dataset->id_count; i++) {
                caputo_table_text(&table, "%s", dataset->ids[i].cells[first + row]);
            }
            add_row(schema, outputs + row * width, form, &table);
        }
        status =
            status == CAPUTO_OK ? caputo_arena_check(&table.arena, "predictions", error) : status;
        if (status == CAPUTO_OK) {
            caputo_table_write_rows(&table, first > 0, stream);
        }
        caputo_table_free(&table);
    }
    return status;
}

caputo_status caputo_write_answers(caputo_trainer *trainer, const caputo_schema *schema,
                                   const caputo_dataset *dataset, caputo_csv_form form,
                                   const char *path, FILE *stream, caputo_error *error) {
    if (!path) {
        return write_rows(trainer, schema, dataset, form, stream, error);
    }
    caputo_atomic_file file;
    CAPUTO_TRY(caputo_atomic_open(&file, path, error));
    const caputo_status status = write_rows(trainer, schema, dataset, form, file.stream, error);
    if (status != CAPUTO_OK) {
        caputo_atomic_discard(&file);
        return status;
    }
    return caputo_atomic_commit(&file, error);
}
