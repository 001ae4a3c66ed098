#include "run/best.h"

#include <math.h>
#include <string.h>

static const char prefix[] = "best/";
static const char scores_name[] = "best/accuracy_and_loss";
static const caputo_tensor_shape pair = {1, {2}};

caputo_status caputo_best_start(caputo_best_epoch *best, const caputo_weights *like,
                                const caputo_checkpoint *checkpoint, size_t epochs,
                                caputo_arena *arena, caputo_error *error) {
    best->weights = *like;
    best->weights.parameters = CAPUTO_NEW(arena, float, like->architecture.parameter_count);
    best->weights.running = CAPUTO_NEW(arena, float, like->architecture.running_count);
    CAPUTO_TRY(caputo_arena_check(arena, "the best epoch's weights", error));
    if (!checkpoint || epochs == 0) {
        return CAPUTO_OK;
    }
    best->number = (size_t)json_integer_value(json_object_get(checkpoint->record, "best_epoch"));
    if (best->number < 1 || best->number > epochs) {
        return caputo_checkpoint_reject(checkpoint, "best epoch", error);
    }
    const double *scores = NULL;
    CAPUTO_TRY(caputo_checkpoint_doubles(checkpoint, scores_name, pair, &scores, error));
    best->score = scores[0];
    best->loss = scores[1];
    return caputo_checkpoint_weights(checkpoint, prefix, like, best->weights.parameters,
                                     best->weights.running, error);
}

void caputo_best_save(const caputo_best_epoch *best, caputo_checkpoint *checkpoint) {
    double *scores =
        best->number ? caputo_checkpoint_add_doubles(checkpoint, scores_name, pair) : NULL;
    if (scores) {
        scores[0] = best->score;
        scores[1] = best->loss;
        caputo_checkpoint_set(checkpoint, "best_epoch", json_integer((json_int_t)best->number));
        caputo_checkpoint_add_weights(checkpoint, prefix, &best->weights, best->weights.parameters,
                                      best->weights.running);
    }
}

static void copy_vectors(const caputo_weights *to, const caputo_weights *from) {
    memcpy(to->parameters, from->parameters, from->architecture.parameter_count * sizeof(float));
    memcpy(to->running, from->running, from->architecture.running_count * sizeof(float));
}

/* An objective with no held-out sample has no value. Infinite if none has one. */
static double total_loss(const caputo_objective_set *objectives, const caputo_scores *scores) {
    double sum = 0;
    bool any = false;
    for (int j = 0; j < objectives->count; j++) {
        if (!objectives->list[j].is_size && !isnan(scores->values[j])) {
            sum += scores->values[j];
            any = true;
        }
    }
    return any ? sum : INFINITY;
}

caputo_status caputo_best_offer(caputo_best_epoch *best, caputo_trainer *trainer, size_t epoch,
                                const caputo_scores *scores, caputo_error *error) {
    const double loss = total_loss(&trainer->session.objectives, scores);
    const double score = 1 - scores->error;
    /* Where no task has a score, the loss alone decides. */
    if (best->number == 0 || score > best->score || (!(score < best->score) && loss < best->loss)) {
        CAPUTO_TRY(caputo_session_download(&trainer->session, error));
        copy_vectors(&best->weights, &trainer->session.weights);
        best->number = epoch;
        best->score = score;
        best->loss = loss;
    }
    return CAPUTO_OK;
}

caputo_status caputo_best_return(const caputo_best_epoch *best, const caputo_trainer *trainer,
                                 caputo_error *error) {
    copy_vectors(&trainer->session.weights, &best->weights);
    return caputo_trainer_upload_weights(trainer, error);
}
