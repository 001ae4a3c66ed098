/* Seeded networks, batches and objectives for the checks to run on. All pointers are to the
 * trial's arrays; the *_on_device functions give the backend's view of the same thing. */
#ifndef CAPUTO_SELFTEST_SCENE_H
#define CAPUTO_SELFTEST_SCENE_H

#include "selftest/graph.h"

typedef struct caputo_scene {
    const caputo_scene_plan *plan;
    int block_count, task_count;
    caputo_block blocks[CAPUTO_SCENE_BLOCKS];
    caputo_head heads[CAPUTO_SCENE_TASKS];
    const float *input;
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

/* A block's, or the input for CAPUTO_NETWORK_INPUT. */
const float *caputo_scene_output(const caputo_scene *scene, int index);
/* Whether the block is shared or the task's own. An output layer is its task's own. */
bool caputo_scene_serves(const caputo_scene *scene, int index, int task);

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
