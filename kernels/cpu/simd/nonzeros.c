#include "kernels/cpu/simd/nonzeros.h"

enum {
    FLOATS_AHEAD = 32
};

_Static_assert(PIECE_SAMPLES <= UINT8_MAX + 1, "a place must fit a byte");

caputo_nonzeros ISA(lay_out_nonzeros)(caputo_scratch *slice, const caputo_block_shape *shape) {
    const size_t rows = caputo_smaller(MOST_LISTED_ROWS, (size_t)caputo_gain_row(shape)) + 1;
    const size_t entries = rows * PIECE_SAMPLES;
    caputo_nonzeros lists = {.starts = CAPUTO_TAKE(slice, uint32_t, rows / PAIR + 1)};
    lists.largest = CAPUTO_TAKE(slice, float, rows + LANES);
    lists.inputs = CAPUTO_TAKE(slice, float, entries);
    lists.places = CAPUTO_TAKE(slice, uint8_t, entries);
    lists.group_rows = CAPUTO_TAKE(slice, uint8_t, entries);
    return lists;
}

/* For up to MASK_BITS rows: bit k of masks[i] says that lane i of rows[k] is not 0. */
static void mask_columns(const caputo_lane *rows, size_t count, uint64_t masks[LANES]) {
    caputo_integers halves[2];
    for (size_t half = 0; half < 2; half++) {
        caputo_integers found = {0};
        caputo_integers bit = found + 1;
        for (size_t k = 32 * half; k < caputo_smaller(count, 32 * half + 32); k++) {
            found |= (caputo_integers)caputo_select(caputo_differ(rows[k], caputo_splat(0)),
                                                    (caputo_lane)bit, caputo_splat(0));
            bit <<= 1;
        }
        halves[half] = found;
    }
    for (int i = 0; i < LANES; i++) {
        masks[i] = (uint64_t)(uint32_t)halves[1][i] << 32 | (uint32_t)halves[0][i];
    }
}

/* Lists rows r .. r + count - 1, of which the first `weights` have inputs and the next is the bias.
 */
static void list_rows(const caputo_nonzeros *lists, const float *inputs, size_t stride, size_t r,
                      size_t count, size_t weights) {
    const size_t samples = lists->samples.end - lists->samples.first;
    const caputo_lane bias = caputo_select(caputo_first(count), caputo_splat(1), caputo_splat(0));
    caputo_lane copy[PIECE_SAMPLES];
    caputo_lane largest = caputo_splat(0);
    for (size_t s = 0; s < samples; s++) {
        /* A walk down the columns is too sparse for the hardware to foresee the next ones. */
        __builtin_prefetch(inputs + s * stride + FLOATS_AHEAD, 0, 2);
        copy[s] = caputo_select(caputo_first(weights),
                                caputo_load_first(inputs + s * stride, weights), bias);
        largest = caputo_max(largest, caputo_abs(copy[s]));
    }
    caputo_store(lists->largest + r, largest);
    const float *values = (const float *)copy;
    uint64_t masks[PIECE_SAMPLES / MASK_BITS][LANES];
    for (size_t s = 0; s < samples; s += MASK_BITS) {
        mask_columns(copy + s, samples - s, masks[s / MASK_BITS]);
    }
    const caputo_nonzeros to = *lists;
    size_t end = to.starts[r / PAIR];
    for (size_t i = 0; i < count; i += PAIR) {
        const uint8_t rows[PAIR] = {(r + i) % GROUP_ROWS, (r + i + 1) % GROUP_ROWS};
        for (size_t first = 0; first < samples; first += MASK_BITS) {
            const uint64_t *pair = masks[first / MASK_BITS] + i;
            for (uint64_t mask = pair[0] | pair[1]; mask; end += PAIR) {
                const size_t s = first + caputo_pop_bit(&mask);
                memcpy(to.inputs + end, values + s * LANES + i, PAIR * sizeof(float));
                memcpy(to.group_rows + end, rows, PAIR);
                memset(to.places + end, (int)s, PAIR);
            }
        }
        to.starts[(r + i) / PAIR + 1] = (uint32_t)end;
    }
}

void ISA(list_nonzeros)(const caputo_block *block, caputo_range samples, caputo_range rows,
                        caputo_nonzeros *lists) {
    if (memcmp(&lists->samples, &samples, sizeof samples) == 0 &&
        memcmp(&lists->rows, &rows, sizeof rows) == 0) {
        return;
    }
    lists->samples = samples;
    lists->rows = rows;
    lists->starts[0] = 0;
    const size_t fan_in = (size_t)caputo_fan_in(&block->shape);
    for (size_t row = rows.first; row < rows.end; row += LANES) {
        const size_t count = caputo_filled(rows.end - row);
        list_rows(lists, block->input + samples.first * fan_in + row, fan_in, row - rows.first,
                  count, caputo_smaller(count, fan_in - row));
    }
}
