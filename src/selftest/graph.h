/* How the checks' tables describe a network, and the graph of blocks that such a row stands for. */
#ifndef CAPUTO_SELFTEST_GRAPH_H
#define CAPUTO_SELFTEST_GRAPH_H

#include "selftest/checks.h"

enum {
    CAPUTO_CASE_BLOCKS = 12,
    CAPUTO_CASE_TASKS = 3
};

typedef struct caputo_block_spec {
    int units;  /* 0 without a linear map */
    int kernel; /* 0 for a dense layer */
    int stride; /* 0 for 1 */
    bool same, one_row, norm;
    int pool; /* 0 for none */
    caputo_activation activation;

    caputo_block_kind kind;
    int back, skip_back; /* how many blocks lie between it and those that it reads */
    int head;            /* its task, counted from 1; 0 if it is shared */
    int window_rows, window_columns;
    float factor, drop;
    bool drops_channels;
} caputo_block_spec;

/* For tables of plans, in which a block reads {32, 3, SAME, NORM, .pool = 2, RELU}. */
#define RELU .activation = CAPUTO_RELU
#define TANH .activation = CAPUTO_TANH
#define GELU .activation = CAPUTO_GELU
#define SILU .activation = CAPUTO_SILU
#define SAME .same = true
#define ONE_ROW .one_row = true
#define NORM .norm = true
#define NUMBER .is_number = true
#define SUM_OVER(blocks) .kind = CAPUTO_BLOCK_SUM, .skip_back = (blocks)
#define SCALE(by) .kind = CAPUTO_BLOCK_SCALE, .factor = (by)
#define DROPOUT(probability) SCALE(1), .drop = (probability)
#define DROPOUT_2D(probability) DROPOUT(probability), .drops_channels = true
#define WINDOW(rows, columns) .window_rows = (rows), .window_columns = (columns)
#define MAX_POOL(rows, columns) .kind = CAPUTO_BLOCK_MAX_POOL, WINDOW(rows, columns)
#define AVERAGE_POOL(rows, columns) .kind = CAPUTO_BLOCK_AVERAGE_POOL, WINDOW(rows, columns)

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

typedef struct caputo_network_case {
    caputo_case label;
    caputo_extent input;
    caputo_block_spec blocks[CAPUTO_CASE_BLOCKS]; /* until one that does nothing */
    int classes[CAPUTO_CASE_TASKS];               /* until a 0 */
    caputo_criterion criteria[CAPUTO_CASE_TASKS];
    int samples;
    bool is_unmasked; /* a pass without dropout */
    caputo_input_kind inputs;
    int groups;   /* objectives that share out each task's samples; 0 for one whole batch */
    float spread; /* weights lie within spread / sqrt(fan-in); 0 for that of a trained network */

    /* For the Caputo integrals. */
    caputo_rule_kind rule;
    bool has_terminal;
} caputo_network_case;

typedef struct caputo_case_graph {
    int block_count, task_count, slot_count;
    caputo_block_shape shapes[CAPUTO_CASE_BLOCKS + CAPUTO_CASE_TASKS];
    int head_starts[CAPUTO_CASE_TASKS + 1]; /* each task's first block, and the end of the last */
    /* The shared blocks, then each task's blocks and its output layer. */
    int order[CAPUTO_CASE_BLOCKS + CAPUTO_CASE_TASKS];
} caputo_case_graph;

/* Without its place in a graph. */
caputo_block_shape caputo_case_shape(caputo_extent input, caputo_block_spec plan);
void caputo_case_graph_build(const caputo_network_case *plan, caputo_case_graph *graph);

#endif
