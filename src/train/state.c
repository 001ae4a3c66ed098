#include "train/state.h"

#include "train/agreement.h"

#include <math.h>
#include <string.h>

typedef struct saved_network {
    int32_t classes[CAPUTO_MAX_TASKS]; /* a head may have more than the data shows */
    double mean[CAPUTO_MAX_CHANNELS], deviation[CAPUTO_MAX_CHANNELS];
} saved_network;

typedef struct saved_progress {
    double seconds;
    caputo_descent_state descent;
} saved_progress;

_Static_assert(sizeof(saved_network) == 320 && sizeof(saved_progress) == 4144 &&
                   CAPUTO_RUN_TRAITS == 9,
               "a new layout needs a new CAPUTO_CHECKPOINT_VERSION");

/* `count` vectors on the device, each as long as the parameters and a stride apart. */
typedef struct vectors {
    const char *name;
    float *values;
    size_t count;
    bool sharded; /* each rank keeps only its own part up to date */
} vectors;

enum {
    VECTOR_KINDS = 3
};

static vectors vectors_of(const caputo_trainer *trainer, size_t kind) {
    const caputo_network_problem *problem = &trainer->problem;
    const size_t terminals = (size_t)caputo_terminal_slots(&trainer->recipe->terminal);
    const vectors kinds[VECTOR_KINDS] = {
        {"first moment", problem->first_moment, problem->first_moment != NULL, true},
        {"second moment", problem->second_moment, problem->second_moment != NULL, true},
        {"terminals", problem->jacobian.terminals, terminals, false}};
    return kinds[kind];
}

static size_t parameter_bytes(const caputo_weights *weights) {
    return weights->architecture.parameter_count * sizeof(float);
}

static size_t running_bytes(const caputo_weights *weights) {
    return weights->architecture.running_count * sizeof(float);
}

/* ---- Saving ---- */

static void write_host_state(caputo_trainer *trainer, caputo_checkpoint_writer *writer) {
    const caputo_weights *weights = &trainer->session.weights;
    const caputo_architecture *architecture = &weights->architecture;
    saved_network network = {.classes = {0}};
    for (int task = 0; task < architecture->task_count; task++) {
        network.classes[task] = caputo_architecture_classes(architecture, task);
    }
    memcpy(network.mean, weights->mean, sizeof network.mean);
    memcpy(network.deviation, weights->deviation, sizeof network.deviation);
    const saved_progress progress = {trainer->seconds, *caputo_descent_save(trainer->descent)};
    const caputo_file_section sections[] = {
        {"traits", caputo_traits_of(trainer), CAPUTO_RUN_TRAITS * sizeof(uint32_t)},
        {"model", architecture->text, strlen(architecture->text) + 1},
        {"network", &network, sizeof network},
        {"progress", &progress, sizeof progress},
        {"parameters", weights->parameters, parameter_bytes(weights)},
        {"running", weights->running, running_bytes(weights)}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(sections); i++) {
        caputo_checkpoint_add(writer, sections[i]);
    }
}

static caputo_status write_vectors(const caputo_trainer *trainer, caputo_checkpoint_writer *writer,
                                   caputo_error *error) {
    const caputo_session *session = &trainer->session;
    const size_t bytes = parameter_bytes(&session->weights);
    for (size_t kind = 0; kind < VECTOR_KINDS; kind++) {
        const vectors v = vectors_of(trainer, kind);
        caputo_checkpoint_add(writer, (caputo_file_section){v.name, NULL, v.count * bytes});
        for (size_t i = 0; i < v.count; i++) {
            session->device->backend->download(session->device, session->staging,
                                               v.values + i * session->network.stride, bytes);
            CAPUTO_TRY(caputo_session_synchronize(session, error));
            caputo_checkpoint_append(writer, session->staging, bytes);
        }
    }
    return CAPUTO_OK;
}

static caputo_status write_file(caputo_trainer *trainer, const char *path,
                                const caputo_file_section *notes, size_t note_count,
                                caputo_error *error) {
    CAPUTO_TRY(caputo_trainer_fetch_sound_weights(trainer, path, error));
    caputo_checkpoint_writer writer;
    CAPUTO_TRY(caputo_checkpoint_begin(&writer, path, error));
    for (size_t i = 0; i < note_count; i++) {
        caputo_checkpoint_add(&writer, notes[i]);
    }
    write_host_state(trainer, &writer);
    return caputo_checkpoint_end(&writer, write_vectors(trainer, &writer, error), error);
}

caputo_status caputo_state_save(caputo_trainer *trainer, const char *path,
                                const caputo_file_section *notes, size_t note_count,
                                caputo_error *error) {
    const caputo_session *session = &trainer->session;
    for (size_t kind = 0; kind < VECTOR_KINDS; kind++) {
        const vectors v = vectors_of(trainer, kind);
        if (v.sharded && v.values) {
            caputo_session_share(session, v.values);
        }
    }
    CAPUTO_TRY(caputo_session_synchronize(session, error));
    const caputo_status status =
        session->rank == 0 ? write_file(trainer, path, notes, note_count, error) : CAPUTO_OK;
    return caputo_agree_on_status(session->group, status, error);
}

/* ---- Restoring ---- */

