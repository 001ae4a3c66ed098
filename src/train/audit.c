/* The approximate correction is the difference between two gradients from training's own code.
 * It is taken without a step's random draws, which are unbiased. */
#include "train/audit.h"

#include "core/order.h"

#include <math.h>
#include <string.h>

enum {
    MOST_CHOSEN = CAPUTO_MAX_PROBES * CAPUTO_PROBE_SIZE
};

/* A block's sample in one round. Values are [objective][MOST_CHOSEN]. */
typedef struct block_sample {
    uint32_t *chosen;
    size_t count;
    float *gradients, *corrections;
} block_sample;

typedef struct auditor {
    caputo_trainer *trainer;
    caputo_jacobian *jacobian;
    caputo_audit *audit;
    caputo_operator gradient;
    caputo_random random;
    int block_count; /* with the output layers */
    block_sample blocks[CAPUTO_ALL_BLOCKS];
    uint32_t *units, *rows; /* in a random order */
    double *exact;          /* [objective][chosen] of one block */
} auditor;

/* ---- The sample ---- */

/* Probes go round the units, so that as many as possible are met, and no parameter is met twice. */
static void choose_parameters(auditor *a, int index) {
    const caputo_block_shape *shape = &a->trainer->session.weights.architecture.shapes[index];
    const uint32_t units = (uint32_t)shape->linear.channels;
    const uint32_t rows = (uint32_t)caputo_gain_row(shape);
    const uint32_t each = (uint32_t)caputo_probe_rows(shape);
    block_sample *sample = &a->blocks[index];
    caputo_random_permutation(&a->random, a->units, units);
    caputo_random_permutation(&a->random, a->rows, rows);
    sample->count = 0;
    for (uint32_t probe = 0; probe < (uint32_t)a->audit->plan.probes[index]; probe++) {
        const uint32_t unit = a->units[probe % units];
        const uint32_t first = probe / units * each;
        for (uint32_t i = first; i < first + each && i < rows; i++) {
            sample->chosen[sample->count++] =
                a->rows[(i + probe % units * each) % rows] * units + unit;
        }
        for (uint32_t i = 0; shape->has_norm && first == 0 && i < 2; i++) {
            sample->chosen[sample->count++] = (rows + i) * units + unit;
        }
    }
}

/* Writes `count` different numbers below `total`, which is at least that. */
static void choose_samples(caputo_random *random, size_t total, size_t count, uint32_t *chosen) {
    for (size_t i = 0; i < count; i++) {
        const uint32_t newest = (uint32_t)(total - count + i);
        chosen[i] = caputo_random_below(random, newest + 1);
        for (size_t k = 0; k < i; k++) {
            chosen[i] = chosen[k] == chosen[i] ? newest : chosen[i];
        }
    }
}

/* ---- One round ---- */

static caputo_status fetch_chosen(const auditor *a, bool is_corrected, caputo_error *error) {
    const caputo_session *session = &a->trainer->session;
    for (int j = 0; j < session->objectives.count; j++) {
        CAPUTO_TRY(caputo_trainer_fetch_gradient(a->trainer, j, error));
        for (int index = 0; index < a->block_count; index++) {
            const block_sample *sample = &a->blocks[index];
            const float *row = session->staging + session->weights.architecture.offsets[index];
            for (size_t c = 0, at = (size_t)j * MOST_CHOSEN; c < sample->count; c++, at++) {
                const float value = row[sample->chosen[c]];
                sample->gradients[at] = is_corrected ? sample->gradients[at] : value;
                sample->corrections[at] = value - sample->gradients[at];
            }
        }
    }
    return CAPUTO_OK;
}

static caputo_status approximate(const auditor *a, caputo_error *error) {
    const caputo_operator plain = {0};
    for (int is_corrected = 0; is_corrected < 2; is_corrected++) {
        const caputo_operator *gradient = is_corrected ? &a->gradient : &plain;
        caputo_jacobian_forward(a->jacobian, gradient, a->trainer->audit_room.losses);
        caputo_jacobian_backward(a->jacobian, gradient, false, NULL, a->trainer->audit_room.losses);
        CAPUTO_TRY(fetch_chosen(a, is_corrected, error));
    }
    return CAPUTO_OK;
}

