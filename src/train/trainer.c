/* Setting a trainer up, afresh or from a checkpoint. */
#include "train/trainer.h"

#include "descent/method.h"
#include "train/agreement.h"
#include "train/checks.h"
#include "train/state.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static caputo_status check_trainable(const caputo_session *session, caputo_error *error) {
    if (session->objectives.sweep_count == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--objective: sizes alone train nothing; add --objective loss");
    }
    return caputo_check_batch(&session->weights.architecture, (size_t)session->batch, error);
}

/* What a trainer is made from. Without `path` and `checkpoint`, the run is a new one. */
typedef struct origin {
    const caputo_train_settings *settings;
    const caputo_train_data *data;
    const char *path; /* of a checkpoint that is yet to be read */
    const caputo_checkpoint *checkpoint;
} origin;

static caputo_status make_weights(caputo_session *session, const origin *from,
                                  caputo_error *error) {
    const caputo_train_settings *settings = from->settings;
    const caputo_train_data *data = from->data;
    if (from->checkpoint) {
        return caputo_state_read_weights(from->checkpoint, settings->model, data, &session->arena,
                                         &session->weights, error);
    }
    const caputo_weights_request request = {.model = settings->model,
                                            .input = {data->rows, data->columns, data->channels},
                                            .tasks = data->tasks,
                                            .classes = data->classes,
                                            .head = settings->head,
                                            .loss = settings->loss};
    session->randomizes = !settings->weights;
    return settings->weights
               ? caputo_weights_load(settings->weights, &request, &session->arena,
                                     &session->weights, error)
               : caputo_weights_create(&request, &session->arena, &session->weights, error);
}

/* After batch norm every feature has about unit size, so the loss's curvature along the heads'
 * weights grows with their inputs, and the longest stable step shrinks. */
static double default_rate_factor(const caputo_architecture *architecture) {
    const double full_rate_inputs = 128;
    const caputo_block_shape *output = &architecture->shapes[architecture->block_count];
    const caputo_block_shape *last = &architecture->shapes[output->source];
    double squared_scale = 1;
    for (; caputo_parameter_count(last) == 0 && last->source != CAPUTO_NETWORK_INPUT;
         last = &architecture->shapes[last->source]) {
        squared_scale *= (double)last->factor * last->factor;
    }
    return last->has_norm ? fmin(1, full_rate_inputs / (squared_scale * caputo_fan_in(output))) : 1;
}

static caputo_status check_length(const origin *from, caputo_error *error) {
    const caputo_method *method = from->settings->method;
    if (from->data->train.count == 0 && !(method && caputo_method_has(method, CAPUTO_SET_STEPS))) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "the training set is empty");
    }
    return CAPUTO_OK;
}

static caputo_status plan_steps(caputo_trainer *trainer, const origin *from, caputo_error *error) {
    caputo_session *session = &trainer->session;
    const size_t count = from->data->train.count;
    CAPUTO_TRY(check_trainable(session, error));
    trainer->steps_per_epoch = ((int64_t)count + session->batch - 1) / session->batch;
    CAPUTO_TRY(caputo_recipe_create(
        from->settings->method, CAPUTO_JOB_TRAIN, session->objectives.count,
        trainer->steps_per_epoch * from->settings->epochs, &trainer->recipe, error));
    caputo_recipe_scale_default_rate(trainer->recipe, from->settings->method,
                                     default_rate_factor(&session->weights.architecture));
    trainer->steps_per_epoch = count > 0 ? trainer->steps_per_epoch : trainer->recipe->steps;
    trainer->order = CAPUTO_NEW(&session->arena, uint32_t, count + (size_t)session->batch);
    CAPUTO_TRY(caputo_arena_check(&session->arena, "the order of the samples", error));
    return from->checkpoint
               ? CAPUTO_OK
               : caputo_jacobian_read_terminal(session, trainer->recipe, &trainer->terminal, error);
}

static caputo_status plan(caputo_trainer *trainer, const origin *from, caputo_error *error) {
    const bool trains = from->settings->epochs > 0;
    CAPUTO_TRY(caputo_check_settings(from->settings, error));
    CAPUTO_TRY(caputo_check_data(from->data, error));
    CAPUTO_TRY(trains ? check_length(from, error) : CAPUTO_OK);
    trainer->data.classes =
        memcpy(trainer->classes, from->data->classes, (size_t)from->data->tasks * sizeof(int));
    CAPUTO_TRY(make_weights(&trainer->session, from, error));
    /* Without a training set, nothing limits the batch. */
    caputo_train_settings settings = *from->settings;
    settings.epochs = from->data->train.count > 0 ? settings.epochs : 0;
    CAPUTO_TRY(caputo_session_plan(&trainer->session, &settings, from->data, error));
    CAPUTO_TRY(trains ? plan_steps(trainer, from, error) : CAPUTO_OK);
    trainer->traits = caputo_find_traits(trainer, from->settings);
    return from->checkpoint ? caputo_state_check_run(from->checkpoint, trainer, error) : CAPUTO_OK;
}

