/* The pass that turns a graph of layers into the blocks that backends run. */
#ifndef CAPUTO_MODELS_LOWERING_H
#define CAPUTO_MODELS_LOWERING_H

#include "models/architecture.h"
#include "models/graph.h"

/* Task t's own layers are head_layers[t] .. head_layers[t + 1] - 1, and the shared ones come before
 * task 0's. Given task_count and each task's `outputs`, this fills in the architecture's shapes,
 * block_count, head_blocks and slot_count. */
caputo_status caputo_lower(const caputo_graph *graph, const int *head_layers, const int *outputs,
                           caputo_architecture *architecture, caputo_error *error);

#endif
