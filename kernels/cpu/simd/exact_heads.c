/* The exact Caputo integrals of the heads' parameters, in closed form.
 *
 * A weight's integral is its input times a function of y = input * distance, and of its class's
 * log-odds; without a softmax, `odds` and `signs` hold the outputs and their targets. So a sample's
 * nonzero inputs are packed, with every class, into full vectors. Workers split the rows, and the
 * bias is one more whose input is 1. */
#include "kernels/cpu/simd/operations.h"

#include "kernels/math/response.h"

enum {
    /* A sigmoid is one long chain of dependent instructions, so several go side by side. */
    TOGETHER = 4,
    PACKED_SLACK = (TOGETHER + 1) * LANES,
    BAND_ROWS = 256
};

typedef struct band {
    const caputo_head *head;
    size_t first, rows, classes, padded_classes;
    float *distances, *sums;       /* [rows][padded_classes] */
    float *odds, *signs, *unmoved; /* [padded_classes] of one sample */
    /* [nonzero inputs][classes]; the integrals replace the values of y. */
    float *packed, *packed_odds, *packed_signs;
} band;

static band lay_out(caputo_scratch *slice, const caputo_block_shape *shape) {
    const size_t rows = caputo_smaller(BAND_ROWS, (size_t)caputo_parameter_rows(shape));
    band b = {.classes = (size_t)shape->output.channels};
    b.padded_classes = caputo_vectors(b.classes) * LANES;
    b.distances = CAPUTO_TAKE(slice, float, (rows * b.padded_classes));
    b.sums = CAPUTO_TAKE(slice, float, (rows * b.padded_classes));
    b.odds = CAPUTO_TAKE(slice, float, b.padded_classes);
    b.signs = CAPUTO_TAKE(slice, float, b.padded_classes);
    b.unmoved = CAPUTO_TAKE(slice, float, b.padded_classes);
    b.packed = CAPUTO_TAKE(slice, float, (rows * b.classes + PACKED_SLACK));
    b.packed_odds = CAPUTO_TAKE(slice, float, (rows * b.classes + PACKED_SLACK));
    b.packed_signs = CAPUTO_TAKE(slice, float, (rows * b.classes + PACKED_SLACK));
    return b;
}

void ISA(reserve_exact_heads)(const caputo_workload *workload, caputo_scratch_need *need) {
    for (int task = 0; task < workload->task_count; task++) {
        caputo_scratch slice = {0};
        lay_out(&slice, &workload->shapes[workload->block_count + task]);
        caputo_raise(&need->slice, slice.used);
    }
}

typedef struct nonzeros {
    size_t count;
    uint32_t rows[BAND_ROWS];
    float inputs[BAND_ROWS];
} nonzeros;

static void find_nonzeros(const band *b, size_t sample, nonzeros *found) {
    const size_t fan_in = (size_t)caputo_fan_in(&b->head->block.shape);
    const float *input = b->head->block.input + sample * fan_in + b->first;
    size_t count = 0;
    for (size_t r = 0; r < b->rows; r++) {
        const float x = b->first + r < fan_in ? input[r] : 1;
        found->rows[count] = (uint32_t)r;
        found->inputs[count] = x;
        count += x != 0;
    }
    found->count = count;
}

CAPUTO_INLINE caputo_response respond(const band *b, bool softmax, caputo_lane odds,
                                      caputo_lane signs) {
    if (softmax) {
        return caputo_head_response(odds, signs, caputo_splat(1));
    }
    const caputo_jet term = caputo_loss_term(b->head->criterion.loss, (int)b->classes, odds, signs);
    return (caputo_response){term.slope, term.curvature};
}

static void describe_sample(const caputo_integral *integral, const band *b, size_t sample) {
    const caputo_criterion criterion = b->head->criterion;
    const bool softmax = caputo_takes_softmax(criterion.loss);
    const float *scores = caputo_head_scores(b->head) + sample * b->classes;
    const int32_t label = b->head->labels[sample];
    const int classes = (int)b->classes;
    for (int c = 0; c < (int)b->padded_classes; c++) {
        b->odds[c] = c >= classes ? 0 : softmax ? caputo_log_odds(scores, classes, c) : scores[c];
        b->signs[c] = !softmax     ? caputo_target(criterion, classes, label, c)
                      : label == c ? -1.0F
                                   : 1.0F;
    }
    const caputo_lane one = caputo_splat(1);
    for (size_t c = 0; c < b->classes; c += LANES) {
        const caputo_response response =
            respond(b, softmax, caputo_load(b->odds + c), caputo_load(b->signs + c));
        caputo_store(b->unmoved + c, caputo_term_count(integral) > integral->nodes
                                         ? caputo_term(integral, integral->nodes, one, response)
                                         : caputo_splat(0));
    }
}

/* Each store spills into the next input's place, so the later classes go first. */
static void pack(const band *shared, const nonzeros *found) {
    const band b = *shared;
    for (size_t c = b.padded_classes; c > 0;) {
        c -= LANES;
        const caputo_lane odds = caputo_load(b.odds + c);
        const caputo_lane signs = caputo_load(b.signs + c);
        for (size_t k = 0; k < found->count; k++) {
            const float *distances = b.distances + found->rows[k] * b.padded_classes;
            caputo_store(b.packed + k * b.classes + c,
                         found->inputs[k] * caputo_load(distances + c));
            caputo_store(b.packed_odds + k * b.classes + c, odds);
            caputo_store(b.packed_signs + k * b.classes + c, signs);
        }
    }
}

