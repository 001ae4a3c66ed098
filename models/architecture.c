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

bool caputo_is_last_convolution(const caputo_architecture *architecture, int block) {
    const caputo_block_shape *shapes = architecture->shapes;
    if (caputo_parameter_count(&shapes[block]) == 0 || caputo_is_dense(&shapes[block]) ||
        (!shapes[block].has_linear && caputo_positions(shapes[block].linear) == 1)) {
        return false;
    }
    bool reached[CAPUTO_MAX_BLOCKS + 1] = {false}; /* by index + 1 */
    reached[block + 1] = true;
    for (int i = block + 1; i < architecture->block_count; i++) {
        reached[i + 1] = reached[shapes[i].source + 1] ||
                         (shapes[i].kind == CAPUTO_BLOCK_SUM && reached[shapes[i].skip + 1]);
        if (reached[i + 1] && shapes[i].has_linear) {
            return false;
        }
    }
    return true;
}
