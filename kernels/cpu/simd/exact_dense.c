/* The exact Caputo integrals of the last hidden layer, by the series of math/series.h.
 *
 * Lanes run over units. For a vector of units and a piece of a segment, each sample's series is
 * tabulated once; each row of weights then visits only the samples whose input is not zero. */
#include "kernels/cpu/simd/closed_form.h"
#include "kernels/cpu/simd/product.h"
#include "kernels/cpu/simd/tail.h"
#include "kernels/math/series.h"

typedef struct dense_job {
    const caputo_exact *exact;
    caputo_series_rule rule;
    size_t fan_in, units, words;
    /* For each row up to the bias's: which samples have an input, and the largest of them. */
    uint64_t *masks; /* [fan_in + 1][words] */
    float *largest_inputs;
} dense_job;

/* What the inner loop reads of a sample. */
typedef struct smooth_entry {
    caputo_lane crossing; /* times y, exceeds 1 where the farthest node crosses ReLU's kink */
    caputo_lane terms[CAPUTO_SERIES_DEGREE];
} smooth_entry;

typedef struct kink_entry {
    caputo_lane a;
    caputo_series series;
} kink_entry;

/* One vector of units and one piece of samples. */
typedef struct piece {
    const caputo_sweep *sweep;
    float *gradient; /* the block's columns of the segment's row */
    size_t unit, first, end;
    caputo_norm norm;
    caputo_lane spread;
    caputo_lane *head_weights; /* [classes] */
    float *probabilities;
    smooth_entry *smooth; /* [PIECE_SAMPLES] */
    kink_entry *kinks;
    caputo_picked *picked;
    float *picked_log_probabilities;
} piece;

static void lay_out_shared(caputo_scratch *shared, const caputo_block_shape *shape, int samples,
                           dense_job *job) {
    job->fan_in = (size_t)caputo_fan_in(shape);
    job->units = (size_t)shape->linear.channels;
    job->words = ((size_t)samples + MASK_BITS - 1) / MASK_BITS;
    job->masks = CAPUTO_TAKE(shared, uint64_t, (job->fan_in + 1) * job->words);
    job->largest_inputs = CAPUTO_TAKE(shared, float, job->fan_in + 1);
}

static void lay_out_slice(caputo_scratch *slice, size_t classes, piece *p) {
    p->head_weights = CAPUTO_TAKE(slice, caputo_lane, classes);
    p->probabilities = CAPUTO_TAKE(slice, float, caputo_vectors(classes) * LANES);
    p->smooth = CAPUTO_TAKE(slice, smooth_entry, PIECE_SAMPLES);
    p->kinks = CAPUTO_TAKE(slice, kink_entry, PIECE_SAMPLES);
    p->picked = CAPUTO_TAKE(slice, caputo_picked, 1);
    p->picked_log_probabilities = CAPUTO_TAKE(slice, float, (classes * PIECE_SAMPLES));
}

void ISA(reserve_exact_dense)(const caputo_workload *workload, caputo_scratch_need *need) {
    caputo_scratch shared = {0};
    lay_out_shared(&shared, &workload->shapes[workload->block_count - 1], workload->samples,
                   &(dense_job){0});
    caputo_raise(&need->shared, shared.used);
    for (int task = 0; task < workload->task_count; task++) {
        caputo_scratch slice = {0};
        piece p;
        lay_out_slice(&slice,
                      (size_t)workload->shapes[workload->block_count + task].output.channels, &p);
        caputo_raise(&need->slice, slice.used);
    }
}

static void masks_task(const caputo_worker *worker, const void *context) {
    const dense_job *job = context;
    const caputo_range mine = caputo_share(worker, 0, job->fan_in, LANES);
    for (size_t row = mine.first; row < mine.end; row += LANES) {
        const size_t rows = caputo_filled(mine.end - row);
        caputo_lane largest = caputo_splat(0);
        for (size_t word = 0; word < job->words; word++) {
            uint64_t masks[LANES];
            const size_t first = word * MASK_BITS;
            const size_t samples = caputo_smaller(MASK_BITS, (size_t)job->exact->samples - first);
            const float *inputs = job->exact->blocks[0].input + first * job->fan_in + row;
            largest =
                caputo_max(largest, ISA(column_masks)(inputs, job->fan_in, samples, rows, masks));
            for (size_t i = 0; i < rows; i++) {
                job->masks[(row + i) * job->words + word] = masks[i];
            }
        }
        caputo_store_first(job->largest_inputs + row, rows, largest);
    }
    if (worker->index == 0) {
        memset(job->masks + job->fan_in * job->words, 0xFF, job->words * sizeof(uint64_t));
        job->largest_inputs[job->fan_in] = 1;
    }
}

