/* The exact Caputo integrals of the last hidden layer, by the series of math/series.h.
 *
 * Lanes run over units. For a vector of units and a piece of a segment, each sample's series is
 * tabulated once; each row of weights then visits only the samples whose input is not zero. About
 * one visit in eight crosses a kink. Those are only marked, and mended afterwards in one flat loop
 * for a group of rows, since a branch for each would be mispredicted. */
#include "kernels/cpu/simd/nonzeros.h"
#include "kernels/cpu/simd/series_table.h"

enum {
    GROUP_ENTRIES = GROUP_ROWS * PIECE_SAMPLES
};

typedef struct dense_job {
    const caputo_exact *exact;
    caputo_series_rule rule;
} dense_job;

/* One vector of units and one piece of samples. */
typedef struct piece {
    caputo_series_table table;
    const caputo_exact *exact;
    const caputo_series_rule *rule;
    const caputo_backward_group *groups;
    size_t twins;
    float *gradients[TWINS]; /* the block's columns of the segment's row */
    size_t unit, units;
    caputo_nonzeros lists;
    uint16_t *crosses;  /* [GROUP_ENTRIES] a bit for each lane */
    uint32_t *crossers; /* the entries that do */
    caputo_picked *picked;
    float *picked_scores;
} piece;

/* Listed rows first .. first + count - 1. */
typedef struct row_group {
    caputo_lane distances[GROUP_ROWS]; /* 0 for weights that reach too far for a series */
    caputo_lane sums[GROUP_ROWS][TWINS];
    size_t first, count;
} row_group;

static void lay_out(caputo_scratch *slice, const caputo_block_shape *shape, size_t classes,
                    piece *p) {
    p->lists = ISA(lay_out_nonzeros)(slice, shape);
    ISA(lay_out_series)(slice, classes, &p->table);
    p->crosses = CAPUTO_TAKE(slice, uint16_t, GROUP_ENTRIES + PAIR * MASK_BITS);
    p->crossers = CAPUTO_TAKE(slice, uint32_t, GROUP_ENTRIES + 1);
    p->picked = CAPUTO_TAKE(slice, caputo_picked, 1);
    p->picked_scores = CAPUTO_TAKE(slice, float, (classes * PIECE_SAMPLES));
}

void ISA(reserve_exact_dense)(const caputo_workload *workload, caputo_scratch_need *need) {
    const caputo_block_shape *shapes = workload->shapes;
    for (int task = 0; task < workload->task_count; task++) {
        const caputo_block_shape *output = &shapes[workload->block_count + task];
        const int fed_by = caputo_feeding_block(shapes, output);
        if (fed_by >= 0) {
            caputo_scratch slice = {0};
            piece p;
            lay_out(&slice, &shapes[fed_by], (size_t)output->output.channels, &p);
            caputo_raise(&need->slice, slice.used);
        }
    }
}

CAPUTO_INLINE void sum_smooth(const piece *p, row_group *g, int degree, size_t twins) {
    const caputo_smooth_entry *entries = p->table.smooth;
    const float *inputs = p->lists.inputs;
    const uint8_t *places = p->lists.places;
    const uint32_t *starts = p->lists.starts + g->first / PAIR;
    const caputo_lane scale = p->table.norm.scale;
    const bool corrects = p->exact->integral.quantity == CAPUTO_CORRECTION;
    uint16_t *crosses = p->crosses;
    for (size_t r = 0; r < g->count; r += PAIR) {
        const caputo_lane steps[PAIR] = {g->distances[r] * scale, g->distances[r + 1] * scale};
        const size_t end = starts[r / PAIR + 1];
        caputo_lane sums[PAIR][TWINS] = {{{0}}};
        for (size_t i = starts[r / PAIR]; i < end; i += PAIR, crosses += PAIR) {
            const caputo_smooth_entry *entry = &entries[places[i]];
            CAPUTO_UNROLL
            for (size_t k = 0; k < PAIR; k++) {
                const caputo_lane input = caputo_load_splat(inputs + i + k);
                const caputo_lane y = input * steps[k];
                CAPUTO_UNROLL
                for (size_t twin = 0; twin < twins; twin++) {
                    sums[k][twin] +=
                        input * input * caputo_series_sum(entry->terms[twin], degree, y);
                }
                crosses[k] =
                    (uint16_t)caputo_bits(caputo_greater(y * entry->crossing, caputo_splat(1)));
            }
        }
        CAPUTO_UNROLL
        for (size_t k = 0; k < PAIR * twins; k++) {
            g->sums[r + k / twins][k % twins] =
                sums[k / twins][k % twins] * scale * (corrects ? steps[k / twins] : scale);
        }
    }
}

