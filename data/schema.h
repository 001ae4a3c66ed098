/* How rows become a network's inputs and labels. It is fitted on the training split, stored with
 * the weights, and applied to whatever they are given later. */
#ifndef CAPUTO_DATA_SCHEMA_H
#define CAPUTO_DATA_SCHEMA_H

#include "core/arena.h"
#include "core/limits.h"

/* The classes of a task, or the categories of a column. */
typedef struct caputo_categories {
    size_t count;
    const char *const *names;
    bool keeps_case;
} caputo_categories;

typedef struct caputo_task {
    const char *name;
    caputo_categories classes;  /* none for a number */
    double mean, deviation;     /* a number's target is (label - mean) / deviation */
    const char *const *one_hot; /* the column that marks each class, or NULL */
    bool is_new; /* the weights that gave the schema have no head for these classes; not stored */
} caputo_task;

typedef struct caputo_schema {
    caputo_arena arena;
    int task_count;
    caputo_task tasks[CAPUTO_MAX_TASKS];
} caputo_schema;

#endif
