#include "models/correction.h"

#include "core/text.h"
#include "kernels/local.h"

typedef enum mode {
    AUTO,
    EXACT,
    LOCAL,
    DIAGONAL,
    MIXED
} mode;

/* For a block that has no fast exact path in every mode. */
static caputo_path slow_path(mode chosen, const caputo_architecture *architecture, int index) {
    if (chosen == LOCAL) {
        return caputo_is_last_convolution(architecture, index) ? CAPUTO_PATH_DEEP
                                                               : CAPUTO_PATH_LOCAL;
    }
    return chosen == EXACT ? CAPUTO_PATH_DEEP : CAPUTO_PATH_DIAGONAL;
}

caputo_status caputo_choose_modes(const char *choice, const caputo_architecture *architecture,
                                  caputo_modes *modes, caputo_error *error) {
    static const char *const names[] = {[AUTO] = "auto",
                                        [EXACT] = "exact",
                                        [LOCAL] = "local",
                                        [DIAGONAL] = "diagonal",
                                        [MIXED] = "mixed"};
    size_t named = AUTO;
    CAPUTO_TRY(caputo_parse_name("`caputo`", choice, CAPUTO_NAMES(names), &named, error));
    const mode chosen = named == AUTO ? LOCAL : (mode)named;
    *modes = (caputo_modes){.name = names[chosen]};
    const int count = architecture->block_count;
    for (int task = 0; task < architecture->task_count; task++) {
        const int fed_by =
            caputo_feeding_block(architecture->shapes, &architecture->shapes[count + task]);
        modes->paths[count + task] = CAPUTO_PATH_OUTPUT;
        if (fed_by >= 0) {
            modes->paths[fed_by] = CAPUTO_PATH_DENSE;
        }
    }
    for (int i = 0; i < count + architecture->task_count; i++) {
        caputo_path *path = &modes->paths[i];
        if (caputo_parameter_count(&architecture->shapes[i]) > 0 &&
            (chosen == DIAGONAL || *path == CAPUTO_PATH_NONE)) {
            *path = slow_path(chosen, architecture, i);
        }
        modes->is_diagonal[i] = *path == CAPUTO_PATH_DIAGONAL || *path == CAPUTO_PATH_LOCAL;
        modes->takes[*path] = true;
        modes->takes[CAPUTO_PATH_DIAGONAL] |= modes->is_diagonal[i];
    }
    modes->deep_takes_subset = chosen == LOCAL && modes->takes[CAPUTO_PATH_DEEP];
    return CAPUTO_OK;
}

const char *caputo_mode_name(const caputo_modes *modes, int block) {
    if (modes->paths[block] == CAPUTO_PATH_LOCAL) {
        return "local";
    }
    return modes->is_diagonal[block] ? "diagonal" : "exact";
}

/* Only the backward groups of its own task depend on a block in a head. */
static void integrate_block(const caputo_network *network, caputo_path path, int index,
                            caputo_exact exact) {
    const caputo_backend *backend = network->device->backend;
    const int task = caputo_architecture_task_of(network->architecture, index);
    const caputo_backward_group *groups = exact.groups;
    const int count = exact.group_count;
    exact.moved = &network->blocks[index];
    for (int first = 0; first < count; first += exact.group_count ? exact.group_count : 1) {
        exact.groups = &groups[first];
        exact.group_count = 0;
        while (first + exact.group_count < count &&
               (task < 0 || exact.groups[exact.group_count].task == task)) {
            exact.group_count++;
        }
        if (exact.group_count > 0) {
            (path == CAPUTO_PATH_DENSE ? backend->exact_dense
                                       : backend->exact_deep)(network->device, &exact);
        }
    }
}

caputo_exact caputo_exact_on(const caputo_network *network, const caputo_correction_batch *batch,
                             const caputo_integral *integral, const float *terminal,
                             caputo_rows rows) {
    return (caputo_exact){.blocks = network->blocks,
                          .block_count = network->architecture->block_count,
                          .heads = network->heads,
                          .task_count = network->architecture->task_count,
                          .groups = batch->groups,
                          .group_count = batch->group_count,
                          .samples = batch->samples,
                          .integral = *integral,
                          .terminal = terminal,
                          .rows = rows};
}

