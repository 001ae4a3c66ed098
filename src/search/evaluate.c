#include "search/evaluate.h"

#include "core/clock.h"
#include "train/trainer.h"

#include <math.h>
#include <string.h>

uint32_t caputo_design_seed(const caputo_design_training *training, const caputo_design *design) {
    /* FNV-1a of the values that are present, each with its NUL. */
    uint64_t hash = 0xcbf29ce484222325;
    for (size_t d = 0; d < training->space->dimension_count; d++) {
        const char *text = caputo_design_text(training->space, design, d);
        for (size_t i = 0; *text && i <= strlen(text); i++) {
            hash = (hash ^ (unsigned char)text[i]) * 0x100000001b3;
        }
    }
    caputo_random random = caputo_random_open(training->seed, CAPUTO_RANDOM_DESIGN, hash >> 8);
    return caputo_random_word(&random) >> 1;
}

typedef struct watch {
    const atomic_bool *cancelled;
} watch;

static int is_cancelled(void *context, const caputo_train_step *step) {
    (void)step;
    return *((const watch *)context)->cancelled;
}

static caputo_status train_and_score(const caputo_train_settings *settings,
                                     const caputo_train_data *data, const atomic_bool *cancelled,
                                     caputo_trainer **trainer, double *design_error,
                                     caputo_error *error) {
    caputo_outcome outcome = CAPUTO_RUNNING;
    CAPUTO_TRY(caputo_trainer_create(settings, data, trainer, error));
    CAPUTO_TRY(caputo_trainer_run(*trainer, is_cancelled, &(watch){cancelled}, &outcome, error));
    if (outcome == CAPUTO_INTERRUPTED) {
        return CAPUTO_OK;
    }
    /* A network that diverged is scored like any other, on whatever it now predicts. */
    caputo_scores scores;
    CAPUTO_TRY(caputo_evaluate(&(*trainer)->evaluator, CAPUTO_TEST_SET, &scores, NULL, error));
    *design_error = fmin(scores.error, 1);
    return CAPUTO_OK;
}

caputo_status caputo_train_design(const caputo_design_training *training,
                                  const caputo_design *design, const char *device,
                                  const atomic_bool *cancelled, caputo_measurement *result,
                                  caputo_error *error) {
    double (*const now)(void) = strcmp(device, "cpu") == 0 ? caputo_thread_seconds : caputo_seconds;
    const double started = now();
    const uint32_t seed = caputo_design_seed(training, design);
    *result = (caputo_measurement){.error = NAN, .seed = seed};
    caputo_blueprint blueprint;
    caputo_trainer *trainer = NULL;
    caputo_status status = caputo_grid_blueprint(training->space, design, &blueprint, error);
    if (status == CAPUTO_OK) {
        caputo_train_settings settings = CAPUTO_TRAIN_DEFAULTS;
        settings.model = blueprint.model;
        settings.method = blueprint.method;
        settings.epochs = training->epochs ? training->epochs : blueprint.epochs;
        settings.batch = blueprint.batch;
        settings.seed = seed;
        settings.threads = 1;
        settings.device = device;
        status = train_and_score(&settings, caputo_grid_of(training->space)->data, cancelled,
                                 &trainer, &result->error, error);
    }
    if (status != CAPUTO_OK) {
        caputo_error_prefix(error, "training %.200s", blueprint.model);
    }
    caputo_trainer_destroy(trainer);
    caputo_method_destroy(blueprint.method);
    result->seconds = round(1e3 * (now() - started)) / 1e3;
    return status;
}
