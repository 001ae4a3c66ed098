#include "kernels/cpu/simd/nonzeros.h"

caputo_nonzeros ISA(lay_out_nonzeros)(caputo_scratch *slice, const caputo_block_shape *shape) {
    caputo_nonzeros nonzeros = {
        .all = caputo_take_input_list(slice, PIECE_SAMPLES * caputo_band_vectors(shape))};
    nonzeros.listed = CAPUTO_TAKE(slice, caputo_listed_sample, PIECE_SAMPLES);
    return nonzeros;
}

void ISA(list_nonzeros)(const caputo_block *block, caputo_range samples, caputo_range rows,
                        caputo_nonzeros *nonzeros) {
    const size_t fan_in = (size_t)caputo_fan_in(&block->shape);
    const caputo_lane zero = caputo_splat(0);
    nonzeros->samples = samples;
    nonzeros->rows = rows;
    caputo_input_list list = nonzeros->all;
    for (size_t s = samples.first; s < samples.end; s++) {
        const float *input = block->input + s * fan_in;
        caputo_lane largest = zero;
        caputo_lane squares = zero;
        list = (caputo_input_list){list.inputs + list.count, list.places + list.count, 0};
        uint32_t place = 0;
        for (size_t row = rows.first; row < rows.end; row += LANES, place += sizeof(caputo_cell)) {
            const size_t weights = fan_in - row;
            caputo_lane x = caputo_load_first(input + row, weights);
            if (weights < LANES) {
                x += caputo_select(caputo_first(weights + 1), zero + 1, zero) -
                     caputo_select(caputo_first(weights), zero + 1, zero);
            }
            largest = caputo_max(largest, caputo_abs(x));
            squares += x * x;
            caputo_append_if(&list, caputo_bits(caputo_differ(x, zero)) != 0, x, place);
        }
        nonzeros->listed[s - samples.first] = (caputo_listed_sample){
            list, caputo_largest_lane(largest), 1 + caputo_sum_lanes(squares)};
    }
}
