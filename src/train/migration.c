/* Every number and layout here is release 0.1.0's, and stays so whatever today's are. */
#include "train/migration.h"

#include "descent/method.h"
#include "train/checksum.h"
#include "train/resolved.h"
#include "train/state.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    OLD_TASKS = 64,
    OLD_CHANNELS = 4,
    OLD_OBJECTIVES = 256,
    OLD_CENTRES = 8,
    OLD_STAGES = 3
};

/* The sections "traits", "network" and "progress". Where a field is not a count, it is a CRC-32. */
typedef struct old_sums {
    uint32_t data, model, objectives, seed, batch, steps, diagonal_blocks, correction_batch, method;
} old_sums;

typedef struct old_network {
    int32_t classes[OLD_TASKS];
    double mean[OLD_CHANNELS], deviation[OLD_CHANNELS];
} old_network;

typedef struct old_progress {
    double seconds;
    int64_t steps, moves, stage_steps;
    int32_t stage, stalls;
    int64_t outcome;
    double lambda[OLD_OBJECTIVES], mu[OLD_OBJECTIVES];
} old_progress;

typedef struct migration {
    caputo_checkpoint *checkpoint;
    const caputo_train_data *data;
    old_sums sums;
    caputo_train_settings settings;
    caputo_weights weights;
    caputo_objective_set objectives;
    caputo_method method; /* borrows the terminal's path from the caller's */
    caputo_algorithm *algorithm;
    caputo_arena arena;
} migration;

static caputo_status copy_section(const caputo_checkpoint *checkpoint, const char *name, void *to,
                                  size_t size, caputo_error *error) {
    const char *bytes = NULL;
    CAPUTO_TRY(size > 0 ? caputo_checkpoint_section(checkpoint, name, &bytes, &size, error)
                        : CAPUTO_OK);
    memcpy(to, bytes ? bytes : "", size);
    return CAPUTO_OK;
}

caputo_status caputo_migrate_checksum(caputo_checkpoint *checkpoint, caputo_error *error) {
    old_sums sums;
    CAPUTO_TRY(copy_section(checkpoint, "traits", &sums, sizeof sums, error));
    caputo_checkpoint_set(checkpoint, "data_checksum", json_integer(sums.data));
    return CAPUTO_OK;
}

/* ---- The defaults ---- */

static bool is(const char *name, const char *first, const char *second) {
    return strcmp(name, first) == 0 || strcmp(name, second) == 0;
}

static int default_to(migration *m, caputo_setting_id id, const char *text) {
    return !caputo_method_has(&m->method, id) &&
           caputo_method_set(&m->method, caputo_method_setting_name(id), text, NULL);
}

static int default_numbers(migration *m, caputo_setting_id id, const double *values, size_t count) {
    return !caputo_method_has(&m->method, id) &&
           caputo_method_set_numbers(&m->method, caputo_method_setting_name(id), values, count,
                                     NULL);
}

static int default_stages(migration *m, const caputo_algorithm *named, double steps) {
    static const struct {
        double alpha, gamma, share;
    } staged[OLD_STAGES] = {{0.5, 0.02, 0.25}, {0.7, 0.002, 0.25}, {0.9, 0, 0.5}};
    const caputo_method *method = &m->method;
    size_t count = 0;
    for (caputo_setting_id id = CAPUTO_SET_ALPHA; id <= CAPUTO_SET_STAGE_STEPS; id++) {
        count = method->values[id].count > count ? method->values[id].count : count;
    }
    if (count == 0) {
        const bool in_stages = strcmp(named->gradient_name, "caputo") == 0 &&
                               !is(named->method_name, "cfgd", "at-cfgd");
        count = in_stages ? OLD_STAGES : 1;
    }
    steps = caputo_method_has(method, CAPUTO_SET_STEPS)
                ? method->values[CAPUTO_SET_STEPS].numbers[0]
                : steps;
    double alpha[CAPUTO_MAX_STAGES];
    double gamma[CAPUTO_MAX_STAGES];
    double lengths[CAPUTO_MAX_STAGES];
    for (size_t i = 0; i < count; i++) {
        const size_t row = i + 1 == count ? 2 : i > 0;
        const double alone = strcmp(named->method_name, "at-cfgd") == 0 ? -0.2 : 0;
        const double share =
            count == OLD_STAGES ? staged[row].share : fmin(staged[row].share, 1.0 / (double)count);
        alpha[i] = count == 1 ? 0.7 : staged[row].alpha;
        gamma[i] = caputo_method_has(method, CAPUTO_SET_ALPHA) ? 0
                   : count == 1                                ? alone
                                                               : staged[row].gamma;
        lengths[i] = i + 1 == count ? steps : round(share * steps);
    }
    return (!caputo_method_has(method, CAPUTO_SET_STAGE_STEPS) &&
            default_numbers(m, CAPUTO_SET_STEPS, &steps, 1)) ||
           (!caputo_method_has(method, CAPUTO_SET_BETA) &&
            default_numbers(m, CAPUTO_SET_GAMMA, gamma, count)) ||
           default_numbers(m, CAPUTO_SET_ALPHA, alpha, count) ||
           default_numbers(m, CAPUTO_SET_STAGE_STEPS, lengths, count);
}