static void load_units(const dense_job *job, piece *p) {
    const caputo_block *block = &job->exact->blocks[0];
    const caputo_block *head = &job->exact->heads[p->sweep->task].block;
    const size_t classes = (size_t)head->shape.output.channels;
    const size_t count = caputo_filled(job->units - p->unit);
    caputo_lane highest = caputo_splat(-INFINITY);
    caputo_lane negated_lowest = highest;
    for (size_t c = 0; c < classes; c++) {
        float weights[LANES] = {0};
        for (size_t i = 0; i < count; i++) {
            weights[i] = head->parameters[(p->unit + i) * classes + c];
        }
        p->head_weights[c] = caputo_load(weights);
        highest = caputo_max(highest, p->head_weights[c]);
        negated_lowest = caputo_max(negated_lowest, -p->head_weights[c]);
    }
    p->norm = caputo_load_norm(block, p->unit, count);
    p->spread = caputo_series_spread(block->shape.activation, highest + negated_lowest);
}

static caputo_series output_series(const caputo_head *head, const piece *p, size_t sample) {
    const size_t classes = (size_t)head->block.shape.output.channels;
    const float *log_probabilities = head->log_probabilities + sample * classes;
    for (size_t c = 0; c < classes; c += LANES) {
        caputo_store(p->probabilities + c,
                     caputo_exp(caputo_load_first(log_probabilities + c, classes - c)));
    }
    const caputo_lane label_weight = p->head_weights[head->labels[sample]];
    caputo_lane mean = caputo_splat(0);
    for (size_t c = 0; c < classes; c++) {
        mean += p->probabilities[c] * (p->head_weights[c] - label_weight);
    }
    caputo_moments moments = {{{0}}};
    for (size_t c = 0; c < classes; c++) {
        caputo_add_moments(&moments, caputo_splat(p->probabilities[c]),
                           p->head_weights[c] - label_weight - mean);
    }
    return caputo_output_series(mean, &moments);
}

static void tabulate(const dense_job *job, const piece *p) {
    const caputo_block *block = &job->exact->blocks[0];
    const caputo_activation activation = block->shape.activation;
    const caputo_lane zero = caputo_splat(0);
    const size_t count = job->units - p->unit;
    for (size_t s = p->first; s < p->end; s++) {
        smooth_entry *smooth = &p->smooth[s - p->first];
        kink_entry *kink = &p->kinks[s - p->first];
        const caputo_lane a = caputo_norm_apply(
            &p->norm, caputo_load_first(block->linear + s * job->units + p->unit, count));
        caputo_series series = output_series(&job->exact->heads[p->sweep->task], p, s);
        if (activation == CAPUTO_TANH) {
            series = caputo_tanh_series(&series, caputo_tanh(a));
        }
        const caputo_mask active =
            caputo_greater(activation == CAPUTO_RELU ? a : caputo_splat(1), zero);
        CAPUTO_UNROLL
        for (int k = 0; k <= CAPUTO_SERIES_DEGREE; k++) {
            kink->series.c[k] = series.c[k] * p->sweep->coefficients[s];
        }
        CAPUTO_UNROLL
        for (int k = 1; k <= CAPUTO_SERIES_DEGREE; k++) {
            smooth->terms[k - 1] =
                caputo_select(active, job->rule.gains[k] * kink->series.c[k], zero);
        }
        kink->a = a;
        /* Erring toward a crossing is harmless. A unit at exactly 0 counts as just inactive. */
        const caputo_lane signed_a =
            caputo_select(active, a, -caputo_max(caputo_splat(1e-30F), -a));
        smooth->crossing = activation == CAPUTO_RELU && p->sweep->coefficients[s] != 0
                               ? -1.001F * job->exact->integral.offsets[0] / signed_a
                               : zero;
    }
}

/* The row's samples with an input among the 64 from `first` on, cut off at the piece's end. */
CAPUTO_INLINE uint64_t samples_from(const dense_job *job, const piece *p, size_t row,
                                    size_t first) {
    const uint64_t *words = job->masks + row * job->words + first / MASK_BITS;
    const size_t shift = first % MASK_BITS;
    const size_t count = caputo_smaller(MASK_BITS, p->end - first);
    uint64_t mask = words[0] >> shift;
    if (shift + count > MASK_BITS) {
        mask |= words[1] << (MASK_BITS - shift);
    }
    return mask & UINT64_MAX >> (MASK_BITS - count);
}

