/* A sample's polynomial is the same in every lane, so each sample can have the degree that it
 * needs, and one that leaves a ReLU unit inactive costs nothing. Samples are sorted by their needs
 * first, since a branch for each would be mispredicted. */
#include "kernels/cpu/simd/unit_integral.h"

typedef struct unit {
    const caputo_series_table *table;
    const caputo_series_rule *rule;
    const caputo_unit_scratch *scratch;
    const caputo_listed_sample *listed; /* like the table's entries */
    size_t lane;
    caputo_cell *cells;
} unit;

/* Twin t's slope at a shift is sum_k term(p, t, k) (stretch shift)^k. */
typedef struct polynomial {
    const float *terms;
    size_t twin_step;
    float stretch;
} polynomial;

CAPUTO_INLINE caputo_lane term(polynomial p, size_t t, int k) {
    return caputo_load_splat(p.terms + t * p.twin_step + (size_t)k * LANES);
}

CAPUTO_INLINE polynomial series_of(const unit *u, size_t index) {
    return (polynomial){(const float *)u->table->entries[index].terms + u->lane,
                        (size_t)(CAPUTO_SERIES_DEGREE + 1) * LANES, 1};
}

CAPUTO_INLINE polynomial fit_of(const unit *u, size_t index) {
    const caputo_fit_entry *fit = &u->table->fits[index];
    return (polynomial){(const float *)fit->terms + u->lane,
                        (size_t)(CAPUTO_FIT_DEGREE + 1) * LANES, 1 / fit->radius[u->lane]};
}

caputo_unit_scratch ISA(lay_out_unit)(caputo_scratch *slice, const caputo_block_shape *shape) {
    caputo_unit_scratch scratch;
    scratch.crossing = caputo_take_input_list(slice, caputo_band_vectors(shape));
    scratch.near = caputo_take_input_list(slice, caputo_band_vectors(shape));
    scratch.far = caputo_take_input_list(slice, caputo_band_vectors(shape));
    return scratch;
}

/* Runs `call`, in which `twins` is the table's count, as a constant. */
#define WITH_TWINS(table, call)                                                                    \
    do {                                                                                           \
        if ((table)->twin_count == 1) {                                                            \
            const size_t twins = 1;                                                                \
            call;                                                                                  \
        } else {                                                                                   \
            const size_t twins = TWINS;                                                            \
            call;                                                                                  \
        }                                                                                          \
    } while (0)

/* ---- Where the loss is smooth ---- */

CAPUTO_INLINE void add_smooth(const unit *u, caputo_input_list list, polynomial p, int degree,
                              size_t twins) {
    const bool corrects = u->rule->integral.quantity == CAPUTO_CORRECTION;
    caputo_lane terms[TWINS][CAPUTO_FIT_DEGREE];
    CAPUTO_UNROLL
    for (size_t t = 0; t < twins; t++) {
        CAPUTO_UNROLL
        for (int k = 1; k <= degree; k++) {
            terms[t][k - 1] = u->rule->gains[k] * p.stretch * term(p, t, k);
        }
    }
    caputo_cell *cells = u->cells;
#pragma GCC unroll 2
    for (size_t i = 0; i < list.count; i++) {
        caputo_cell *cell = caputo_cell_at(cells, list.places[i]);
        const caputo_lane x = list.inputs[i];
        const caputo_lane y = x * cell->distances;
        const caputo_lane factor = x * (corrects ? y : x);
        CAPUTO_UNROLL
        for (size_t t = 0; t < twins; t++) {
            cell->sums[t] += factor * caputo_series_sum(terms[t], degree, y * p.stretch);
        }
    }
}

CAPUTO_INLINE void add_series(const unit *u, const uint8_t *samples, size_t count, int degree,
                              size_t twins) {
    for (size_t n = 0; n < count; n++) {
        const polynomial next = series_of(u, samples[caputo_smaller(n + 1, count - 1)]);
        CAPUTO_UNROLL
        for (size_t i = 0; i < twins * (size_t)degree; i++) {
            __builtin_prefetch(next.terms + i % twins * next.twin_step + (i / twins + 1) * LANES);
        }
        add_smooth(u, u->listed[samples[n]].list, series_of(u, samples[n]), degree, twins);
    }
}

/* ---- ReLU's kink ---- */

/* The vectors in which the farthest node crosses it. Nearer nodes cross only where that one does.
 */