static caputo_status read_network(const caputo_checkpoint *checkpoint,
                                  const caputo_train_data *data, saved_network *network,
                                  caputo_error *error) {
    CAPUTO_TRY(caputo_checkpoint_copy(checkpoint, "network", network, sizeof *network, error));
    bool sound = true;
    for (int task = 0; task < data->tasks; task++) {
        sound = sound && network->classes[task] >= data->classes[task] &&
                network->classes[task] <= CAPUTO_MAX_CLASSES;
    }
    for (int c = 0; c < CAPUTO_MAX_CHANNELS; c++) {
        sound = sound && isfinite(network->mean[c]) && network->deviation[c] > 0;
    }
    return sound ? CAPUTO_OK : caputo_checkpoint_reject(checkpoint, "network", error);
}

static caputo_status fail_for_trait(const caputo_checkpoint *checkpoint, caputo_trait trait,
                                    caputo_error *error) {
    return CAPUTO_FAIL(error, caputo_trait_status(trait),
                       "%s is of a run that differs in %s; resume with what it began with, or "
                       "start a new run",
                       checkpoint->path, caputo_trait_name(trait));
}

caputo_status caputo_state_read_weights(const caputo_checkpoint *checkpoint, const char *wanted,
                                        const caputo_train_data *data, caputo_arena *arena,
                                        caputo_weights *weights, caputo_error *error) {
    uint32_t traits[CAPUTO_RUN_TRAITS];
    CAPUTO_TRY(caputo_checkpoint_copy(checkpoint, "traits", traits, sizeof traits, error));
    /* Under other data, sound sections would have the wrong sizes and pass for damaged. */
    if (traits[CAPUTO_TRAIT_DATA] != caputo_data_trait(data)) {
        return fail_for_trait(checkpoint, CAPUTO_TRAIT_DATA, error);
    }
    saved_network network;
    caputo_file_section model;
    CAPUTO_TRY(read_network(checkpoint, data, &network, error));
    CAPUTO_TRY(caputo_checkpoint_find_text(checkpoint, "model", &model, error));
    if (wanted && strcmp(wanted, model.bytes) != 0) {
        return fail_for_trait(checkpoint, CAPUTO_TRAIT_MODEL, error);
    }
    const caputo_weights_request saved = {.model = model.bytes,
                                          .input = {data->rows, data->columns, data->channels},
                                          .tasks = data->tasks,
                                          .classes = network.classes,
                                          .is_version_1 = true};
    const caputo_status status = caputo_weights_create(&saved, arena, weights, error);
    CAPUTO_TRY(status == CAPUTO_ERROR_ARGUMENT
                   ? caputo_checkpoint_reject(checkpoint, "model", error)
                   : status);
    weights->has_scaling = true;
    memcpy(weights->mean, network.mean, sizeof network.mean);
    memcpy(weights->deviation, network.deviation, sizeof network.deviation);
    CAPUTO_TRY(caputo_checkpoint_copy(checkpoint, "parameters", weights->parameters,
                                      parameter_bytes(weights), error));
    return caputo_checkpoint_copy(checkpoint, "running", weights->running, running_bytes(weights),
                                  error);
}

caputo_status caputo_state_check_run(const caputo_checkpoint *checkpoint, caputo_trainer *trainer,
                                     caputo_error *error) {
    uint32_t saved[CAPUTO_RUN_TRAITS];
    CAPUTO_TRY(caputo_checkpoint_copy(checkpoint, "traits", saved, sizeof saved, error));
    const uint32_t *traits = caputo_traits_of(trainer);
    for (caputo_trait trait = 0; trait < CAPUTO_RUN_TRAITS; trait++) {
        if (saved[trait] != traits[trait]) {
            return fail_for_trait(checkpoint, trait, error);
        }
    }
    return CAPUTO_OK;
}

static caputo_status restore_vectors(const caputo_checkpoint *checkpoint,
                                     const caputo_session *session, vectors v,
                                     caputo_error *error) {
    const size_t bytes = parameter_bytes(&session->weights);
    caputo_file_section section;
    CAPUTO_TRY(caputo_checkpoint_copy(checkpoint, v.name, NULL, v.count * bytes, error));
    CAPUTO_TRY(caputo_checkpoint_find(checkpoint, v.name, 1, &section, error));
    for (size_t i = 0; i < v.count; i++) {
        CAPUTO_TRY(caputo_session_upload(session, (const char *)section.bytes + i * bytes,
                                         v.values + i * session->network.stride, error));
    }
    return CAPUTO_OK;
}

caputo_status caputo_state_restore(const caputo_checkpoint *checkpoint, caputo_trainer *trainer,
                                   caputo_error *error) {
    saved_progress progress;
    CAPUTO_TRY(caputo_checkpoint_copy(checkpoint, "progress", &progress, sizeof progress, error));
    if (caputo_descent_restore(trainer->descent, &progress.descent, NULL) != CAPUTO_OK) {
        return caputo_checkpoint_reject(checkpoint, "progress", error);
    }
    trainer->seconds = progress.seconds;
    trainer->problem.jacobian.steps = progress.descent.steps;
    trainer->problem.jacobian.moves = progress.descent.moves;
    for (size_t kind = 0; kind < VECTOR_KINDS; kind++) {
        CAPUTO_TRY(
            restore_vectors(checkpoint, &trainer->session, vectors_of(trainer, kind), error));
    }
    return CAPUTO_OK;
}