/* It shrank where more than 128 features came to the heads straight from a batch norm. */
static double rate_factor(const caputo_weights *weights) {
    for (size_t i = 1; i < weights->tensor_count; i++) {
        const caputo_tensor_place *place = &weights->tensors[i];
        if (strcmp(place->name, "heads.0.weight") == 0 && place[-1].is_running) {
            return fmin(1, 128.0 / (double)place->shape[1]);
        }
    }
    return 1;
}

/* `named` says which rules the method's name stands for. */
static int default_method(migration *m, const caputo_algorithm *named, double steps) {
    const caputo_setting_value *values = m->method.values;
    const bool searches = values[CAPUTO_SET_STEP].count > 0 && named->searches;
    const bool chosen = values[CAPUTO_SET_OPTIMIZER].count > 0;
    const char *optimizer = chosen ? named->optimizer_name : searches ? "sgd" : "momentum";
    const double rate =
        searches ? 1
        : strcmp(optimizer, "adam") == 0
            ? 1e-3
            : (strcmp(optimizer, "sgd") == 0 ? 0.1 : 0.15) * rate_factor(&m->weights);
    const bool lags =
        strcmp(named->method_name, "at-cfgd") == 0 || strcmp(named->gradient_name, "memory") == 0;
    return default_to(m, CAPUTO_SET_STEP, "cosine") ||
           default_to(m, CAPUTO_SET_OPTIMIZER, optimizer) ||
           default_numbers(m, CAPUTO_SET_LR, &rate, 1) ||
           default_to(m, CAPUTO_SET_MOMENTUM, "0.9") ||
           default_to(m, CAPUTO_SET_WEIGHT_DECAY, "0") ||
           default_to(m, CAPUTO_SET_TOLERANCE, "0") || default_to(m, CAPUTO_SET_NODES, "3") ||
           default_to(m, CAPUTO_SET_EPSILON, "1e-12") ||
           default_to(m, CAPUTO_SET_TERMINAL, lags ? "lag:1" : "zero") ||
           default_to(m, CAPUTO_SET_PROX_WEIGHT, "1") ||
           default_to(m, CAPUTO_SET_RADIUS, named->proximal ? "1" : "0.5") ||
           default_to(m, CAPUTO_SET_NORMALIZE,
                      is(named->direction_name, "min-norm", "proximal") ? "unit" : "none") ||
           caputo_method_set(&m->method, "warmup", "0", NULL) || default_stages(m, named, steps);
}

static caputo_status make_algorithm(migration *m, const caputo_train_settings *given,
                                    caputo_error *error) {
    if (given->method) {
        m->method = *given->method;
        m->method.terminal_memory = (caputo_arena){0};
    }
    const int64_t batch = m->settings.batch;
    const int64_t steps = ((int64_t)m->data->train.count + batch - 1) / batch * given->epochs;
    int failed = default_to(m, CAPUTO_SET_METHOD, "moaocfgd");
    CAPUTO_TRY(caputo_algorithm_create(&m->method, CAPUTO_JOB_TRAIN, m->objectives.count, steps,
                                       &m->algorithm, error));
    failed = failed || default_method(m, m->algorithm, (double)steps);
    caputo_algorithm_destroy(m->algorithm);
    m->algorithm = NULL;
    if (failed) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for the method");
    }
    return caputo_algorithm_create(&m->method, CAPUTO_JOB_TRAIN, m->objectives.count, steps,
                                   &m->algorithm, error);
}

/* ---- The checksums ---- */

static uint32_t add_text(uint32_t sum, const char *text) {
    return caputo_checksum(sum, text, strlen(text) + 1);
}