static caputo_status start(caputo_trainer *trainer, const origin *from, caputo_error *error) {
    caputo_session *session = &trainer->session;
    const caputo_train_settings *settings = from->settings;
    const caputo_recipe *recipe = trainer->recipe;
    CAPUTO_TRY(caputo_session_open(session, settings, recipe ? session->objectives.count : 0,
                                   recipe && recipe->integrates, error));
    caputo_evaluator_allocate(&trainer->evaluator, session);
    if (recipe) {
        caputo_network_problem_allocate(&trainer->problem, session, recipe,
                                        settings->correction_batch);
    }
    CAPUTO_TRY(caputo_session_start(session, error));
    if (recipe) {
        CAPUTO_TRY(caputo_network_problem_start(&trainer->problem, trainer->terminal, error));
        CAPUTO_TRY(caputo_descent_create(recipe, caputo_network_problem_view(&trainer->problem),
                                         session->seed, &trainer->descent, error));
    }
    CAPUTO_TRY(recipe && from->checkpoint ? caputo_state_restore(from->checkpoint, trainer, error)
                                          : CAPUTO_OK);
    return caputo_session_synchronize(session, error);
}

static caputo_status join_ranks(caputo_session *session, const caputo_train_settings *settings,
                                caputo_error *error) {
    session->rank_count = 1;
    if (settings->communicator) {
        CAPUTO_TRY(caputo_ranks_create(settings->communicator, &session->ranks, error));
        const caputo_group *group = caputo_ranks_group(session->ranks);
        session->group = group->size > 1 ? group : NULL;
        session->rank = group->rank;
        session->rank_count = group->size;
    }
    return CAPUTO_OK;
}

static caputo_status set_up(caputo_trainer *trainer, origin from, caputo_arena *scratch,
                            caputo_error *error) {
    caputo_train_settings settings;
    CAPUTO_TRY(caputo_widen_settings(from.settings, &settings, error));
    CAPUTO_TRY(caputo_widen_data(from.data, &trainer->data, error));
    from.settings = &settings;
    from.data = &trainer->data;
    CAPUTO_TRY(join_ranks(&trainer->session, from.settings, error));
    const caputo_group *group = trainer->session.group;
    caputo_checkpoint checkpoint;
    if (from.path) {
        CAPUTO_TRY(caputo_checkpoint_read(from.path, group, scratch, &checkpoint, error));
        from.checkpoint = &checkpoint;
    }
    CAPUTO_TRY(caputo_agree_on_status(group, plan(trainer, &from, error), error));
    CAPUTO_TRY(group ? caputo_agree_on_traits(group, caputo_traits_of(trainer), error) : CAPUTO_OK);
    return caputo_agree_on_status(group, start(trainer, &from, error), error);
}

static caputo_status create(origin from, caputo_trainer **trainer, caputo_error *error) {
    if (!from.settings || !from.data || !trainer) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "a trainer's settings, data and result cannot be NULL");
    }
    *trainer = calloc(1, sizeof **trainer);
    if (!*trainer) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for a trainer");
    }
    /* The ranks pass messages on, so there must be room for one. */
    caputo_error unwanted;
    caputo_arena scratch = {0};
    const caputo_status status = set_up(*trainer, from, &scratch, error ? error : &unwanted);
    caputo_arena_free(&scratch);
    if (status != CAPUTO_OK) {
        caputo_trainer_destroy(*trainer);
        *trainer = NULL;
    }
    return status;
}

caputo_status caputo_trainer_create(const caputo_train_settings *settings,
                                    const caputo_train_data *data, caputo_trainer **trainer,
                                    caputo_error *error) {
    return create((origin){settings, data, NULL, NULL}, trainer, error);
}

caputo_status caputo_trainer_resume(const caputo_train_settings *settings,
                                    const caputo_train_data *data, const char *path,
                                    caputo_trainer **trainer, caputo_error *error) {
    if (!path) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "a checkpoint's path cannot be NULL");
    }
    return create((origin){settings, data, path, NULL}, trainer, error);
}

caputo_status caputo_trainer_create_from(const caputo_train_settings *settings,
                                         const caputo_train_data *data,
                                         const caputo_checkpoint *checkpoint,
                                         caputo_trainer **trainer, caputo_error *error) {
    return create((origin){settings, data, NULL, checkpoint}, trainer, error);
}

void caputo_trainer_destroy(caputo_trainer *trainer) {
    if (trainer) {
        caputo_descent_destroy(trainer->descent);
        caputo_session_close(&trainer->session);
        caputo_recipe_destroy(trainer->recipe);
        free(trainer);
    }
}

const char *caputo_trainer_mode(const caputo_trainer *trainer, int block) {
    if (!trainer->recipe || !trainer->recipe->integrates) {
        return "plain";
    }
    return trainer->session.modes.is_diagonal[block] ? "diagonal" : "exact";
}

caputo_status caputo_trainer_upload_weights(const caputo_trainer *trainer, caputo_error *error) {
    const caputo_session *session = &trainer->session;
    const caputo_network *network = &session->network;
    const size_t bytes = network->architecture->running_count * sizeof(float);
    CAPUTO_TRY(caputo_session_synchronize(session, error));
    session->device->backend->upload(
        session->device, network->running,
        memcpy(session->staging + network->stride, session->weights.running, bytes), bytes);
    return caputo_session_upload(session, session->weights.parameters, network->parameters, error);
}

caputo_status caputo_trainer_fetch_gradient(const caputo_trainer *trainer, int objective,
                                            caputo_error *error) {
    const caputo_session *session = &trainer->session;
    const caputo_rows rows = trainer->problem.jacobian.rows;
    float *row = rows.values + (size_t)objective * rows.stride;
    caputo_session_share(session, row);
    session->device->backend->download(session->device, session->staging, row,
                                       rows.stride * sizeof(float));
    return caputo_session_synchronize(session, error);
}