static size_t find_crossers(const piece *p, const row_group *g) {
    const size_t first = p->lists.starts[g->first / PAIR];
    const size_t count = p->lists.starts[(g->first + g->count + 1) / PAIR] - first;
    const size_t word_entries = (size_t)PAIR * MASK_BITS;
    uint16_t *crosses = p->crosses;
    uint32_t *crossers = p->crossers;
    memset(crosses + count, 0, word_entries * sizeof *crosses);
    size_t found = 0;
    for (size_t word = 0; word < count; word += word_entries) {
        uint64_t pairs = 0;
        CAPUTO_UNROLL
        for (size_t i = 0; i < MASK_BITS; i += LANES) {
            caputo_integers marks;
            memcpy(&marks, crosses + word + PAIR * i, sizeof marks);
            pairs |= (uint64_t)caputo_bits(caputo_differ(
                         __builtin_convertvector(marks, caputo_lane), caputo_splat(0)))
                     << i;
        }
        while (pairs) {
            const size_t i = word + PAIR * caputo_pop_bit(&pairs);
            for (size_t k = i; k < i + PAIR; k++) {
                crossers[found] = (uint32_t)(first + k);
                found += crosses[k] != 0;
            }
        }
    }
    return found;
}

/* Adds the kink's terms node by node. Nearer nodes cross only where farther ones have. */
CAPUTO_INLINE void mend_kinks(const piece *p, row_group *g, int degree, size_t twins) {
    const caputo_integral *integral = &p->exact->integral;
    const caputo_nonzeros lists = p->lists;
    const caputo_kink_entry *kinks = p->table.kinks;
    const caputo_lane scale = p->table.norm.scale;
    uint32_t *crossers = p->crossers;
    size_t count = find_crossers(p, g);
    for (int node = 0; count > 0 && node < integral->nodes; node++) {
        const float offset = integral->offsets[node];
        const float next_offset = caputo_term_offset(integral, node + 1);
        size_t kept = 0;
        for (size_t k = 0; k < count; k++) {
            const uint32_t i = crossers[k];
            const size_t r = lists.group_rows[i];
            const caputo_kink_entry *kink = &kinks[lists.places[i]];
            const caputo_lane tangent = lists.inputs[i] * scale;
            const caputo_lane y = g->distances[r] * tangent;
            const bool crosses_next =
                caputo_bits(caputo_greater(kink->a, caputo_splat(0))) !=
                caputo_bits(caputo_greater(kink->a + next_offset * y, caputo_splat(0)));
            caputo_lane terms[TWINS];
            CAPUTO_UNROLL
            for (size_t twin = 0; twin < twins; twin++) {
                terms[twin] = caputo_term(
                    integral, node, g->distances[r],
                    caputo_kink_term(&kink->series[twin], degree, kink->a, offset * y, tangent));
            }
            CAPUTO_UNROLL
            for (size_t twin = 0; twin < twins; twin++) {
                g->sums[r][twin] += terms[twin];
            }
            crossers[kept] = i;
            kept += crosses_next;
        }
        count = kept;
    }
}

CAPUTO_INLINE void sum_series(const piece *p, row_group *g, int degree) {
    if (p->twins == 1) {
        sum_smooth(p, g, degree, 1);
        mend_kinks(p, g, degree, 1);
    } else {
        sum_smooth(p, g, degree, TWINS);
        mend_kinks(p, g, degree, TWINS);
    }
}

