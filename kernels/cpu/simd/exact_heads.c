/* The exact Caputo integrals of the heads' parameters, in closed form. Workers split the classes,
 * and lanes run over a class's weights, with its bias as one more whose input is 1. */
#include "kernels/cpu/simd/operations.h"

#include "kernels/math/response.h"

typedef struct head_scratch {
    float *distances, *sums; /* [fan_in + 1], padded to whole vectors */
} head_scratch;

static head_scratch lay_out(caputo_scratch *slice, const caputo_block_shape *shape) {
    const size_t padded = caputo_vectors((size_t)caputo_fan_in(shape) + 1) * LANES;
    head_scratch scratch;
    scratch.distances = CAPUTO_TAKE(slice, float, padded);
    scratch.sums = CAPUTO_TAKE(slice, float, padded);
    return scratch;
}

void ISA(reserve_exact_heads)(const caputo_workload *workload, caputo_scratch_need *need) {
    for (int task = 0; task < workload->task_count; task++) {
        caputo_scratch slice = {0};
        lay_out(&slice, &workload->shapes[workload->block_count + task]);
        caputo_raise(&need->slice, slice.used);
    }
}

static void add_sample(const caputo_integral *integral, const caputo_head *head, size_t sample,
                       int chosen, float coefficient, head_scratch scratch) {
    const size_t fan_in = (size_t)caputo_fan_in(&head->block.shape);
    const int classes = head->block.shape.output.channels;
    const float *input = head->block.input + sample * fan_in;
    const caputo_lane odds = caputo_splat(
        caputo_log_odds(head->log_probabilities + sample * (size_t)classes, classes, chosen));
    const caputo_lane sign = caputo_splat(head->labels[sample] == chosen ? -1 : 1);
    const caputo_lane one = caputo_splat(1);
    /* The unmoved term is linear in the input. */
    const caputo_lane unmoved =
        caputo_term_count(integral) > integral->nodes
            ? caputo_term(integral, integral->nodes, one, caputo_head_response(odds, sign, one))
            : caputo_splat(0);
    for (size_t i = 0; i <= fan_in; i += LANES) {
        const caputo_lane x =
            caputo_select(caputo_first(fan_in - i), caputo_load_first(input + i, fan_in - i), one);
        const caputo_lane distance = caputo_load(scratch.distances + i);
        caputo_lane sum = unmoved * x;
        for (int node = 0; node < integral->nodes; node++) {
            const caputo_lane moved = odds + integral->offsets[node] * (x * distance);
            sum += caputo_term(integral, node, distance, caputo_head_response(moved, sign, x));
        }
        caputo_store(scratch.sums + i, caputo_load(scratch.sums + i) + coefficient * sum);
    }
}

static void integrate_class(const caputo_exact *exact, const caputo_sweep *sweep, size_t chosen,
                            head_scratch scratch) {
    const caputo_head *head = &exact->heads[sweep->task];
    const size_t rows = (size_t)caputo_parameter_rows(&head->block.shape);
    const size_t padded = caputo_vectors(rows) * LANES;
    const size_t classes = (size_t)head->block.shape.output.channels;
    const size_t first = head->block.offset + chosen;
    memset(scratch.distances, 0, padded * sizeof(float));
    for (size_t i = 0; i < rows; i++) {
        scratch.distances[i] = head->block.parameters[i * classes + chosen] -
                               (exact->terminal ? exact->terminal[first + i * classes] : 0);
    }
    for (int k = 0; k < sweep->segment_count; k++) {
        const caputo_segment segment = sweep->segments[k];
        memset(scratch.sums, 0, padded * sizeof(float));
        for (int s = segment.first; s < segment.first + segment.count; s++) {
            if (sweep->coefficients[s] != 0) {
                add_sample(&exact->integral, head, (size_t)s, (int)chosen, sweep->coefficients[s],
                           scratch);
            }
        }
        float *column = exact->rows.values + (size_t)segment.row * exact->rows.stride + first;
        for (size_t i = 0; i < rows; i++) {
            column[i * classes] += scratch.sums[i];
        }
    }
}

static void heads_task(const caputo_worker *worker, const void *context) {
    const caputo_exact *exact = context;
    for (int k = 0; k < exact->sweep_count; k++) {
        const caputo_block_shape *shape = &exact->heads[exact->sweeps[k].task].block.shape;
        caputo_scratch slice = caputo_cpu_slice(worker->cpu, worker->index);
        const head_scratch scratch = lay_out(&slice, shape);
        const caputo_range mine = caputo_share(worker, 0, (size_t)shape->output.channels, 1);
        for (size_t chosen = mine.first; chosen < mine.end; chosen++) {
            integrate_class(exact, &exact->sweeps[k], chosen, scratch);
        }
    }
}

void ISA(exact_heads)(caputo_device *device, const caputo_exact *exact) {
    caputo_cpu_run(caputo_cpu_of(device),
                   (size_t)exact->samples * caputo_parameter_count(&exact->heads[0].block.shape),
                   heads_task, exact);
}