static uint32_t method_sum(const caputo_algorithm *algorithm) {
    const caputo_kinks *kinks = &algorithm->penalties.kinks;
    const double numbers[] = {
        algorithm->nodes,    algorithm->terminal.kind, algorithm->terminal.lag,
        algorithm->rate,     algorithm->optimizer,     algorithm->normalizes,
        algorithm->radius,   algorithm->prox_weight,   algorithm->tolerance,
        algorithm->momentum, algorithm->epsilon,       kinks->lower,
        kinks->upper,        algorithm->weight_decay};
    uint32_t sum = caputo_checksum(0, numbers, sizeof numbers);
    sum = add_text(add_text(sum, algorithm->gradient_name), algorithm->direction_name);
    sum = add_text(sum, algorithm->step_name);
    for (const caputo_stage *stage = algorithm->stages;
         stage < algorithm->stages + algorithm->stage_count; stage++) {
        const double order[] = {stage->alpha, stage->beta, stage->gamma};
        sum = caputo_checksum(caputo_checksum(sum, order, sizeof order), &stage->steps,
                              sizeof(int64_t));
    }
    sum = caputo_checksum(sum, kinks->centres, (size_t)kinks->centre_count * sizeof(double));
    for (int j = 0; j < OLD_OBJECTIVES; j++) {
        sum = caputo_checksum(sum, algorithm->penalties.weights[j], OLD_CENTRES * sizeof(double));
    }
    return sum;
}

static caputo_status check_sums(const migration *m, caputo_error *error) {
    uint32_t objectives = 0;
    for (int j = 0; j < m->objectives.count; j++) {
        objectives = add_text(objectives, m->objectives.list[j].name);
    }
    caputo_modes modes;
    CAPUTO_TRY(
        caputo_choose_modes(m->settings.caputo_mode, &m->weights.architecture, &modes, error));
    /* The first so many blocks were diagonal: none, some, or all with the heads. */
    const uint32_t saved_mode =
        (uint32_t)(m->sums.diagonal_blocks > 0) +
        (m->sums.diagonal_blocks > (uint32_t)m->weights.architecture.block_count);
    const uint32_t mode =
        (uint32_t)modes.takes[CAPUTO_PATH_DIAGONAL] + !modes.takes[CAPUTO_PATH_OUTPUT];
    const struct {
        const char *name;
        uint32_t saved, given;
    } sums[] = {{"`objective`", m->sums.objectives, objectives},
                {"`seed`", m->sums.seed, caputo_checksum(0, &m->settings.seed, sizeof(uint64_t))},
                {"`epochs` or `steps`", m->sums.steps,
                 caputo_checksum(0, &m->algorithm->steps, sizeof(int64_t))},
                {"`caputo`", saved_mode, mode},
                {"the method's settings", m->sums.method, method_sum(m->algorithm)}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(sums); i++) {
        if (sums[i].saved != sums[i].given) {
            return CAPUTO_FAIL(
                error, CAPUTO_ERROR_ARGUMENT,
                "%s is of a run that differs in %s, of which its format keeps only a "
                "checksum; resume with what it began with, or start a new run",
                m->checkpoint->path, sums[i].name);
        }
    }
    return CAPUTO_OK;
}

/* ---- The state ---- */

static caputo_status read_weights(migration *m, caputo_error *error) {
    old_network network;
    size_t length = 0;
    CAPUTO_TRY(copy_section(m->checkpoint, "network", &network, sizeof network, error));
    CAPUTO_TRY(
        caputo_checkpoint_section(m->checkpoint, "model", &m->settings.model, &length, error));
    bool sound = length > 0 && m->settings.model[length - 1] == '\0' && m->data->tasks <= OLD_TASKS;
    for (int task = 0; sound && task < m->data->tasks; task++) {
        sound = network.classes[task] > 0 && network.classes[task] <= CAPUTO_MAX_CLASSES;
    }
    caputo_weights_request request = caputo_request_for(&m->settings, m->data);
    request.classes = network.classes;
    request.is_version_1 = true;
    caputo_weights *weights = &m->weights;
    const caputo_status status =
        sound ? caputo_weights_create(&request, &m->arena, weights, error) : CAPUTO_ERROR_ARGUMENT;
    CAPUTO_TRY(status == CAPUTO_ERROR_ARGUMENT
                   ? caputo_checkpoint_reject(m->checkpoint, "model", error)
                   : status);
    m->settings.model = weights->architecture.text;
    memcpy(weights->mean, network.mean, sizeof network.mean);
    memcpy(weights->deviation, network.deviation, sizeof network.deviation);
    /* The vectors of the models that release 0.1.0 knew are still laid out as they were. */
    CAPUTO_TRY(copy_section(m->checkpoint, "parameters", weights->parameters,
                            weights->architecture.parameter_count * sizeof(float), error));
    CAPUTO_TRY(copy_section(m->checkpoint, "running", weights->running,
                            weights->architecture.running_count * sizeof(float), error));
    caputo_state_add_weights(m->checkpoint, weights);
    return CAPUTO_OK;
}

