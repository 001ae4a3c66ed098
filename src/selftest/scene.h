/* Seeded networks, batches and objectives for the checks to run on. All pointers are to the
 * trial's arrays; the *_on_device functions give the backend's view of the same thing. */
#ifndef CAPUTO_SELFTEST_SCENE_H
#define CAPUTO_SELFTEST_SCENE_H

#include "selftest/checks.h"

enum {
    CAPUTO_SCENE_BLOCKS = 4,
    CAPUTO_SCENE_TASKS = 3
};

typedef struct caputo_block_plan {
    int units;  /* 0 without a linear map */
    int kernel; /* 0 for a dense layer */
    bool same, norm;
    int pool; /* 0 for none */
    caputo_activation activation;
} caputo_block_plan;

/* For tables of plans, in which a block reads {32, 3, SAME, NORM, .pool = 2, RELU}. */
#define RELU .activation = CAPUTO_RELU
#define TANH .activation = CAPUTO_TANH
#define SAME .same = true
#define NORM .norm = true

typedef enum caputo_input_kind {
    CAPUTO_INPUT_SIGNED,   /* within 1 of zero, and never zero */
    CAPUTO_INPUT_POSITIVE, /* between 0 and 1 */
    CAPUTO_INPUT_SPARSE,   /* like handwriting: mostly zero, in runs, with some inputs never set */
    CAPUTO_INPUT_PIXELS,   /* the same, but stored as bytes, and gathered for a dense block */
    CAPUTO_INPUT_COARSE    /* inputs and parameters are a few dyadic values, so that pools tie */
} caputo_input_kind;

typedef enum caputo_rule_kind {
    CAPUTO_RULE_THREE, /* nodes, at alpha = 0.5 */
    CAPUTO_RULE_LEVEL, /* the same at gamma = 0, where the correction's leading term cancels */
    CAPUTO_RULE_TWO,   /* at alpha = 0.9, with beta = 0 */
    CAPUTO_RULE_ONE,   /* alpha = 1 */
    CAPUTO_RULE_MOST   /* CAPUTO_MAX_NODES, with a negative beta */
} caputo_rule_kind;

typedef struct caputo_scene_plan {
    caputo_case label;
    caputo_extent input;
    caputo_block_plan blocks[CAPUTO_SCENE_BLOCKS]; /* until one that does nothing */
    int classes[CAPUTO_SCENE_TASKS];               /* until a 0 */
    int samples;
    caputo_input_kind inputs;
    int groups;   /* objectives that share out each task's samples; 0 for one whole batch */
    float spread; /* weights lie within spread / sqrt(fan-in); 0 for that of a trained network */

    /* For the Caputo integrals. */
    caputo_rule_kind rule;
    bool has_terminal;
} caputo_scene_plan;

typedef struct caputo_scene {
    const caputo_scene_plan *plan;
    int block_count, task_count;
    caputo_block blocks[CAPUTO_SCENE_BLOCKS];
    caputo_head heads[CAPUTO_SCENE_TASKS];
    size_t parameter_count;
    float *parameters;
    caputo_rows rows;

    /* Written by caputo_scene_divide. */
    int samples, sweep_count;
    caputo_sweep sweeps[CAPUTO_SCENE_TASKS + 1];
} caputo_scene;

/* Prepares the device for the network, and for what the flags of `needs` ask. */
caputo_scene *caputo_scene_create(caputo_trial *trial, const caputo_scene_plan *plan,
                                  caputo_workload needs);

/* Takes the first `samples` samples, and shares them out among the objectives. */
void caputo_scene_divide(caputo_trial *trial, caputo_scene *scene, int samples);

/* Prepares the device for operations on vectors alone. */
void caputo_prepare_vectors(caputo_trial *trial, size_t parameters, int objectives, int tasks);

/* Poisoned, with a stride that is longer than a row. */
caputo_rows caputo_make_rows(caputo_trial *trial, const char *name, int count, size_t length);
caputo_integral caputo_make_integral(caputo_rule_kind rule, caputo_quantity quantity);
/* On both sides of the parameters, within `reach`, and now and then equal to one. */
void caputo_draw_terminal(caputo_trial *trial, float *terminal, const float *parameters,
                          size_t count, double reach);

caputo_block caputo_block_on_device(caputo_trial *trial, const caputo_block *block);
caputo_head caputo_head_on_device(caputo_trial *trial, const caputo_head *head);
caputo_sweep caputo_sweep_on_device(caputo_trial *trial, const caputo_sweep *sweep);
caputo_rows caputo_rows_on_device(caputo_trial *trial, caputo_rows rows);

#endif
