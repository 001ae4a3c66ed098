#include "models/architecture.h"

#include <string.h>

static bool blocks_equal(const caputo_block_shape *x, const caputo_block_shape *y) {
    return x->kind == y->kind && x->source == y->source && x->skip == y->skip &&
           memcmp(&x->linear, &y->linear, sizeof x->linear) == 0 &&
           x->kernel_rows == y->kernel_rows && x->kernel_columns == y->kernel_columns &&
           x->stride == y->stride && x->padding == y->padding && x->has_norm == y->has_norm &&
           x->pool == y->pool && x->activation == y->activation &&
           x->window_rows == y->window_rows && x->window_columns == y->window_columns &&
           x->factor == y->factor;
}

bool caputo_architecture_equal(const caputo_architecture *a, const caputo_architecture *b) {
    bool equal = a->block_count == b->block_count && a->task_count == b->task_count &&
                 a->head_blocks[0] == b->head_blocks[0];
    for (int i = 0; equal && i < a->block_count + a->task_count; i++) {
        equal = blocks_equal(&a->shapes[i], &b->shapes[i]);
    }
    return equal;
}

double caputo_architecture_multiply_adds(const caputo_architecture *architecture) {
    double sum = 0;
    for (int i = 0; i < architecture->block_count + architecture->task_count; i++) {
        const caputo_block_shape *shape = &architecture->shapes[i];
        sum += (double)caputo_volume(shape->linear) * caputo_fan_in(shape);
    }
    return sum;
}

int caputo_architecture_task_of(const caputo_architecture *architecture, int block) {
    if (block >= architecture->block_count) {
        return block - architecture->block_count;
    }
    int task = -1;
    while (block >= architecture->head_blocks[task + 1]) {
        task++;
    }
    return task;
}
