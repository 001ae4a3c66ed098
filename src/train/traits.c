#include "train/traits.h"

#include "train/trainer.h"

#include <string.h>
#include <zlib.h>

static uint32_t add_bytes(uint32_t sum, const void *bytes, size_t size) {
    return bytes ? (uint32_t)crc32_z(sum, bytes, size) : sum;
}

static uint32_t add_text(uint32_t sum, const char *text) {
    return add_bytes(sum, text, strlen(text) + 1);
}

uint32_t caputo_data_trait(const caputo_train_data *data) {
    const int shape[] = {data->channels, data->rows, data->columns, data->tasks};
    const size_t volume = caputo_volume((caputo_extent){data->rows, data->columns, data->channels});
    const caputo_samples splits[] = {data->train, data->test};
    uint32_t sum = add_bytes(0, shape, sizeof shape);
    for (size_t i = 0; i < CAPUTO_COUNT_OF(splits); i++) {
        const size_t count = splits[i].count;
        sum = add_bytes(sum, splits[i].pixels, count * volume);
        sum = add_bytes(sum, splits[i].features, count * volume * sizeof(float));
        sum = add_bytes(sum, splits[i].labels, count * (size_t)data->tasks * sizeof(int32_t));
        sum = add_bytes(sum, i ? data->test_targets : data->train_targets,
                        count * (size_t)data->tasks * sizeof(float));
    }
    return sum;
}

static uint32_t start_sum(const caputo_trainer *trainer) {
    const caputo_weights *weights = &trainer->session.weights;
    const caputo_architecture *architecture = &weights->architecture;
    /* Weights that the seed will draw are yet untouched, and may be too many for the machine. */
    const float *parameters = trainer->session.randomizes ? NULL : weights->parameters;
    uint32_t sum = add_bytes(0, parameters, architecture->parameter_count * sizeof(float));
    sum = add_bytes(sum, weights->running, architecture->running_count * sizeof(float));
    sum = add_bytes(sum, trainer->terminal, architecture->parameter_count * sizeof(float));
    sum = add_bytes(sum, weights->mean, sizeof weights->mean);
    return add_bytes(sum, weights->deviation, sizeof weights->deviation);
}

static uint32_t objectives_sum(const caputo_objective_set *objectives) {
    uint32_t sum = 0;
    for (int j = 0; j < objectives->count; j++) {
        sum = add_text(sum, objectives->list[j].name);
    }
    return sum;
}

static uint32_t method_sum(const caputo_trainer *trainer) {
    const caputo_recipe *recipe = trainer->recipe;
    if (!recipe) {
        return 0;
    }
    const caputo_kinks *kinks = &recipe->penalties.kinks;
    const double numbers[] = {recipe->nodes,    recipe->terminal.kind, recipe->terminal.lag,
                              recipe->rate,     recipe->optimizer,     recipe->normalizes,
                              recipe->radius,   recipe->prox_weight,   recipe->tolerance,
                              recipe->momentum, recipe->epsilon,       kinks->lower,
                              kinks->upper,     recipe->weight_decay};
    uint32_t sum = add_bytes(0, numbers, sizeof numbers);
    sum = add_text(add_text(sum, recipe->gradient_name), recipe->direction_name);
    sum = add_text(sum, recipe->step_name);
    sum = add_bytes(sum, recipe->stages, (size_t)recipe->stage_count * sizeof *recipe->stages);
    sum = add_bytes(sum, kinks->centres, (size_t)kinks->centre_count * sizeof *kinks->centres);
    return add_bytes(sum, recipe->penalties.weights, sizeof recipe->penalties.weights);
}

/* The blocks before the first exact one, if any is diagonal. */
static uint32_t count_leading_diagonal(const caputo_session *session) {
    const caputo_architecture *architecture = &session->weights.architecture;
    int count = 0;
    while (session->modes.takes[CAPUTO_PATH_DIAGONAL] &&
           count < architecture->block_count + architecture->task_count &&
           session->modes.paths[count] <= CAPUTO_PATH_DIAGONAL) {
        count++;
    }
    return (uint32_t)count;
}

caputo_traits caputo_find_traits(const caputo_trainer *trainer,
                                 const caputo_train_settings *settings) {
    const caputo_session *session = &trainer->session;
    const int64_t steps = trainer->recipe ? trainer->recipe->steps : 0;
    /* Ranks may name different GPUs, but not different backends. */
    const char *device = settings->device ? settings->device : "auto";
    return (caputo_traits){
        .sums = {
            [CAPUTO_TRAIT_MODEL] = add_text(0, session->weights.architecture.text),
            [CAPUTO_TRAIT_OBJECTIVES] = objectives_sum(&session->objectives),
            [CAPUTO_TRAIT_SEED] = add_bytes(0, &session->seed, sizeof session->seed),
            [CAPUTO_TRAIT_BATCH] = (uint32_t)session->batch,
            [CAPUTO_TRAIT_STEPS] = add_bytes(0, &steps, sizeof steps),
            [CAPUTO_TRAIT_MODES] = count_leading_diagonal(session),
            [CAPUTO_TRAIT_CORRECTION_BATCH] = (uint32_t)settings->correction_batch,
            [CAPUTO_TRAIT_METHOD] = method_sum(trainer),
            [CAPUTO_TRAIT_START] = start_sum(trainer),
            [CAPUTO_TRAIT_DEVICE] = add_bytes(settings->tf32 != 0, device, strcspn(device, ":")),
        }};
}

const uint32_t *caputo_traits_of(caputo_trainer *trainer) {
    if (!trainer->traits.has_data) {
        trainer->traits.sums[CAPUTO_TRAIT_DATA] = caputo_data_trait(&trainer->data);
        trainer->traits.has_data = true;
    }
    return trainer->traits.sums;
}

const char *caputo_trait_name(caputo_trait trait) {
    static const char *const names[CAPUTO_TRAITS] = {
        [CAPUTO_TRAIT_DATA] = "the data",
        [CAPUTO_TRAIT_MODEL] = "--model",
        [CAPUTO_TRAIT_OBJECTIVES] = "--objective",
        [CAPUTO_TRAIT_SEED] = "--seed",
        [CAPUTO_TRAIT_BATCH] = "--batch",
        [CAPUTO_TRAIT_STEPS] = "--epochs or --steps",
        [CAPUTO_TRAIT_MODES] = "--caputo",
        [CAPUTO_TRAIT_CORRECTION_BATCH] = "--correction-batch",
        [CAPUTO_TRAIT_METHOD] = "the method's flags",
        [CAPUTO_TRAIT_START] = "the --weights or --terminal file",
        [CAPUTO_TRAIT_DEVICE] = "--device or --tf32",
    };
    return names[trait];
}

caputo_status caputo_trait_status(caputo_trait trait) {
    return trait == CAPUTO_TRAIT_DATA ? CAPUTO_ERROR_DATA : CAPUTO_ERROR_ARGUMENT;
}
