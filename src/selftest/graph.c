#include "selftest/graph.h"

static int count_places(int size, int kernel, const caputo_block_shape *shape, bool same) {
    const int padding = !same ? 0 : shape->stride == 1 ? kernel - 1 : kernel / 2 * 2;
    return (size + padding - kernel) / shape->stride + 1;
}

caputo_block_shape caputo_case_shape(caputo_extent input, caputo_block_spec plan) {
    caputo_block_shape shape = {
        .kind = plan.kind,
        .input = input,
        .linear = input,
        .has_linear = plan.units > 0,
        .has_norm = plan.norm,
        .stride = plan.stride ? plan.stride : 1,
        .pool = plan.pool ? plan.pool : 1,
        .activation = plan.activation,
        .window_rows = plan.window_rows,
        .window_columns = plan.window_columns,
        .factor = plan.factor,
        .drop = plan.drop,
        .drops_channels = plan.drops_channels,
    };
    if (shape.has_linear) {
        shape.kernel_rows = plan.one_row ? 1 : plan.kernel ? plan.kernel : input.rows;
        shape.kernel_columns = plan.kernel ? plan.kernel : input.columns;
        shape.padding = plan.same ? (plan.kernel - (shape.stride == 1)) / 2 : 0;
        shape.linear = (caputo_extent){
            count_places(input.rows, shape.kernel_rows, &shape, plan.same),
            count_places(input.columns, shape.kernel_columns, &shape, plan.same), plan.units};
    }
    shape.output = (caputo_extent){
        shape.linear.rows / (plan.window_rows ? plan.window_rows : shape.pool),
        shape.linear.columns / (plan.window_columns ? plan.window_columns : shape.pool),
        shape.linear.channels};
    return shape;
}

static bool does_nothing(caputo_block_spec plan) {
    return plan.kind == CAPUTO_BLOCK_FUSED && !plan.units && !plan.norm && !plan.pool &&
           plan.activation == CAPUTO_IDENTITY;
}

/* The block that lies `back` before the one that precedes `next`, on a task's own way. */
static int earlier(const caputo_case_graph *graph, int task, int next, int back) {
    const int index = next - 1 - back;
    const int first = graph->head_starts[task];
    return index >= first ? index : index - first + graph->head_starts[0];
}

static void add_block(caputo_case_graph *graph, caputo_extent input, int index,
                      caputo_block_spec plan) {
    const int task = plan.head > 0 ? plan.head - 1 : 0;
    const int next = index < graph->block_count ? index : graph->head_starts[task + 1];
    const int source = earlier(graph, task, next, plan.back);
    caputo_block_shape *shape = &graph->shapes[index];
    *shape = caputo_case_shape(source < 0 ? input : graph->shapes[source].output, plan);
    shape->source = source;
    shape->skip = plan.kind == CAPUTO_BLOCK_SUM ? earlier(graph, task, next, plan.skip_back) : 0;
}

static bool reads(const caputo_block_shape *shape, int index) {
    return shape->source == index || (shape->kind == CAPUTO_BLOCK_SUM && shape->skip == index);
}

/* Each takes the lowest free slot, so that a backend which keeps an output too long is caught. */
static void assign_slots(caputo_case_graph *graph) {
    const int count = graph->block_count + graph->task_count;
    for (int at = 0; at < count; at++) {
        unsigned taken = 0;
        for (int before = 0; before < at; before++) {
            const int index = graph->order[before];
            for (int after = at; after < count; after++) {
                taken |= (unsigned)reads(&graph->shapes[graph->order[after]], index)
                         << graph->shapes[index].slot;
            }
        }
        const int slot = __builtin_ctz(~taken);
        graph->shapes[graph->order[at]].slot = slot;
        graph->slot_count = slot < graph->slot_count ? graph->slot_count : slot + 1;
    }
}

static void mark_branches(const caputo_network_case *plan, caputo_case_graph *graph) {
    for (int b = 0; b < graph->block_count; b++) {
        for (int later = b + 1; later < graph->block_count; later++) {
            for (int before = CAPUTO_NETWORK_INPUT; before < b; before++) {
                graph->shapes[b].in_branch |= plan->blocks[later].head == plan->blocks[b].head &&
                                              reads(&graph->shapes[later], before);
            }
        }
    }
}

void caputo_case_graph_build(const caputo_network_case *plan, caputo_case_graph *graph) {
    *graph = (caputo_case_graph){0};
    for (int b = 0; b < CAPUTO_CASE_BLOCKS && !does_nothing(plan->blocks[b]); b++) {
        graph->block_count++;
        for (int task = plan->blocks[b].head; task <= CAPUTO_CASE_TASKS; task++) {
            graph->head_starts[task]++;
        }
    }
    int *order = graph->order;
    for (int task = 0, b = 0; task < CAPUTO_CASE_TASKS && plan->classes[task]; task++) {
        for (; b < graph->head_starts[task + 1]; b++) {
            add_block(graph, plan->input, b, plan->blocks[b]);
            *order++ = b;
        }
        add_block(graph, plan->input, graph->block_count + task,
                  (caputo_block_spec){.units = plan->classes[task], .head = task + 1});
        *order++ = graph->block_count + task;
        graph->task_count++;
    }
    assign_slots(graph);
    mark_branches(plan, graph);
}