/* Each writes a->exact, as far as this rank's samples go. */

static caputo_status integrate_hidden(const auditor *a, int index, caputo_exact exact,
                                      caputo_error *error) {
    const caputo_session *session = &a->trainer->session;
    const caputo_audit_room *room = &a->trainer->audit_room;
    caputo_device *device = session->device;
    const block_sample *sample = &a->blocks[index];
    const size_t values = (size_t)session->objectives.count * sample->count;
    exact.rows = (caputo_rows){room->exact, sample->count, session->objectives.count};
    exact.moved = &exact.blocks[index];
    exact.chosen = room->chosen;
    exact.chosen_count = sample->count;
    memcpy(room->pinned_chosen, sample->chosen, sample->count * sizeof(uint32_t));
    device->backend->upload(device, room->chosen, room->pinned_chosen,
                            sample->count * sizeof(uint32_t));
    device->backend->clear(device, room->exact, values * sizeof(float));
    device->backend->exact_deep(device, &exact);
    device->backend->download(device, room->pinned_exact, room->exact, values * sizeof(float));
    CAPUTO_TRY(caputo_session_synchronize(session, error));
    for (size_t i = 0; i < values; i++) {
        a->exact[i] = room->pinned_exact[i];
    }
    return CAPUTO_OK;
}

static caputo_status integrate_output(const auditor *a, int index, caputo_exact exact,
                                      caputo_error *error) {
    const caputo_session *session = &a->trainer->session;
    const caputo_architecture *architecture = &session->weights.architecture;
    caputo_device *device = session->device;
    const block_sample *sample = &a->blocks[index];
    exact.rows = a->jacobian->rows;
    caputo_clear_rows(device, exact.rows, 0, exact.rows.count);
    device->backend->exact_heads(device, &exact);
    for (int j = 0; j < exact.rows.count; j++) {
        device->backend->download(
            device, session->staging, caputo_row(exact.rows, j) + architecture->offsets[index],
            caputo_parameter_count(&architecture->shapes[index]) * sizeof(float));
        CAPUTO_TRY(caputo_session_synchronize(session, error));
        for (size_t c = 0; c < sample->count; c++) {
            a->exact[(size_t)j * sample->count + c] = session->staging[sample->chosen[c]];
        }
    }
    return CAPUTO_OK;
}

/* Objectives that have none of `exact`'s backward groups, or do not depend on the block, get 0. */
static caputo_status integrate_exactly(const auditor *a, int index, caputo_exact exact,
                                       caputo_error *error) {
    const caputo_session *session = &a->trainer->session;
    const int task = caputo_architecture_task_of(&session->weights.architecture, index);
    caputo_backward_group groups[CAPUTO_MAX_OBJECTIVES];
    int count = 0;
    for (int k = 0; k < exact.group_count; k++) {
        if (task < 0 || exact.groups[k].task == task) {
            groups[count++] = exact.groups[k];
        }
    }
    exact.groups = groups;
    exact.group_count = count;
    CAPUTO_TRY(
        (index < exact.block_count ? integrate_hidden : integrate_output)(a, index, exact, error));
    const size_t values = (size_t)session->objectives.count * a->blocks[index].count;
    return session->group ? session->group->sum(session->group, a->exact, values, error)
                          : CAPUTO_OK;
}

static void compare(const auditor *a, int index, int pass) {
    const caputo_session *session = &a->trainer->session;
    const caputo_block_shape *shape = &session->weights.architecture.shapes[index];
    const size_t first_of_norm = (size_t)caputo_gain_row(shape) * (size_t)shape->linear.channels;
    const block_sample *sample = &a->blocks[index];
    for (size_t c = 0; c < sample->count; c++) {
        caputo_layer_audit *layer = &a->audit->layers[index][sample->chosen[c] >= first_of_norm];
        layer->parameters += pass == 0;
        for (size_t j = 0; j < (size_t)session->objectives.count; j++) {
            if (session->objectives.list[j].pass == pass && !session->objectives.list[j].is_size) {
                const double exact = a->exact[j * sample->count + c];
                layer->miss += pow(sample->corrections[j * MOST_CHOSEN + c] - exact, 2);
                layer->exact += exact * exact;
                layer->gradient += pow(sample->gradients[j * MOST_CHOSEN + c], 2);
            }
        }
    }
}