/* With `numbered`, the prefixes count from 0. */
static caputo_status read_vectors(migration *m, const char *section, const char *name,
                                  bool numbered, caputo_error *error) {
    const size_t each = m->weights.architecture.parameter_count * sizeof(float);
    const char *bytes = NULL;
    size_t size = 0;
    CAPUTO_TRY(caputo_checkpoint_section(m->checkpoint, section, &bytes, &size, error));
    for (size_t i = 0; i < size / each; i++) {
        char prefix[48];
        snprintf(prefix, sizeof prefix, numbered ? "%s%zu/" : "%s/", name, i);
        caputo_checkpoint_add_weights(m->checkpoint, prefix, &m->weights,
                                      memcpy(m->weights.parameters, bytes + i * each, each), NULL);
    }
    return CAPUTO_OK;
}

static caputo_status read_progress(migration *m, caputo_error *error) {
    old_progress old;
    CAPUTO_TRY(copy_section(m->checkpoint, "progress", &old, sizeof old, error));
    caputo_descent_state state = {.steps = old.steps,
                                  .moves = old.moves,
                                  .stage_steps = old.stage_steps,
                                  .stage = old.stage,
                                  .stalls = old.stalls,
                                  .outcome = old.outcome};
    memcpy(state.lambda, old.lambda, sizeof old.lambda);
    memcpy(state.mu, old.mu, sizeof old.mu);
    caputo_state_add_progress(m->checkpoint, &state, m->objectives.count, old.seconds);
    return CAPUTO_OK;
}

static caputo_status migrate(migration *m, const caputo_train_settings *given,
                             caputo_error *error) {
    CAPUTO_TRY(copy_section(m->checkpoint, "traits", &m->sums, sizeof m->sums, error));
    if (m->sums.batch < 1 || m->sums.batch > INT32_MAX || m->sums.correction_batch > INT32_MAX) {
        return caputo_checkpoint_reject(m->checkpoint, "batch", error);
    }
    static const char *const loss[] = {"loss", NULL};
    const bool automatic = !given->caputo_mode || strcmp(given->caputo_mode, "auto") == 0;
    m->settings = (caputo_train_settings){
        .epochs = given->epochs,
        .batch = (int)m->sums.batch,
        .objectives = given->objectives && *given->objectives ? given->objectives : loss,
        .caputo_mode = automatic ? "mixed" : given->caputo_mode,
        .correction_batch = (int)m->sums.correction_batch,
        .seed = given->seed,
        .loss = "cross-entropy"};
    CAPUTO_TRY(read_weights(m, error));
    CAPUTO_TRY(
        caputo_objectives_parse(m->settings.objectives, m->data, &m->arena, &m->objectives, error));
    CAPUTO_TRY(make_algorithm(m, given, error));
    CAPUTO_TRY(check_sums(m, error));

    json_t *resolved = NULL;
    const caputo_status status = caputo_resolve(&m->settings, m->algorithm, &resolved, error);
    caputo_checkpoint_set(m->checkpoint, "settings", resolved);
    CAPUTO_TRY(status);
    CAPUTO_TRY(read_progress(m, error));
    CAPUTO_TRY(read_vectors(m, "first moment", "first_moment", false, error));
    CAPUTO_TRY(read_vectors(m, "second moment", "second_moment", false, error));
    CAPUTO_TRY(read_vectors(m, "terminals", "terminal", true, error));
    return caputo_arena_check(&m->checkpoint->arena, "the checkpoint", error);
}

caputo_status caputo_migrate_trainer(caputo_checkpoint *checkpoint,
                                     const caputo_train_settings *given,
                                     const caputo_train_data *data, caputo_error *error) {
    migration *m = calloc(1, sizeof *m);
    if (!m) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for the checkpoint");
    }
    m->checkpoint = checkpoint;
    m->data = data;
    const caputo_status status = migrate(m, given, error);
    caputo_algorithm_destroy(m->algorithm);
    caputo_arena_free(&m->method.terminal_memory);
    caputo_arena_free(&m->arena);
    free(m);
    return status;
}
