#include "train/tolerance.h"

#include "train/checks.h"

#include <math.h>
#include <string.h>

/* Scores are all doubles. */
static void move_toward(caputo_scores *mean, const caputo_scores *scores, double share) {
    double to[sizeof *mean / sizeof(double)];
    double from[sizeof *mean / sizeof(double)];
    memcpy(to, mean, sizeof to);
    memcpy(from, scores, sizeof from);
    for (size_t i = 0; i < CAPUTO_COUNT_OF(to); i++) {
        to[i] += share * (from[i] - to[i]);
    }
    memcpy(mean, to, sizeof to);
}

caputo_status caputo_evaluate_noisy(caputo_trainer *trainer, caputo_data_split split, double noise,
                                    int draws, caputo_scores *scores, double *deviation,
                                    caputo_error *error) {
    caputo_session *session = &trainer->session;
    float *parameters = session->network.parameters;
    CAPUTO_TRY(caputo_check_noise(noise, error));
    if (draws < 1) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`draws`: %d is less than 1", draws);
    }
    CAPUTO_TRY(caputo_session_download(session, error));
    *scores = (caputo_scores){0};
    double squares = 0;
    for (int draw = 0; draw < draws; draw++) {
        session->device->backend->draw_noise(
            session->device, parameters, parameters, session->network.stride, (float)noise,
            caputo_random_open(session->seed, CAPUTO_RANDOM_SCORING_NOISE, (uint64_t)draw));
        caputo_scores drawn = {0};
        CAPUTO_TRY(caputo_evaluate(&trainer->evaluator, split, &drawn, NULL, error));
        CAPUTO_TRY(caputo_trainer_upload_weights(trainer, error));
        const double from_earlier_mean = drawn.accuracy - scores->accuracy;
        move_toward(scores, &drawn, 1.0 / (draw + 1));
        squares += from_earlier_mean * (drawn.accuracy - scores->accuracy);
    }
    *deviation = draws > 1 ? sqrt(squares / (draws - 1)) : NAN;
    return CAPUTO_OK;
}
