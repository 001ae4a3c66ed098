#include "trainings/random_models.h"

/* Each test is a process of its own, so nothing here is freed. */
static caputo_arena arena;

#define TEXT(...) caputo_arena_print(&arena, __VA_ARGS__)

static int between(caputo_random *random, int low, int high) {
    return low + (int)caputo_random_below(random, (uint32_t)(high - low + 1));
}

static int widest_window(bool one_row, reference_shape shape) {
    const int side = one_row || shape.columns < shape.rows ? shape.columns : shape.rows;
    return side < 3 ? side : 3;
}

static const char *convolution(caputo_random *random, bool one_row, reference_shape *shape) {
    const int size = between(random, 1, widest_window(one_row, *shape));
    const int stride = between(random, 0, 3) ? 1 : 2;
    const bool same = between(random, 0, 1);
    const int lost = !same ? size : stride == 1 ? 1 : size % 2;
    *shape =
        (reference_shape){between(random, 2, 3), one_row ? 1 : (shape->rows - lost) / stride + 1,
                          (shape->columns - lost) / stride + 1};
    return TEXT("conv:%dx%d%s:stride%d", shape->channels, size, same ? ":same" : "", stride);
}

static const char *pooling(caputo_random *random, bool one_row, reference_shape *shape) {
    const char *kind = between(random, 0, 2) ? "pool" : "avgpool";
    if (widest_window(one_row, *shape) < 2 || between(random, 0, 4) == 0) {
        *shape = (reference_shape){shape->channels, 1, 1};
        return TEXT("%s:all", kind);
    }
    *shape = (reference_shape){shape->channels, one_row ? 1 : shape->rows / 2, shape->columns / 2};
    return TEXT("%s:2", kind);
}

/* Layers that keep the shape. */
static const char *branch(caputo_random *random, int count, int depth, reference_shape shape) {
    static const char *const words[] = {"relu", "tanh",       "gelu",        "silu",         "bn",
                                        "bn",   "scale:-1.5", "dropout:0.2", "dropout2d:0.2"};
    const char *layer = NULL;
    const int choice = between(random, 0, depth < 3 ? 12 : 10);
    if (choice < (int)CAPUTO_COUNT_OF(words)) {
        layer = words[choice];
    } else if (choice <= 10) {
        layer =
            TEXT(shape.rows * shape.columns == 1 ? "dense:%d" : "conv:%dx2:same", shape.channels);
    } else {
        const char *first = branch(random, between(random, 1, 3), depth + 1, shape);
        layer = choice == 11 ? TEXT("res(%s)", first)
                             : TEXT("res(%s;%s)", first, branch(random, 1, depth + 1, shape));
    }
    return count > 1 ? TEXT("%s,%s", layer, branch(random, count - 1, depth, shape)) : layer;
}

const char *test_random_layers(caputo_random *random, int count, bool one_row,
                               reference_shape *shape) {
    const char *layers = NULL;
    for (int i = 0; i < count; i++) {
        const int choice = between(random, 0, 11);
        const char *layer = NULL;
        if (choice > 4) {
            layer = branch(random, 1, 1, *shape);
        } else if (choice == 0 || shape->rows * shape->columns == 1) {
            *shape = (reference_shape){between(random, 2, 5), 1, 1};
            layer = TEXT("dense:%d", shape->channels);
        } else {
            layer = (choice <= 2 ? convolution : pooling)(random, one_row, shape);
        }
        layers = layers ? TEXT("%s,%s", layers, layer) : layer;
    }
    ASSERT_OK(caputo_arena_check(&arena, "a model", &test_error));
    return layers;
}