CAPUTO_INLINE void integrate_packed(const caputo_integral *integral, const band *b, size_t count,
                                    bool softmax) {
    for (size_t first = 0; first < count; first += (size_t)TOGETHER * LANES) {
        caputo_lane sums[TOGETHER] = {{0}};
        for (int node = 0; node < integral->nodes; node++) {
            caputo_response responses[TOGETHER];
            CAPUTO_UNROLL
            for (size_t k = 0; k < TOGETHER; k++) {
                const size_t i = first + k * LANES;
                responses[k] = respond(b, softmax,
                                       caputo_load(b->packed_odds + i) +
                                           integral->offsets[node] * caputo_load(b->packed + i),
                                       caputo_load(b->packed_signs + i));
            }
            CAPUTO_UNROLL
            for (size_t k = 0; k < TOGETHER; k++) {
                sums[k] += caputo_term(integral, node, caputo_load(b->packed + first + k * LANES),
                                       responses[k]);
            }
        }
        memcpy(b->packed + first, sums, sizeof sums);
    }
}

static void unpack(const band *shared, const nonzeros *found, float coefficient, bool corrects) {
    const band b = *shared;
    for (size_t c = 0; c < b.classes; c += LANES) {
        const caputo_lane unmoved = caputo_load(b.unmoved + c);
        for (size_t k = 0; k < found->count; k++) {
            const float x = found->inputs[k];
            float *sums = b.sums + found->rows[k] * b.padded_classes + c;
            const caputo_lane integrals = caputo_load(b.packed + k * b.classes + c) + unmoved;
            caputo_store(sums,
                         caputo_load(sums) + coefficient * (corrects ? x : x * x) * integrals);
        }
    }
}

static void integrate_segment(const caputo_exact *exact, const caputo_backward_group *group,
                              caputo_segment segment, const band *b) {
    memset(b->sums, 0, b->rows * b->padded_classes * sizeof(float));
    for (size_t s = (size_t)segment.first; s < (size_t)segment.first + (size_t)segment.count; s++) {
        if (group->coefficients[s] != 0) {
            nonzeros found;
            find_nonzeros(b, s, &found);
            describe_sample(&exact->integral, b, s);
            pack(b, &found);
            if (caputo_takes_softmax(b->head->criterion.loss)) {
                integrate_packed(&exact->integral, b, found.count * b->classes, true);
            } else {
                integrate_packed(&exact->integral, b, found.count * b->classes, false);
            }
            unpack(b, &found, group->coefficients[s],
                   exact->integral.quantity == CAPUTO_CORRECTION);
        }
    }
    float *gradient = exact->rows.values + (size_t)segment.row * exact->rows.stride +
                      b->head->block.offset + b->first * b->classes;
    for (size_t r = 0; r < b->rows; r++) {
        for (size_t c = 0; c < b->classes; c++) {
            gradient[r * b->classes + c] += b->sums[r * b->padded_classes + c];
        }
    }
}

static void integrate_band(const caputo_exact *exact, const caputo_backward_group *group,
                           const band *b) {
    const caputo_block *block = &b->head->block;
    for (size_t r = 0; r < b->rows; r++) {
        for (size_t c = 0; c < b->classes; c += LANES) {
            const size_t at = (b->first + r) * b->classes + c;
            caputo_lane distance = caputo_load_first(block->parameters + at, b->classes - c);
            if (exact->terminal) {
                distance -= caputo_load_first(exact->terminal + block->offset + at, b->classes - c);
            }
            caputo_store(b->distances + r * b->padded_classes + c, distance);
        }
    }
    for (int k = 0; k < group->segment_count; k++) {
        integrate_segment(exact, group, group->segments[k], b);
    }
}

static void heads_kernel(const caputo_worker *worker, const void *context) {
    const caputo_exact *exact = context;
    /* The backward groups' rows are laid end to end, so that two workers can take a head each. */
    size_t total = 0;
    for (int k = 0; k < exact->group_count; k++) {
        total += (size_t)caputo_parameter_rows(&exact->heads[exact->groups[k].task].block.shape);
    }
    const caputo_range mine = caputo_share(worker, 0, total, 1);
    size_t start = 0;
    for (int k = 0; k < exact->group_count; k++) {
        const caputo_head *head = &exact->heads[exact->groups[k].task];
        const size_t end = start + (size_t)caputo_parameter_rows(&head->block.shape);
        caputo_scratch slice = caputo_cpu_slice(worker->cpu, worker->index);
        band b = lay_out(&slice, &head->block.shape);
        b.head = head;
        for (size_t at = caputo_larger(start, mine.first); at < caputo_smaller(end, mine.end);
             at += b.rows) {
            b.first = at - start;
            b.rows = caputo_smaller(BAND_ROWS, caputo_smaller(end, mine.end) - at);
            integrate_band(exact, &exact->groups[k], &b);
        }
        start = end;
    }
}

void ISA(exact_heads)(caputo_device *device, const caputo_exact *exact) {
    caputo_cpu_run(caputo_cpu_of(device),
                   (size_t)exact->samples * caputo_parameter_count(&exact->heads[0].block.shape),
                   heads_kernel, exact);
}
