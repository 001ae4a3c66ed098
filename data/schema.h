/* How rows become a network's inputs and labels. It is fitted on the training split, stored with
 * the weights, and applied to whatever they are given later. docs/data.md describes its JSON. */
#ifndef CAPUTO_DATA_SCHEMA_H
#define CAPUTO_DATA_SCHEMA_H

#include "core/arena.h"
#include "core/limits.h"

#include <stdint.h>

enum {
    CAPUTO_MAX_FIELDS = 1 << 16,       /* columns that are treated one by one */
    CAPUTO_MAX_CATEGORIES = 100,       /* of one column; the commonest are kept */
    CAPUTO_MAX_SCHEMA_BYTES = 14 << 20 /* as quoted in a file's header */
};

/* The classes of a task, or the categories of a column. */
typedef struct caputo_categories {
    size_t count;
    const char *const *names;
    bool is_exact; /* words that differ in case or Unicode form are not the same */
} caputo_categories;

typedef struct caputo_task {
    const char *name;           /* empty if the files give none */
    caputo_categories classes;  /* none for a number */
    double mean, deviation;     /* a number's target is (label - mean) / deviation */
    const char *const *one_hot; /* the column that marks each class, or NULL */

    /* Not stored. */
    bool is_new;        /* the weights that gave the schema have no head for these classes */
    const char *reason; /* why it is of its kind, if that was guessed */
} caputo_task;

/* The features come last. */
typedef enum caputo_field_kind {
    CAPUTO_FIELD_LABEL,
    CAPUTO_FIELD_ID,
    CAPUTO_FIELD_SPLIT,
    CAPUTO_FIELD_UNUSED,
    CAPUTO_FIELD_NUMBER,
    CAPUTO_FIELD_DATE,
    CAPUTO_FIELD_CATEGORY,
    CAPUTO_FIELD_PIXEL
} caputo_field_kind;

/* What becomes of one column of the training table. */
typedef struct caputo_field {
    const char *name;
    caputo_field_kind kind;
    /* A number or a date is `fill` if missing, is held from `low` to `high`, and is then scaled. */
    double fill, low, high, mean, deviation;
    bool marks_gaps;                   /* a further input is 1 where it was missing */
    bool is_day_first, is_month_first; /* neither, if the training dates did not show it */
    int cycles; /* a date also gives the sine and cosine of its place in the year, week and day */
    caputo_categories categories;

    /* Not stored. */
    const char *reason;          /* why it is unused */
    bool is_given;               /* "feature" names it, so it is never an id or free text */
    bool has_gaps, has_outliers; /* in the training rows; a rare category is an outlier */
} caputo_field;

static inline bool caputo_is_feature(const caputo_field *field) {
    return field->kind >= CAPUTO_FIELD_NUMBER;
}

/* The inputs that it gives. */
static inline size_t caputo_field_width(const caputo_field *field) {
    return field->kind == CAPUTO_FIELD_CATEGORY
               ? field->categories.count
               : (size_t)(caputo_is_feature(field) + field->marks_gaps + 2 * field->cycles);
}

/* Starts as {0}, and is freed with its arena. */
typedef struct caputo_schema {
    caputo_arena arena;
    int task_count;
    caputo_task tasks[CAPUTO_MAX_TASKS];
    const char *const *missing; /* labels and words that mean "none"; ends with NULL */

    /* Unset for weights that have no schema, of which at most the classes and the shape are known.
     */
    bool has_inputs;
    /* It guesses no more than release 0.1.0 did, as named sets and such weights need. */
    bool is_plain;
    bool has_header;
    size_t field_count;
    caputo_field *fields;
    int shape[3];
    bool is_grid; /* the values keep their places, and each channel is scaled as one */
    double white; /* of a grid of pixels, which are counted from 0 to 1; else 0 */
    const char *scale;
    int64_t fingerprint; /* of the training file's labels, by which `eval` knows that file */

    /* Not in the JSON. The weights store these under keys of their own. */
    double mean[CAPUTO_MAX_CHANNELS], deviation[CAPUTO_MAX_CHANNELS];
    const char *text, *class_text;
    size_t validation, train_size; /* the settings that have been applied to the arrays */
} caputo_schema;

/* What a weights file or a checkpoint says of its data. Any text may be NULL. */
typedef struct caputo_stored_schema {
    const char *path; /* NULL if there is no such file */
    const char *text;
    const char *class_text, *shape; /* for a file without `text` */
    int heads;                      /* 0 if its tensors have other names than ours */
    bool is_foreign;                /* another program wrote it */
    bool has_scaling;
} caputo_stored_schema;

/* Fills in an empty schema. */
caputo_status caputo_schema_read(const caputo_stored_schema *stored, caputo_schema *schema,
                                 caputo_error *error);
/* Sets `text` and `class_text`. `path` names the data in a message. */
caputo_status caputo_schema_write(caputo_schema *schema, const char *path, caputo_error *error);

static inline size_t caputo_schema_volume(const caputo_schema *schema) {
    return (size_t)schema->shape[0] * (size_t)schema->shape[1] * (size_t)schema->shape[2];
}

/* The task's name, or else "label", with its number if there are several. */
const char *caputo_task_heading(const caputo_schema *schema, int task, char buffer[32]);

/* "C,H,W", within the limits of a sample. */
bool caputo_read_shape(const char *text, int shape[3]);

#endif
