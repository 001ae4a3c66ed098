/* A trainer's steps and epochs. */
#include "train/trainer.h"

#include "core/clock.h"
#include "train/agreement.h"

#include <string.h>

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
                                .lambda = report.lambda,
                                .gram = report.gram};
    return CAPUTO_OK;
}

caputo_status caputo_trainer_run(caputo_trainer *trainer, caputo_train_callback *callback,
                                 void *context, caputo_outcome *outcome, caputo_error *error) {
    if (!trainer || !outcome || !trainer->descent) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "caputo_trainer_run needs a trainer with at least one epoch, and a "
                           "place for the outcome");
    }
    *outcome = (caputo_outcome)caputo_descent_save(trainer->descent)->outcome;
    while (*outcome == CAPUTO_RUNNING) {
        caputo_train_step step;
        CAPUTO_TRY(take_step(trainer, &step, outcome, error));
        int stops = 0;
        CAPUTO_TRY(caputo_count_ranks(trainer->session.group, callback && callback(context, &step),
                                      &stops, error));
        if (stops > 0 && *outcome == CAPUTO_RUNNING) {
            *outcome = CAPUTO_INTERRUPTED;
            CAPUTO_TRY(step.ends_epoch ? CAPUTO_OK : notice_overflow(trainer, outcome, error));
        }
    }
    return CAPUTO_OK;
}