static caputo_status run_round(auditor *a, const uint32_t *indices, caputo_error *error) {
    for (int index = 0; index < a->block_count; index++) {
        if (a->audit->plan.probes[index] > 0) {
            choose_parameters(a, index);
        }
    }
    caputo_batch_load(&a->jacobian->batch, indices, NULL);
    CAPUTO_TRY(approximate(a, error));
    for (int pass = a->trainer->session.objectives.pass_count - 1; pass >= 0; pass--) {
        const caputo_exact exact =
            caputo_jacobian_revisit(a->jacobian, &a->gradient, pass, a->trainer->audit_room.losses);
        for (int index = 0; index < a->block_count; index++) {
            if (a->blocks[index].count > 0) {
                CAPUTO_TRY(integrate_exactly(a, index, exact, error));
                compare(a, index, pass);
            }
        }
    }
    return CAPUTO_OK;
}

/* ---- The audit ---- */

static caputo_status allocate(auditor *a, caputo_arena *arena, caputo_error *error) {
    const caputo_session *session = &a->trainer->session;
    const size_t values = (size_t)session->objectives.count * MOST_CHOSEN;
    size_t units = 0;
    size_t rows = 0;
    for (int index = 0; index < a->block_count; index++) {
        const caputo_block_shape *shape = &session->weights.architecture.shapes[index];
        if (a->audit->plan.probes[index] > 0) {
            a->blocks[index] = (block_sample){.chosen = CAPUTO_NEW(arena, uint32_t, MOST_CHOSEN),
                                              .gradients = CAPUTO_NEW(arena, float, values),
                                              .corrections = CAPUTO_NEW(arena, float, values)};
            units = caputo_larger(units, (size_t)shape->linear.channels);
            rows = caputo_larger(rows, (size_t)caputo_gain_row(shape));
        }
    }
    a->units = CAPUTO_NEW(arena, uint32_t, units);
    a->rows = CAPUTO_NEW(arena, uint32_t, rows + 1);
    a->exact = CAPUTO_NEW(arena, double, values);
    caputo_audit_room *room = &a->trainer->audit_room;
    caputo_device *device = session->device;
    if (!room->losses) {
        *room = (caputo_audit_room){CAPUTO_ON_DEVICE(device, uint32_t, MOST_CHOSEN),
                                    CAPUTO_PINNED(device, uint32_t, MOST_CHOSEN),
                                    CAPUTO_ON_DEVICE(device, float, values),
                                    CAPUTO_PINNED(device, float, values),
                                    CAPUTO_ON_DEVICE(device, double, CAPUTO_MAX_OBJECTIVES)};
        device->backend->clear(device, room->losses, CAPUTO_MAX_OBJECTIVES * sizeof(double));
    }
    CAPUTO_TRY(caputo_session_synchronize(session, error));
    return caputo_arena_check(arena, "the corrections' errors", error);
}

static caputo_status run_rounds(auditor *a, size_t total, caputo_arena *arena,
                                caputo_error *error) {
    const caputo_audit_plan *plan = &a->audit->plan;
    const size_t samples = (size_t)plan->samples;
    uint32_t *indices = CAPUTO_NEW(arena, uint32_t, (samples * (size_t)plan->rounds));
    CAPUTO_TRY(allocate(a, arena, error));
    choose_samples(&a->random, total, samples * (size_t)plan->rounds, indices);
    a->jacobian->batch.total = plan->samples;
    for (int round = 0; round < plan->rounds; round++) {
        CAPUTO_TRY(run_round(a, indices + (size_t)round * samples, error));
    }
    return CAPUTO_OK;
}