static caputo_input_list find_crossing(const unit *u, caputo_input_list list, float a) {
    enum {
        MASK_BITS = 64
    };
    const float offset = u->rule->integral.offsets[0];
    const unsigned unmoved = a > 0 ? caputo_bits(caputo_first(LANES)) : 0;
    caputo_input_list found = u->scratch->crossing;
    caputo_cell *cells = u->cells;
    for (size_t first = 0; first < list.count; first += MASK_BITS) {
        const size_t end = caputo_smaller(list.count, first + MASK_BITS);
        uint64_t crossing = 0;
#pragma GCC unroll 4
        for (size_t i = first; i < end; i++) {
            const caputo_lane y = list.inputs[i] * caputo_cell_at(cells, list.places[i])->distances;
            crossing = 2 * crossing +
                       (caputo_bits(caputo_greater(a + offset * y, caputo_splat(0))) != unmoved);
        }
        while (crossing) {
            const size_t i = end - 1 - caputo_pop_bit(&crossing);
            caputo_append_if(&found, true, list.inputs[i], list.places[i]);
        }
    }
    return found;
}

/* At a node that crosses, an inactive unit gains the polynomial's term, and an active one loses it.
 * The twins share the moments of those nodes. */
CAPUTO_INLINE void mend(const unit *u, caputo_input_list list, polynomial p, size_t index,
                        int degree, size_t twins) {
    const caputo_integral *integral = &u->rule->integral;
    const bool corrects = integral->quantity == CAPUTO_CORRECTION;
    const caputo_lane zero = caputo_splat(0);
    const float a = u->table->entries[index].a[u->lane];
    const float largest = 1.001F * u->table->entries[index].largest[u->lane];
    const float active = a > 0 ? 1 : 0;
    int nodes = 1;
    while (nodes < integral->nodes && -integral->offsets[nodes] * largest > fabsf(a)) {
        nodes++;
    }
    for (size_t i = 0; i < list.count; i++) {
        caputo_cell *cell = caputo_cell_at(u->cells, list.places[i]);
        const caputo_lane x = list.inputs[i];
        const caputo_lane y = x * cell->distances;
        caputo_lane moments[CAPUTO_FIT_DEGREE + 1];
        CAPUTO_UNROLL
        for (int k = 0; k <= degree; k++) {
            moments[k] = zero;
        }
        for (int node = 0; node < nodes; node++) {
            const caputo_lane moved = a + integral->offsets[node] * y;
            const caputo_lane change = (moved - active * a) * p.stretch;
            caputo_lane power =
                integral->weights[node] * (caputo_activity(CAPUTO_RELU, moved) - active);
            CAPUTO_UNROLL
            for (int k = 0; k <= degree; k++) {
                moments[k] += power;
                power *= change;
            }
        }
        const caputo_lane of_curvature = p.stretch * (corrects ? integral->beta * y : x);
        caputo_lane sums[TWINS] = {zero, zero};
        CAPUTO_UNROLL
        for (int k = 0; k <= degree; k++) {
            caputo_lane gain = corrects ? moments[k] : zero;
            if (k > 0) {
                gain += (float)k * of_curvature * moments[k - 1];
            }
            CAPUTO_UNROLL
            for (size_t t = 0; t < twins; t++) {
                sums[t] += gain * term(p, t, k);
            }
        }
        CAPUTO_UNROLL
        for (size_t t = 0; t < twins; t++) {
            cell->sums[t] += x * sums[t];
        }
    }
}

/* The nodes do not cancel here, so the degree goes by the reach and not by the gains. */
static void mend_series(const unit *u, size_t index, float spread) {
    const caputo_series_entry *entry = &u->table->entries[index];
    const caputo_input_list crossing = find_crossing(u, u->listed[index].list, entry->a[u->lane]);
    if (entry->largest[u->lane] * spread < 0.3F) {
        WITH_TWINS(u->table, mend(u, crossing, series_of(u, index), index, 4, twins));
    } else {
        WITH_TWINS(u->table,
                   mend(u, crossing, series_of(u, index), index, CAPUTO_SERIES_DEGREE, twins));
    }
}

/* ---- Beyond the series ---- */

static void add_closed_forms(const unit *u, size_t t, size_t index, caputo_input_list list) {
    caputo_unit_sample at = caputo_unit_sample_of(u->table, t, u->table->samples.first + index);
    const caputo_outlet outlet = ISA(isolate_unit)(u->table, t, u->lane, &at);
    const caputo_lane slope =
        term(series_of(u, index), t, 0) * caputo_activity(at.activation, at.a);
    for (size_t i = 0; at.coefficient != 0 && i < list.count; i++) {
        caputo_cell *cell = caputo_cell_at(u->cells, list.places[i]);
        cell->sums[t] += ISA(closed_form)(&u->rule->integral, &outlet, &at, slope, list.inputs[i],
                                          cell->distances);
    }
}