CAPUTO_INLINE caputo_lane distances_of(const piece *p, size_t row) {
    const caputo_block *block = p->exact->moved;
    const size_t at = row * p->units + p->unit;
    const caputo_lane weights = caputo_load_first(block->parameters + at, p->units - p->unit);
    return p->exact->terminal ? weights - caputo_load_first(p->exact->terminal + block->offset + at,
                                                            p->units - p->unit)
                              : weights;
}

/* `r` is the listed row whose inputs serve, and `lanes` says which of the vector's units to do. */
static void add_closed_forms(const piece *p, size_t twin, size_t row, size_t r, uint64_t lanes) {
    const caputo_backward_group *group = &p->groups[twin];
    caputo_picked *picked = p->picked;
    picked->count = 0;
    picked->scores = p->picked_scores;
    for (size_t i = p->lists.starts[r / PAIR] + r % PAIR; i < p->lists.starts[r / PAIR + 1];
         i += PAIR) {
        const size_t s = p->lists.samples.first + p->lists.places[i];
        picked->samples[picked->count] = (uint32_t)s;
        picked->inputs[picked->count] = p->lists.inputs[i];
        picked->count += group->coefficients[s] != 0 && p->lists.inputs[i] != 0;
    }
    ISA(pack_picked)(p->exact, group, picked);
    const caputo_lane distances = distances_of(p, row);
    while (lanes) {
        const size_t lane = caputo_pop_bit(&lanes);
        p->gradients[twin][row * p->units + p->unit + lane] +=
            ISA(closed_form)(p->exact, group, picked, (int)row, p->unit + lane, distances[lane]);
    }
}

static void integrate_group(const piece *p, size_t first, size_t count) {
    const float *limits = p->rule->limits;
    const caputo_lane zero = caputo_splat(0);
    const size_t first_row = p->lists.rows.first + first;
    const size_t start = first_row * p->units + p->unit;
    row_group g;
    g.first = first;
    g.count = count;
    g.distances[(count - 1) | 1] = zero; /* an odd last row's partner */
    caputo_mask far[GROUP_ROWS];
    caputo_lane near_reach = zero;
    for (size_t r = 0; r < count; r++) {

        const caputo_lane distance = distances_of(p, first_row + r);
        const caputo_lane reach = caputo_abs(distance * p->table.norm.scale) * p->table.spread *
                                  p->lists.largest[first + r];
        far[r] = caputo_greater(reach, caputo_splat(limits[CAPUTO_SERIES_DEGREE]));
        near_reach = caputo_max(near_reach, caputo_select(far[r], zero, reach));
        g.distances[r] = caputo_select(far[r], zero, distance);
    }
    /* The rows lie too far apart for the hardware to fetch them ahead. */
    const size_t next_end = caputo_smaller(first_row + count + GROUP_ROWS, p->lists.rows.end);
    for (size_t row = first_row + count; row < next_end; row++) {
        __builtin_prefetch(p->exact->moved->parameters + row * p->units + p->unit, 0, 2);
        for (size_t twin = 0; twin < p->twins; twin++) {
            __builtin_prefetch(p->gradients[twin] + row * p->units + p->unit, 0, 2);
        }
    }
    const float reach = caputo_largest_lane(near_reach);
    if (reach <= limits[3]) {
        sum_series(p, &g, 3);
    } else if (reach <= limits[4]) {
        sum_series(p, &g, 4);
    } else {
        sum_series(p, &g, CAPUTO_SERIES_DEGREE);
    }
    for (size_t twin = 0; twin < p->twins; twin++) {
        for (size_t r = 0; r < count; r++) {
            caputo_add_first(p->gradients[twin] + start + r * p->units, p->units - p->unit,
                             caputo_select(far[r], zero, g.sums[r][twin]));
            if (caputo_bits(far[r])) {
                add_closed_forms(p, twin, first_row + r, first + r, caputo_bits(far[r]));
            }
        }
    }
}

