#include "models/lowering.h"

/* Arrays over layers or blocks have the network's input at 0, and the rest one place up. */
typedef struct lowering {
    const caputo_graph *graph;
    caputo_architecture *architecture;
    int readers[CAPUTO_MAX_LAYERS + 1];
    int block_of[CAPUTO_MAX_LAYERS + 1];
} lowering;

/* A layer joins a block if it comes later in a block's order than all that is there. Pooling may
 * also follow a monotone activation, with which it commutes. */
static bool can_fuse(const caputo_block_shape *block, const caputo_block_shape *layer) {
    const bool pools = block->pool > 1;
    const bool activates = block->activation != CAPUTO_IDENTITY;
    if (block->kind != CAPUTO_BLOCK_FUSED || layer->kind != CAPUTO_BLOCK_FUSED ||
        layer->has_linear) {
        return false;
    }
    if (layer->has_norm) {
        return !block->has_norm && !pools && !activates;
    }
    if (layer->pool > 1) {
        return !pools && caputo_is_monotone(block->activation);
    }
    return layer->activation == CAPUTO_IDENTITY ||
           (!activates && (!pools || caputo_is_monotone(layer->activation)));
}

static void fuse(caputo_block_shape *block, const caputo_block_shape *layer) {
    block->has_norm |= layer->has_norm;
    block->pool *= layer->pool;
    block->activation =
        layer->activation == CAPUTO_IDENTITY ? block->activation : layer->activation;
    block->output = layer->output;
}

static caputo_status lower_layers(lowering *l, int first, int end, caputo_error *error) {
    caputo_architecture *architecture = l->architecture;
    for (int i = first; i < end; i++) {
        caputo_block_shape layer = l->graph->layers[i];
        const int last = architecture->block_count - 1;
        if (i > first && layer.source == i - 1 && l->readers[layer.source + 1] == 1 &&
            can_fuse(&architecture->shapes[last], &layer)) {
            fuse(&architecture->shapes[last], &layer);
        } else if (architecture->block_count == CAPUTO_MAX_BLOCKS) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "the limit is %d blocks of layers, with those of every head",
                               CAPUTO_MAX_BLOCKS);
        } else {
            layer.source = l->block_of[layer.source + 1];
            layer.skip = layer.kind == CAPUTO_BLOCK_SUM ? l->block_of[layer.skip + 1] : 0;
            architecture->shapes[architecture->block_count++] = layer;
        }
        l->block_of[i + 1] = architecture->block_count - 1;
    }
    return CAPUTO_OK;
}

static void count_reads(const caputo_block_shape *shape, int change, int *readers) {
    readers[shape->source + 1] += change;
    if (shape->kind == CAPUTO_BLOCK_SUM) {
        readers[shape->skip + 1] += change;
    }
}

/* Takes the first slot whose output has no reader left. A level of branches holds one slot, and the
 * shared output, the block's input and its output hold three. */
_Static_assert(CAPUTO_MAX_NESTING + 3 <= CAPUTO_MAX_SLOTS, "deep branches would lack slots");
static void take_slot(caputo_architecture *architecture, int index, int *holders, int *readers) {
    int slot = 0;
    while (slot < architecture->slot_count && readers[holders[slot] + 1] > 0) {
        slot++;
    }
    architecture->slot_count += slot == architecture->slot_count;
    architecture->shapes[index].slot = slot;
    holders[slot] = index;
    count_reads(&architecture->shapes[index], -1, readers);
}

static void assign_slots(caputo_architecture *architecture) {
    int readers[CAPUTO_ALL_BLOCKS + 1] = {0};
    int holders[CAPUTO_MAX_SLOTS] = {0};
    for (int i = 0; i < architecture->block_count + architecture->task_count; i++) {
        count_reads(&architecture->shapes[i], 1, readers);
    }
    for (int task = 0, i = 0; task < architecture->task_count; task++) {
        for (; i < architecture->head_blocks[task + 1]; i++) {
            take_slot(architecture, i, holders, readers);
        }
        take_slot(architecture, architecture->block_count + task, holders, readers);
    }
}

caputo_status caputo_lower(const caputo_graph *graph, const int *head_layers, const int *outputs,
                           caputo_architecture *architecture, caputo_error *error) {
    lowering l = {graph, architecture, .block_of = {CAPUTO_NETWORK_INPUT}};
    int *head_blocks = architecture->head_blocks;
    for (int i = 0; i < graph->count; i++) {
        count_reads(&graph->layers[i], 1, l.readers);
    }
    for (int task = 0; task <= architecture->task_count; task++) {
        CAPUTO_TRY(lower_layers(&l, task ? head_layers[task - 1] : 0, head_layers[task], error));
        head_blocks[task] = architecture->block_count;
    }
    for (int task = 0; task < architecture->task_count; task++) {
        const int source = head_blocks[task + 1] - 1;
        caputo_block_shape *output = &architecture->shapes[architecture->block_count + task];
        *output = caputo_identity_layer(architecture->shapes[source].output);
        output->source = source;
        caputo_make_dense(output, outputs[task]);
    }
    assign_slots(architecture);
    return CAPUTO_OK;
}