/* Does the vectors that reach beyond the fit, and returns the others. */
static caputo_input_list add_far(const unit *u, size_t index, caputo_input_list list) {
    const float radius = u->table->fits[index].radius[u->lane];
    caputo_input_list near = u->scratch->near;
    caputo_input_list far = u->scratch->far;
    for (size_t i = 0; i < list.count; i++) {
        const caputo_lane y = list.inputs[i] * caputo_cell_at(u->cells, list.places[i])->distances;
        const bool is_far =
            !(radius > 0) || caputo_bits(caputo_greater(caputo_abs(y), caputo_splat(radius)));
        caputo_append_if(&near, !is_far, list.inputs[i], list.places[i]);
        caputo_append_if(&far, is_far, list.inputs[i], list.places[i]);
    }
    for (size_t t = 0; far.count > 0 && t < u->table->twin_count; t++) {
        add_closed_forms(u, t, index, far);
    }
    return near;
}

static void add_fit(const unit *u, size_t index) {
    const caputo_series_entry *entry = &u->table->entries[index];
    const int need = u->table->needs[index][u->lane];
    const int degree = need % CAPUTO_NEEDS_MENDING;
    const float a = entry->a[u->lane];
    const bool is_relu = u->table->block->shape.activation == CAPUTO_RELU;
    const bool active = !is_relu || a > 0;
    caputo_input_list list = u->listed[index].list;
    list = active ? list : find_crossing(u, list, a);
    list = need >= CAPUTO_NEEDS_FAR ? add_far(u, index, list) : list;
    if (list.count == 0) {
        return;
    }
    CAPUTO_UNROLL
    for (int most = 1; most <= CAPUTO_FIT_DEGREE; most += 3) {
        if (active && degree <= most && degree > most - 3) {
            WITH_TWINS(u->table, add_smooth(u, list, fit_of(u, index), most, twins));
        }
    }
    if (!is_relu || !(1.001F * entry->largest[u->lane] > fabsf(a))) {
        return;
    }
    list = active ? find_crossing(u, list, a) : list;
    if (degree <= CAPUTO_FIT_DEGREE / 2) {
        WITH_TWINS(u->table, mend(u, list, fit_of(u, index), index, CAPUTO_FIT_DEGREE / 2, twins));
    } else {
        WITH_TWINS(u->table, mend(u, list, fit_of(u, index), index, CAPUTO_FIT_DEGREE, twins));
    }
}

/* ---- A unit ---- */

void ISA(integrate_unit)(const caputo_series_table *table, size_t lane,
                         const caputo_unit_scratch *scratch) {
    enum {
        FITTED = CAPUTO_SERIES_DEGREE + 1
    };
    _Static_assert(PIECE_SAMPLES <= UINT8_MAX + 1, "a sample's place must fit a byte");
    const unit u = {table, &table->job->rule,           scratch, caputo_listed_of(table, 0),
                    lane,  caputo_cells_of(table, lane)};
    uint8_t sorted[FITTED + 1][PIECE_SAMPLES] = {{0}};
    uint8_t mended[PIECE_SAMPLES];
    size_t counts[FITTED + 1] = {0};
    size_t mended_count = 0;
    const size_t count = table->samples.end - table->samples.first;
    const uint8_t *needs = table->needs[0] + lane;
    for (size_t i = 0; i < count; i++) {
        const size_t need = needs[i * LANES];
        const size_t kind = caputo_smaller(need & ~(size_t)CAPUTO_NEEDS_MENDING, FITTED);
        sorted[kind][counts[kind]++] = (uint8_t)i;
        mended[mended_count] = (uint8_t)i;
        mended_count += need / CAPUTO_NEEDS_MENDING == 1;
    }
    CAPUTO_UNROLL
    for (int degree = 1; degree <= CAPUTO_SERIES_DEGREE; degree++) {
        WITH_TWINS(table, add_series(&u, sorted[degree], counts[degree], degree, twins));
    }
    const float spread =
        fmaxf(table->twins[0].spread[lane], table->twins[table->twin_count - 1].spread[lane]);
    for (size_t n = 0; n < mended_count; n++) {
        mend_series(&u, mended[n], spread);
    }
    for (size_t n = 0; n < counts[FITTED]; n++) {
        add_fit(&u, sorted[FITTED][n]);
    }
}