/* The latest stage so far that has a correction. */
static caputo_status find_stage(auditor *a, caputo_error *error) {
    const caputo_algorithm *algorithm = a->trainer->algorithm;
    const caputo_descent_state *state = caputo_descent_save(a->trainer->descent);
    int *stage = &a->audit->stage;
    *stage = state->stage < algorithm->stage_count ? state->stage : algorithm->stage_count - 1;
    for (; *stage >= 0; --*stage) {
        CAPUTO_TRY(caputo_algorithm_operator(algorithm, *stage, state->moves, &a->gradient, error));
        if (a->gradient.integrates && algorithm->stages[*stage].steps != 0) {
            break;
        }
    }
    a->gradient.scales = false;
    return CAPUTO_OK;
}

caputo_status caputo_audit_corrections(caputo_trainer *trainer, const caputo_samples *batch,
                                       const float *targets, double work, caputo_audit *audit,
                                       caputo_error *error) {
    caputo_session *session = &trainer->session;
    caputo_jacobian *jacobian = &trainer->problem.jacobian;
    const caputo_architecture *architecture = &session->weights.architecture;
    auditor a = {.trainer = trainer,
                 .jacobian = jacobian,
                 .audit = memset(audit, 0, sizeof *audit),
                 .random = caputo_random_open(session->seed, CAPUTO_RANDOM_AUDIT, 0),
                 .block_count = architecture->block_count + architecture->task_count};
    CAPUTO_TRY(find_stage(&a, error));
    const size_t total = batch ? batch->count : session->splits[CAPUTO_TRAINING_SET].count;
    /* Batch norm needs a few samples, even if the correction takes only the first of them. */
    const size_t samples =
        caputo_smaller(caputo_smaller(total, (size_t)session->batch),
                       caputo_larger((size_t)jacobian->batch.subset_size, CAPUTO_FEWEST_AUDITED));
    if (audit->stage < 0 || samples == 0) {
        return CAPUTO_OK;
    }
    const caputo_audit_request request = {work, total, samples, a.gradient.gamma != 0};
    audit->plan = caputo_plan_audit(jacobian, &request);
    if (audit->plan.rounds == 0) {
        return CAPUTO_OK;
    }

    /* The passes move batch norm's running statistics, so the weights are put back afterward. */
    CAPUTO_TRY(caputo_session_download(session, error));
    CAPUTO_TRY(batch ? caputo_feed_allocate(&trainer->feed, session, error) : CAPUTO_OK);
    caputo_gather *gather = &session->gathers[CAPUTO_TRAINING_SET];
    const bool fed_dense_only = gather->feeds_dense_only;
    const int64_t steps = jacobian->steps;
    gather->feeds_dense_only = false;
    jacobian->sums_classes = true;
    trainer->report.lambda = NULL;
    if (batch) {
        caputo_feed_begin(&trainer->feed, session, batch, targets);
    }
    caputo_arena arena = {0};
    const caputo_status status = run_rounds(&a, total, &arena, error);
    caputo_arena_free(&arena);
    if (batch) {
        caputo_feed_end(&trainer->feed, session);
    }
    gather->feeds_dense_only = fed_dense_only;
    jacobian->sums_classes = false;
    jacobian->steps = steps;
    CAPUTO_TRY(status);
    return caputo_trainer_upload_weights(trainer, error);
}

const caputo_layer_audit *caputo_audit_of(const caputo_trainer *trainer, const caputo_audit *audit,
                                          const caputo_tensor_place *place) {
    const caputo_architecture *architecture = &trainer->session.weights.architecture;
    const caputo_block_shape *shape = &architecture->shapes[place->block];
    const size_t first_of_norm = architecture->offsets[place->block] +
                                 (size_t)caputo_gain_row(shape) * (size_t)shape->linear.channels;
    return &audit->layers[place->block][place->is_running || place->offset >= first_of_norm];
}

double caputo_relative_miss(const caputo_layer_audit *layer) {
    /* Both corrections are 0 at the terminal, but for the gradient's rounding. */
    const double rounding = 1e-6;
    if (layer->gradient > 0 && layer->miss <= rounding * rounding * layer->gradient) {
        return 0;
    }
    return layer->exact > 0 ? sqrt(layer->miss / layer->exact) : NAN;
}
