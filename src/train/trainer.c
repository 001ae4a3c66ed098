/* Creating a trainer, and running its epochs. */
#include "train/trainer.h"

#include "core/clock.h"
#include "train/agreement.h"

#include <stdlib.h>
#include <string.h>

static caputo_status check_trainable(const caputo_session *session, caputo_error *error) {
    if (session->objectives.sweep_count == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--objective: sizes alone train nothing; add --objective loss");
    }
    const caputo_architecture *architecture = &session->weights.architecture;
    for (int block = 0; session->batch == 1 && block < architecture->block_count; block++) {
        const caputo_block_shape *shape = &architecture->shapes[block];
        if (shape->has_norm && caputo_positions(shape->linear) == 1) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "--batch: batch norm cannot normalise a single value; give 2 or "
                               "more samples");
        }
    }
    return CAPUTO_OK;
}

static caputo_status plan(caputo_trainer *trainer, const caputo_train_settings *settings,
                          const caputo_train_data *data, caputo_error *error) {
    caputo_session *session = &trainer->session;
    CAPUTO_TRY(caputo_session_plan(session, settings, data, error));
    if (settings->epochs == 0) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(check_trainable(session, error));
    trainer->steps_per_epoch = ((int64_t)data->train.count + session->batch - 1) / session->batch;
    CAPUTO_TRY(caputo_recipe_create(settings->method, CAPUTO_JOB_TRAIN, session->objectives.count,
                                    trainer->steps_per_epoch * settings->epochs, &trainer->recipe,
                                    error));
    trainer->order =
        CAPUTO_NEW(&session->arena, uint32_t, data->train.count + (size_t)session->batch);
    CAPUTO_TRY(caputo_arena_check(&session->arena, "the order of the samples", error));
    return caputo_jacobian_read_terminal(session, trainer->recipe, &trainer->terminal, error);
}

static caputo_status start(caputo_trainer *trainer, const caputo_train_settings *settings,
                           caputo_error *error) {
    caputo_session *session = &trainer->session;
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
    return caputo_session_synchronize(session, error);
}

static caputo_status set_up(caputo_trainer *trainer, const caputo_train_settings *settings,
                            const caputo_train_data *data, caputo_error *error) {
    caputo_session *session = &trainer->session;
    session->rank_count = 1;
    if (settings->size == sizeof *settings && settings->communicator) {
        CAPUTO_TRY(caputo_ranks_create(settings->communicator, &session->ranks, error));
        const caputo_group *group = caputo_ranks_group(session->ranks);
        session->group = group->size > 1 ? group : NULL;
        session->rank = group->rank;
        session->rank_count = group->size;
    }
    CAPUTO_TRY(caputo_agree_on_status(session->group, plan(trainer, settings, data, error), error));
    CAPUTO_TRY(caputo_agree_on_run(trainer, settings, error));
    return caputo_agree_on_status(session->group, start(trainer, settings, error), error);
}

caputo_status caputo_trainer_create(const caputo_train_settings *settings,
                                    const caputo_train_data *data, caputo_trainer **trainer,
                                    caputo_error *error) {
    if (!settings || !data || !trainer) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "caputo_trainer_create: the settings, data and result cannot be NULL");
    }
    *trainer = calloc(1, sizeof **trainer);
    if (!*trainer) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for a trainer");
    }
    /* The ranks pass messages on, so there must be room for one. */
    caputo_error unwanted;
    const caputo_status status = set_up(*trainer, settings, data, error ? error : &unwanted);
    if (status != CAPUTO_OK) {
        caputo_trainer_destroy(*trainer);
        *trainer = NULL;
    }
    return status;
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
    return block < trainer->session.modes.diagonal_end ? "diagonal" : "exact";
}

/* A step's batch follows from the seed and the step's number alone. An epoch's last batch is filled
 * up from its first: a remainder of a few samples would take a full-length step along their noise.
 */
static void load_batch(caputo_trainer *trainer, int64_t steps_taken) {
    const caputo_session *session = &trainer->session;
    const size_t total = session->splits[CAPUTO_TRAINING_SET].count;
    const size_t batch = (size_t)session->batch;
    const int64_t epoch = steps_taken / trainer->steps_per_epoch + 1;
    if (trainer->ordered_epoch != epoch) {
        caputo_random random =
            caputo_random_open(session->seed, CAPUTO_RANDOM_SHUFFLE, (uint64_t)epoch);
        caputo_random_permutation(&random, trainer->order, total);
        memcpy(trainer->order + total, trainer->order, batch * sizeof *trainer->order);
        trainer->ordered_epoch = epoch;
    }
    const size_t first = (size_t)(steps_taken % trainer->steps_per_epoch) * batch;
    caputo_batch_load(&trainer->problem.jacobian.batch, trainer->order + first);
}

/* The loop would see an update that overflowed only at its next step, after it has been scored. */
static caputo_status notice_overflow(caputo_trainer *trainer, caputo_outcome *outcome,
                                     caputo_error *error) {
    CAPUTO_TRY(caputo_session_download(&trainer->session, error));
    if (caputo_weights_are_finite(&trainer->session.weights)) {
        return CAPUTO_OK;
    }
    caputo_descent_state state = *caputo_descent_save(trainer->descent);
    state.outcome = *outcome = CAPUTO_DIVERGED;
    return caputo_descent_restore(trainer->descent, &state, error);
}

static caputo_status take_step(caputo_trainer *trainer, caputo_train_step *step,
                               caputo_outcome *outcome, caputo_error *error) {
    const double start_time = caputo_seconds();
    caputo_step_report report;
    load_batch(trainer, caputo_descent_save(trainer->descent)->steps);
    CAPUTO_TRY(caputo_descent_step(trainer->descent, &report, error));
    *outcome = report.outcome;
    const bool ends_epoch =
        *outcome != CAPUTO_RUNNING || report.steps % trainer->steps_per_epoch == 0;
    if (ends_epoch) {
        CAPUTO_TRY(notice_overflow(trainer, outcome, error));
    }
    trainer->seconds += caputo_seconds() - start_time;
    *step = (caputo_train_step){.step = report.steps,
                                .steps = trainer->recipe->steps,
                                .epoch = trainer->ordered_epoch,
                                .ends_epoch = ends_epoch,
                                .stage = report.stage,
                                .rate = report.rate,
                                .direction_norm = report.direction_norm,
                                .seconds = trainer->seconds,
                                .objective_count = trainer->session.objectives.count,
                                .values = trainer->problem.values,
                                .lambda = report.lambda};
    return CAPUTO_OK;
}

caputo_status caputo_trainer_run(caputo_trainer *trainer, caputo_train_callback *callback,
                                 void *context, caputo_outcome *outcome, caputo_error *error) {
    if (!trainer || !outcome || !trainer->descent) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "caputo_trainer_run needs a trainer with at least one epoch, and a "
                           "place for the outcome");
    }
    const caputo_group *group = trainer->session.group;
    *outcome = (caputo_outcome)caputo_descent_save(trainer->descent)->outcome;
    while (*outcome == CAPUTO_RUNNING) {
        caputo_train_step step;
        CAPUTO_TRY(take_step(trainer, &step, outcome, error));
        double stops = callback && callback(context, &step);
        if (group) {
            CAPUTO_TRY(group->sum(group, &stops, 1, error));
        }
        *outcome = stops > 0 && *outcome == CAPUTO_RUNNING ? CAPUTO_INTERRUPTED : *outcome;
    }
    return CAPUTO_OK;
}
