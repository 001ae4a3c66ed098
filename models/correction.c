#include "models/correction.h"

#include "core/text.h"

static bool has_fast_path(const caputo_architecture *architecture, int index) {
    return index == architecture->block_count - 1 && caputo_is_dense(&architecture->shapes[index]);
}

caputo_status caputo_choose_modes(const char *choice, const caputo_architecture *architecture,
                                  caputo_modes *modes, caputo_error *error) {
    enum {
        AUTO,
        EXACT,
        DIAGONAL
    };
    static const char *const names[] = {
        [AUTO] = "auto", [EXACT] = "exact", [DIAGONAL] = "diagonal"};
    size_t mode = AUTO;
    CAPUTO_TRY(caputo_parse_name("--caputo", choice, CAPUTO_NAMES(names), &mode, error));
    const bool fast = has_fast_path(architecture, architecture->block_count - 1);
    const int slow_end = architecture->block_count - (fast ? 1 : 0);
    const bool slow_parameters = architecture->offsets[slow_end] > 0;
    *modes = (caputo_modes){.exact_dense = fast && mode != DIAGONAL,
                            .exact_deep = slow_parameters && mode == EXACT};
    if (mode == DIAGONAL) {
        modes->diagonal_end = architecture->block_count + architecture->task_count;
    } else if (mode == AUTO && slow_parameters) {
        modes->diagonal_end = slow_end;
    }
    return CAPUTO_OK;
}

void caputo_add_exact(const caputo_network *network, const caputo_modes *modes,
                      const caputo_correction_batch *batch, const caputo_integral *integral,
                      const float *terminal, caputo_rows rows) {
    caputo_device *device = network->device;
    const int count = network->architecture->block_count;
    if (modes->diagonal_end > count || batch->sweep_count == 0) {
        return;
    }
    caputo_exact exact = {.heads = network->heads,
                          .task_count = network->architecture->task_count,
                          .sweeps = batch->sweeps,
                          .sweep_count = batch->sweep_count,
                          .samples = batch->samples,
                          .integral = *integral,
                          .terminal = terminal,
                          .rows = rows};
    device->backend->exact_heads(device, &exact);
    for (int index = modes->diagonal_end; index < count; index++) {
        exact.blocks = &network->blocks[index];
        exact.block_count = count - index;
        if (has_fast_path(network->architecture, index)) {
            device->backend->exact_dense(device, &exact);
        } else if (caputo_parameter_count(&exact.blocks->shape) > 0) {
            device->backend->exact_deep(device, &exact);
        }
    }
}

void caputo_write_gauss_newton(const caputo_network *network, const caputo_modes *modes,
                               const caputo_correction_batch *batch, const caputo_seed *draw,
                               caputo_rows rows) {
    for (int k = 0; modes->diagonal_end > 0 && k < batch->sweep_count; k++) {
        const caputo_sweep *sweep = &batch->sweeps[k];
        caputo_backward_pass pass = {.task = sweep->task,
                                     .seed = draw ? *draw : (caputo_seed){0},
                                     .freezes = true,
                                     .sweep = sweep,
                                     .block_end = modes->diagonal_end,
                                     .rows = rows,
                                     .squares = true};
        pass.seed.kind = draw ? CAPUTO_SEED_SAMPLED : CAPUTO_SEED_CLASS;
        pass.seed.samples = batch->samples;
        pass.seed.coefficients = sweep->coefficients;
        const int passes =
            draw ? 1 : caputo_architecture_classes(network->architecture, sweep->task);
        for (int chosen = 0; sweep->segment_count > 0 && chosen < passes; chosen++) {
            pass.seed.chosen_class = chosen;
            pass.accumulates = chosen > 0;
            caputo_network_backward(network, &pass);
        }
    }
}