/* A row's inputs, `stride` apart. */
typedef struct row_inputs {
    const float *values;
    size_t stride;
} row_inputs;

CAPUTO_INLINE row_inputs inputs_of(const dense_job *job, size_t row) {
    static const float one = 1;
    return row < job->fan_in ? (row_inputs){job->exact->blocks[0].input + row, job->fan_in}
                             : (row_inputs){&one, 0};
}

/* Adds the kink's terms node by node. Nearer nodes cross only where farther ones have. */
CAPUTO_INLINE caputo_lane sum_kinks(const caputo_integral *integral, const kink_entry *kinks,
                                    row_inputs x, uint64_t crossed, caputo_lane distance,
                                    caputo_lane scale, int degree) {
    caputo_lane total = caputo_splat(0);
    for (int node = 0; crossed && node < integral->nodes; node++) {
        const caputo_lane move = integral->offsets[node] * distance;
        const caputo_lane next_move = caputo_term_offset(integral, node + 1) * distance;
        caputo_response sum = {caputo_splat(0), caputo_splat(0)};
        uint64_t still_crossed = 0;
        while (crossed) {
            const size_t s = caputo_pop_bit(&crossed);
            const caputo_lane a = kinks[s].a;
            const caputo_lane tangent = x.values[s * x.stride] * scale;
            const caputo_response term =
                caputo_kink_term(&kinks[s].series, degree, a, move * tangent, tangent);
            sum.slope += term.slope;
            sum.bend += term.bend;
            const bool crosses =
                caputo_bits(caputo_greater(a, caputo_splat(0))) !=
                caputo_bits(caputo_greater(a + next_move * tangent, caputo_splat(0)));
            still_crossed |= (uint64_t)crosses << s;
        }
        total += caputo_term(integral, node, distance, sum);
        crossed = still_crossed;
    }
    return total;
}

CAPUTO_INLINE caputo_lane sum_series(const dense_job *job, const piece *p, size_t row,
                                     caputo_lane distance, int degree) {
    const caputo_integral *integral = &job->exact->integral;
    const caputo_lane step = distance * p->norm.scale;
    caputo_lane smooth_sum = caputo_splat(0);
    caputo_lane kink_sum = caputo_splat(0);
    for (size_t first = p->first; first < p->end; first += MASK_BITS) {
        const smooth_entry *entries = p->smooth + (first - p->first);
        row_inputs x = inputs_of(job, row);
        x.values += first * x.stride;
        uint64_t crossed = 0;
        for (uint64_t mask = samples_from(job, p, row, first); mask;) {
            const size_t s = caputo_pop_bit(&mask);
            const caputo_lane input = caputo_splat(x.values[s * x.stride]);
            const caputo_lane y = input * step;
            smooth_sum += input * input * caputo_series_sum(entries[s].terms, degree, y);
            const bool crosses =
                caputo_bits(caputo_greater(y * entries[s].crossing, caputo_splat(1))) != 0;
            crossed |= (uint64_t)crosses << s;
        }
        kink_sum += sum_kinks(integral, p->kinks + (first - p->first), x, crossed, distance,
                              p->norm.scale, degree);
    }
    return kink_sum + smooth_sum * p->norm.scale *
                          (integral->quantity == CAPUTO_CORRECTION ? step : p->norm.scale);
}

/* `lanes` says which of the vector's units to do. */
static void add_closed_forms(const dense_job *job, const piece *p, size_t row, uint64_t lanes,
                             caputo_lane distance) {
    const row_inputs x = inputs_of(job, row);
    caputo_picked *picked = p->picked;
    picked->count = 0;
    picked->log_probabilities = p->picked_log_probabilities;
    for (size_t first = p->first; first < p->end; first += MASK_BITS) {
        for (uint64_t mask = samples_from(job, p, caputo_smaller(row, job->fan_in), first); mask;) {
            const size_t s = first + caputo_pop_bit(&mask);
            picked->samples[picked->count] = (uint32_t)s;
            picked->inputs[picked->count] = x.values[s * x.stride];
            picked->count += p->sweep->coefficients[s] != 0;
        }
    }
    ISA(pack_picked)(job->exact, p->sweep, picked);
    while (lanes) {
        const size_t lane = caputo_pop_bit(&lanes);
        p->gradient[row * job->units + p->unit + lane] += ISA(closed_form)(
            job->exact, p->sweep, picked, (int)row, p->unit + lane, distance[lane]);
    }
}

