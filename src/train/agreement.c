#include "train/agreement.h"

#include <string.h>
#include <zlib.h>

/* The group broadcasts from rank 0 only, so any other rank speaks by being a sum's only term. */
static caputo_status share_error(const caputo_group *group, bool speaks, caputo_error *error) {
    double codes[sizeof error->message + 1] = {0};
    const size_t length = speaks ? strlen(error->message) : 0;
    codes[0] = speaks ? error->status : 0;
    for (size_t i = 0; i < length; i++) {
        codes[i + 1] = (unsigned char)error->message[i];
    }
    CAPUTO_TRY(group->sum(group, codes, CAPUTO_COUNT_OF(codes), error));
    error->status = (caputo_status)codes[0];
    for (size_t i = 0; i < sizeof error->message; i++) {
        error->message[i] = (char)(unsigned char)codes[i + 1];
    }
    return CAPUTO_OK;
}

caputo_status caputo_agree_on_status(const caputo_group *group, caputo_status status,
                                     caputo_error *error) {
    if (!group) {
        return status;
    }
    double failures = status != CAPUTO_OK;
    CAPUTO_TRY(group->sum(group, &failures, 1, error));
    for (int rank = 0; failures > 0 && rank < group->size; rank++) {
        double failed = rank == group->rank && status != CAPUTO_OK;
        CAPUTO_TRY(group->sum(group, &failed, 1, error));
        if (failed > 0) {
            CAPUTO_TRY(share_error(group, rank == group->rank, error));
            if (failures < group->size) {
                caputo_error_prefix(error, "rank %d", rank);
            }
            return error->status;
        }
    }
    return status;
}

typedef struct fingerprint {
    const char *name;
    uLong sum;
} fingerprint;

static uLong add_bytes(uLong sum, const void *bytes, size_t size) {
    return bytes ? crc32_z(sum, bytes, size) : sum;
}

static uLong add_text(uLong sum, const char *text) {
    return add_bytes(sum, text, strlen(text) + 1);
}

static uLong data_sum(const caputo_session *session) {
    const caputo_architecture *architecture = &session->weights.architecture;
    uLong sum = add_bytes(0, &architecture->input, sizeof architecture->input);
    for (size_t split = 0; split < CAPUTO_COUNT_OF(session->splits); split++) {
        const caputo_samples *samples = &session->splits[split];
        const size_t values = samples->count * caputo_volume(architecture->input);
        sum = add_bytes(sum, samples->pixels, values);
        sum = add_bytes(sum, samples->features, values * sizeof(float));
        sum = add_bytes(sum, samples->labels,
                        samples->count * (size_t)architecture->task_count * sizeof(int32_t));
    }
    return sum;
}

static uLong weights_sum(const caputo_weights *weights) {
    const caputo_architecture *architecture = &weights->architecture;
    uLong sum = add_bytes(0, weights->parameters, architecture->parameter_count * sizeof(float));
    sum = add_bytes(sum, weights->running, architecture->running_count * sizeof(float));
    sum = add_bytes(sum, weights->mean, sizeof weights->mean);
    return add_bytes(sum, weights->deviation, sizeof weights->deviation);
}

static uLong objectives_sum(const caputo_objectives *objectives) {
    uLong sum = 0;
    for (int j = 0; j < objectives->count; j++) {
        sum = add_text(sum, objectives->list[j].name);
    }
    return sum;
}

static uLong method_sum(const caputo_trainer *trainer) {
    const caputo_recipe *recipe = trainer->recipe;
    if (!recipe) {
        return 0;
    }
    const caputo_kinks *kinks = &recipe->penalties.kinks;
    const double numbers[] = {recipe->nodes,    recipe->terminal.kind, recipe->terminal.lag,
                              recipe->rate,     recipe->optimizer,     recipe->normalizes,
                              recipe->radius,   recipe->prox_weight,   recipe->tolerance,
                              recipe->momentum, recipe->epsilon,       kinks->lower,
                              kinks->upper};
    uLong sum = add_bytes(0, numbers, sizeof numbers);
    sum = add_text(add_text(sum, recipe->gradient_name), recipe->direction_name);
    sum = add_text(sum, recipe->step_name);
    sum = add_bytes(sum, recipe->stages, (size_t)recipe->stage_count * sizeof *recipe->stages);
    sum = add_bytes(sum, kinks->centres, (size_t)kinks->centre_count * sizeof *kinks->centres);
    sum = add_bytes(sum, recipe->penalties.weights, sizeof recipe->penalties.weights);
    return add_bytes(sum, trainer->terminal,
                     trainer->session.weights.architecture.parameter_count * sizeof(float));
}

caputo_status caputo_agree_on_run(const caputo_trainer *trainer,
                                  const caputo_train_settings *settings, caputo_error *error) {
    const caputo_session *session = &trainer->session;
    const caputo_group *group = session->group;
    if (!group) {
        return CAPUTO_OK;
    }
    /* Ranks may name different GPUs, but not different backends. */
    const char *device = settings->device ? settings->device : "auto";
    const fingerprint mine[] = {
        {"the data", data_sum(session)},
        {"--model", add_text(0, session->weights.architecture.text)},
        {"--weights", weights_sum(&session->weights)},
        {"--objective", objectives_sum(&session->objectives)},
        {"--seed", add_bytes(0, &session->seed, sizeof session->seed)},
        {"--batch", (uLong)session->batch},
        {"--epochs or --steps", trainer->recipe ? (uLong)trainer->recipe->steps : 0},
        {"--caputo", (uLong)session->modes.diagonal_end},
        {"--correction-batch", (uLong)settings->correction_batch},
        {"--device", add_bytes(0, device, strcspn(device, ":"))},
        {"--tf32", settings->tf32 != 0},
        {"the method's flags", method_sum(trainer)},
    };
    uLong first[CAPUTO_COUNT_OF(mine)];
    for (size_t i = 0; i < CAPUTO_COUNT_OF(mine); i++) {
        first[i] = mine[i].sum;
    }
    CAPUTO_TRY(group->broadcast(group, first, sizeof first, error));
    caputo_status status = CAPUTO_OK;
    for (size_t i = 0; i < CAPUTO_COUNT_OF(mine) && status == CAPUTO_OK; i++) {
        if (first[i] != mine[i].sum) {
            status = CAPUTO_FAIL(error, i == 0 ? CAPUTO_ERROR_DATA : CAPUTO_ERROR_ARGUMENT,
                                 "disagrees with rank 0 about %s; give every rank the same",
                                 mine[i].name);
        }
    }
    return caputo_agree_on_status(group, status, error);
}