/* Batch norm's gain and shift follow the bias, and take the closed form over its samples. */
static void integrate_vector(piece *p) {
    const caputo_block_shape *shape = &p->exact->moved->shape;
    const size_t rows = p->lists.rows.end - p->lists.rows.first;
    for (size_t twin = 0; twin < p->twins; twin++) {
        ISA(tabulate_series)
        (p->exact, p->rule, &p->groups[twin], twin, p->lists.samples, p->unit, &p->table);
    }
    for (size_t first = 0; first < rows; first += GROUP_ROWS) {
        integrate_group(p, first, caputo_smaller(GROUP_ROWS, rows - first));
    }
    const bool has_bias = p->lists.rows.end == (size_t)caputo_gain_row(shape);
    for (size_t row = p->lists.rows.end; has_bias && row < (size_t)caputo_parameter_rows(shape);
         row++) {
        for (size_t twin = 0; twin < p->twins; twin++) {
            add_closed_forms(p, twin, row, rows - 1, caputo_bits(caputo_first(p->units - p->unit)));
        }
    }
}

static void integrate_segment(piece *p, int index, caputo_range rows, caputo_range units) {
    const caputo_exact *exact = p->exact;
    const caputo_segment segment = p->groups->segments[index];
    const size_t first = (size_t)segment.first;
    const size_t count = (size_t)segment.count;
    const size_t pieces = (count + PIECE_SAMPLES - 1) / PIECE_SAMPLES;
    for (size_t twin = 0; twin < p->twins; twin++) {
        const size_t row = (size_t)p->groups[twin].segments[index].row;
        p->gradients[twin] = exact->rows.values + row * exact->rows.stride + exact->moved->offset;
    }
    for (size_t i = 0; i < pieces; i++) {
        const caputo_range samples = {first + count * i / pieces, first + count * (i + 1) / pieces};
        ISA(list_nonzeros)(exact->moved, samples, rows, &p->lists);
        for (p->unit = units.first; p->unit < units.end; p->unit += LANES) {
            integrate_vector(p);
        }
    }
}

static bool are_twins(const caputo_backward_group groups[TWINS]) {
    return groups[0].segment_count == 1 && groups[1].segment_count == 1 &&
           groups[0].segments->first == groups[1].segments->first &&
           groups[0].segments->count == groups[1].segments->count;
}

/* Workers split the vectors of units, and the rows too where there are too few of those. */
static void integrate_kernel(const caputo_worker *worker, const void *context) {
    const dense_job *job = context;
    const caputo_exact *exact = job->exact;
    const caputo_block_shape *shape = &exact->moved->shape;
    piece p = {.exact = exact, .rule = &job->rule, .units = (size_t)shape->linear.channels};
    size_t classes = 0;
    for (int task = 0; task < exact->task_count; task++) {
        caputo_raise(&classes, (size_t)exact->heads[task].block.shape.output.channels);
    }
    caputo_scratch slice = caputo_cpu_slice(worker->cpu, worker->index);
    lay_out(&slice, shape, classes, &p);

    const int across = (int)caputo_smaller((size_t)worker->count, caputo_vectors(p.units));
    const caputo_worker by_units = {.index = worker->index % across, .count = across};
    const caputo_worker by_rows = {.index = worker->index / across,
                                   .count = (worker->count - by_units.index + across - 1) / across};
    const caputo_range units = caputo_share(&by_units, 0, p.units, LANES);
    const caputo_range rows = caputo_share(&by_rows, 0, (size_t)caputo_gain_row(shape), 1);
    for (size_t row = rows.first; row < rows.end; row += MOST_LISTED_ROWS) {
        const caputo_range listed = {row, caputo_smaller(rows.end, row + MOST_LISTED_ROWS)};
        for (int k = 0; k < exact->group_count; k += (int)p.twins) {
            p.groups = &exact->groups[k];
            p.twins = k + 1 < exact->group_count && are_twins(p.groups) ? TWINS : 1;
            for (int i = 0; i < p.groups->segment_count; i++) {
                integrate_segment(&p, i, listed, units);
            }
        }
    }
}

void ISA(exact_dense)(caputo_device *device, const caputo_exact *exact) {
    const caputo_block_shape *shape = &exact->moved->shape;
    const dense_job job = {exact, caputo_series_rule_for(&exact->integral, shape->activation)};
    caputo_cpu_run(caputo_cpu_of(device), (size_t)exact->samples * caputo_parameter_count(shape),
                   integrate_kernel, &job);
}