static void integrate_row(const dense_job *job, const piece *p, size_t row) {
    if (row < job->fan_in && job->largest_inputs[row] == 0) {
        return;
    }
    const caputo_block *block = &job->exact->blocks[0];
    const size_t at = row * job->units + p->unit;
    const size_t count = job->units - p->unit;
    caputo_lane distance = caputo_load_first(block->parameters + at, count);
    if (job->exact->terminal) {
        distance -= caputo_load_first(job->exact->terminal + block->offset + at, count);
    }
    if (row > job->fan_in) {
        add_closed_forms(job, p, row, caputo_bits(caputo_first(count)), distance);
        return;
    }
    const float *limits = job->rule.limits;
    const caputo_lane zero = caputo_splat(0);
    const caputo_lane reach =
        caputo_abs(distance * p->norm.scale) * p->spread * job->largest_inputs[row];
    const caputo_mask far = caputo_greater(reach, caputo_splat(limits[CAPUTO_SERIES_DEGREE]));
    const caputo_lane near_reach = caputo_select(far, zero, reach);
    const caputo_lane near = caputo_select(far, zero, distance);
    caputo_lane sum;
    if (!caputo_bits(caputo_greater(near_reach, caputo_splat(limits[3])))) {
        sum = sum_series(job, p, row, near, 3);
    } else if (!caputo_bits(caputo_greater(near_reach, caputo_splat(limits[4])))) {
        sum = sum_series(job, p, row, near, 4);
    } else {
        sum = sum_series(job, p, row, near, CAPUTO_SERIES_DEGREE);
    }
    caputo_add_first(p->gradient + at, count, caputo_select(far, zero, sum));
    if (caputo_bits(far)) {
        add_closed_forms(job, p, row, caputo_bits(far), distance);
    }
}

static void integrate_sweep(const dense_job *job, piece *p, caputo_range rows) {
    const caputo_exact *exact = job->exact;
    load_units(job, p);
    for (int k = 0; k < p->sweep->segment_count; k++) {
        const caputo_segment segment = p->sweep->segments[k];
        const size_t count = (size_t)segment.count;
        const size_t pieces = (count + PIECE_SAMPLES - 1) / PIECE_SAMPLES;
        p->gradient =
            exact->rows.values + (size_t)segment.row * exact->rows.stride + exact->blocks[0].offset;
        for (size_t i = 0; i < pieces; i++) {
            p->first = (size_t)segment.first + count * i / pieces;
            p->end = (size_t)segment.first + count * (i + 1) / pieces;
            tabulate(job, p);
            for (size_t row = rows.first; row < rows.end; row++) {
                integrate_row(job, p, row);
            }
        }
    }
}

/* Workers split the vectors of units, and the rows too where there are too few of those. */
static void integrate_task(const caputo_worker *worker, const void *context) {
    const dense_job *job = context;
    const caputo_exact *exact = job->exact;
    const size_t vectors = caputo_vectors(job->units);
    const size_t rows = (size_t)caputo_parameter_rows(&exact->blocks[0].shape);
    const size_t bands = ((size_t)worker->count + vectors - 1) / vectors;
    const caputo_range mine = caputo_share(worker, 0, vectors * bands, 1);
    for (size_t item = mine.first; item < mine.end; item++) {
        const size_t band = item % bands;
        for (int k = 0; k < exact->sweep_count; k++) {
            piece p = {.sweep = &exact->sweeps[k], .unit = item / bands * LANES};
            caputo_scratch slice = caputo_cpu_slice(worker->cpu, worker->index);
            lay_out_slice(&slice, (size_t)exact->heads[p.sweep->task].block.shape.output.channels,
                          &p);
            integrate_sweep(job, &p,
                            (caputo_range){rows * band / bands, rows * (band + 1) / bands});
        }
    }
}

void ISA(exact_dense)(caputo_device *device, const caputo_exact *exact) {
    caputo_cpu *cpu = caputo_cpu_of(device);
    const caputo_block_shape *shape = &exact->blocks[0].shape;
    dense_job job = {.exact = exact,
                     .rule = caputo_series_rule_for(&exact->integral, shape->activation)};
    caputo_scratch shared = caputo_cpu_shared(cpu);
    lay_out_shared(&shared, shape, exact->samples, &job);
    caputo_cpu_run(cpu, (size_t)exact->samples * job.fan_in, masks_task, &job);
    caputo_cpu_run(cpu, (size_t)exact->samples * caputo_parameter_count(shape), integrate_task,
                   &job);
}
