/* The objectives of a run, and how they share forward and backward passes. */
#ifndef CAPUTO_TRAIN_OBJECTIVES_H
#define CAPUTO_TRAIN_OBJECTIVES_H

#include "core/arena.h"
#include "core/text.h"
#include "models/architecture.h"

#include <caputo/train.h>

typedef struct caputo_objective {
    const char *name;  /* for programs, as task1/loss */
    const char *title; /* for people, with the label's name if it has one, as price/loss */
    const char *label; /* that name, or NULL */
    bool is_size;

    /* A mean loss. */
    int task;
    bool of_number;
    const bool *members; /* by class; NULL for all samples with a label */
    int pass;            /* 0 for the clean inputs; a robust objective has a pass of its own */
    double epsilon;
    int group;

    /* A size. */
    caputo_size_kind size_kind;
    double ceiling;
} caputo_objective;

/* One backward pass. */
typedef struct caputo_backward_group_plan {
    int task, pass;
    int objective; /* its only one; -1 for the group of those on disjoint classes */
} caputo_backward_group_plan;

typedef struct caputo_objective_set {
    int count;
    caputo_objective list[CAPUTO_MAX_OBJECTIVES];
    bool any_size, any_of_classes, any_of_number;

    /* Backward groups are in the order of their passes. */
    int pass_count, group_count;
    caputo_backward_group_plan groups[CAPUTO_MAX_OBJECTIVES];

    /* Objectives on disjoint classes of task 0 share a backward group, for which batches are sorted
     * by objective. objective_of[class] is the class's objective, or `count` for none; NULL without
     * such a backward group. */
    const int *objective_of;
} caputo_objective_set;

/* What the data calls a task's label, or NULL. */
const char *caputo_label_name(const caputo_schema *schema, int task);
/* The same in a sentence, or else "task 1". */
caputo_text_line caputo_task_title(const caputo_schema *schema, int task);

/* `texts` are values of --objective, and end with NULL. */
caputo_status caputo_objectives_parse(const char *const *texts, const caputo_train_data *data,
                                      caputo_arena *arena, caputo_objective_set *objectives,
                                      caputo_error *error);

/* For training: checks ceilings[count], which are infinite for none, and gives the sizes theirs. */
caputo_status caputo_objectives_limit(caputo_objective_set *objectives, const double *ceilings,
                                      caputo_error *error);

/* Batch norm lets every sample affect every objective, so with it no two share a backward group. */
caputo_status caputo_objectives_plan(caputo_objective_set *objectives,
                                     const caputo_architecture *architecture, caputo_arena *arena,
                                     caputo_error *error);

/* `labels` are one sample's, packed. */
static inline bool caputo_objective_counts(const caputo_objective *objective,
                                           const int32_t *labels) {
    const int32_t label = labels[objective->task];
    return !objective->is_size && label != CAPUTO_NO_LABEL &&
           (!objective->members || objective->members[label]);
}

/* From the sums of the backend's `measure`. */
static inline double caputo_objective_size(const caputo_objective *objective,
                                           const double *measures) {
    return measures[objective->size_kind == CAPUTO_SIZE_L1 ? CAPUTO_MEASURE_L1 : CAPUTO_MEASURE_L2];
}

#endif