void caputo_add_exact(const caputo_network *network, const caputo_modes *modes,
                      const caputo_correction_batch *batch, const caputo_correction_batch *subset,
                      const caputo_integral *integral, const float *terminal, caputo_rows rows) {
    if (!modes->takes[CAPUTO_PATH_OUTPUT] || batch->group_count == 0) {
        return;
    }
    const caputo_exact exact = caputo_exact_on(network, batch, integral, terminal, rows);
    const caputo_exact deep = caputo_exact_on(network, modes->deep_takes_subset ? subset : batch,
                                              integral, terminal, rows);
    network->device->backend->exact_heads(network->device, &exact);
    for (int index = 0; index < exact.block_count; index++) {
        const caputo_path path = modes->paths[index];
        if (path == CAPUTO_PATH_DENSE || path == CAPUTO_PATH_DEEP) {
            integrate_block(network, path, index, path == CAPUTO_PATH_DEEP ? deep : exact);
        }
    }
}

void caputo_add_local(const caputo_network *network, const caputo_modes *modes,
                      const caputo_correction_batch *batch, const caputo_cotangent *draw,
                      const caputo_integral *integral, const float *terminal, caputo_rows rows) {
    caputo_exact exact = caputo_exact_on(network, batch, integral, terminal, rows);
    for (int k = 0; modes->takes[CAPUTO_PATH_LOCAL] && k < batch->group_count; k++) {
        const caputo_backward_group *group = &batch->groups[k];
        if (group->segment_count == 0) {
            continue;
        }
        const caputo_backward_pass pass = {.task = group->task,
                                           .cotangent = {CAPUTO_COTANGENT_LABEL, batch->samples,
                                                         .coefficients = group->coefficients},
                                           .freezes = true,
                                           .keeps_slopes = true};
        caputo_network_backward(network, &pass);
        for (int index = 0; index < exact.block_count; index++) {
            const int task = caputo_architecture_task_of(network->architecture, index);
            if (modes->paths[index] == CAPUTO_PATH_LOCAL && (task < 0 || task == group->task)) {
                caputo_local local;
                exact.moved = &network->blocks[index];
                caputo_plan_local(&exact, group, network->slopes, &local);
                if (draw) {
                    local.random = draw->random;
                    local.indices = draw->indices;
                }
                network->device->backend->add_local(network->device, &local);
            }
        }
    }
}

void caputo_write_gauss_newton(const caputo_network *network, const caputo_modes *modes,
                               const caputo_correction_batch *batch, const caputo_cotangent *draw,
                               caputo_rows rows) {
    for (int k = 0; modes->takes[CAPUTO_PATH_DIAGONAL] && k < batch->group_count; k++) {
        const caputo_backward_group *group = &batch->groups[k];
        caputo_backward_pass pass = {.task = group->task,
                                     .cotangent = draw ? *draw : (caputo_cotangent){0},
                                     .freezes = true,
                                     .group = group,
                                     .blocks = modes->is_diagonal,
                                     .rows = rows,
                                     .squares = true};
        pass.cotangent.kind = draw ? CAPUTO_COTANGENT_SAMPLED : CAPUTO_COTANGENT_CLASS;
        pass.cotangent.samples = batch->samples;
        pass.cotangent.coefficients = group->coefficients;
        const int passes =
            draw ? 1 : caputo_architecture_outputs(network->architecture, group->task);
        for (int chosen = 0; group->segment_count > 0 && chosen < passes; chosen++) {
            pass.cotangent.chosen_class = chosen;
            pass.accumulates = chosen > 0;
            caputo_network_backward(network, &pass);
        }
    }
}

void caputo_add_diagonal(const caputo_network *network, const caputo_modes *modes,
                         const float *terminal, float gamma, caputo_rows curvature,
                         caputo_rows rows) {
    const caputo_architecture *architecture = network->architecture;
    const int count = architecture->block_count + architecture->task_count;
    caputo_span span = {network->parameters, terminal, 0, 0};
    for (int i = 0; i <= count; i++) {
        if (i < count && !modes->is_diagonal[i]) {
            continue;
        }
        if (i == count || architecture->offsets[i] != span.first + span.count) {
            if (span.count > 0) {
                network->device->backend->add_pull(network->device, &span, gamma, curvature, rows);
            }
            span.first = i < count ? architecture->offsets[i] : 0;
            span.count = 0;
        }
        span.count += i < count ? caputo_parameter_count(&architecture->shapes[i]) : 0;
    }
}
