#include "train/checks.h"

#include "models/architecture.h"

#include <math.h>

static caputo_status check_range(const char *what, int value, int low, int high,
                                 caputo_error *error) {
    if (value < low || value > high) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s: %d is not from %d to %d", what, value,
                           low, high);
    }
    return CAPUTO_OK;
}

/* Each struct has had one size so far. A later one must go on accepting it. */
static caputo_status check_size(const char *name, size_t given, size_t known, caputo_error *error) {
    if (given != known) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s.size is %zu, not %zu: set it to sizeof(%s), and use a library no "
                           "older than the headers",
                           name, given, known, name);
    }
    return CAPUTO_OK;
}

caputo_status caputo_check_settings(const caputo_train_settings *settings, caputo_error *error) {
    CAPUTO_TRY(check_size("caputo_train_settings", settings->size, sizeof *settings, error));
    CAPUTO_TRY(check_range("--epochs", settings->epochs, 0, CAPUTO_MAX_EPOCHS, error));
    CAPUTO_TRY(check_range("--batch", settings->batch, 1, CAPUTO_MAX_BATCH, error));
    return check_range("--correction-batch", settings->correction_batch, 0, CAPUTO_MAX_BATCH,
                       error);
}

static caputo_status check_samples(const caputo_train_data *data, const caputo_samples *samples,
                                   const char *name, caputo_error *error) {
    if (samples->count > INT32_MAX) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "the %s set has %zu samples; the limit is %d",
                           name, samples->count, INT32_MAX);
    }
    if (samples->count > 0 && (!samples->labels || !samples->pixels == !samples->features)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "the %s set needs labels, and either pixels or features", name);
    }
    const size_t tasks = (size_t)data->tasks;
    for (size_t i = 0; i < samples->count * tasks; i++) {
        if (samples->labels[i] < 0 || samples->labels[i] >= data->classes[i % tasks]) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "%s sample %zu has the label %d; the classes are 0 to %d", name,
                               i / tasks, samples->labels[i], data->classes[i % tasks] - 1);
        }
    }
    const size_t volume = caputo_volume((caputo_extent){data->rows, data->columns, data->channels});
    for (size_t i = 0; samples->features && i < samples->count * volume; i++) {
        if (!isfinite(samples->features[i])) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "feature %zu of %s sample %zu is not finite", i % volume, name,
                               i / volume);
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_check_data(const caputo_train_data *data, bool trains, caputo_error *error) {
    CAPUTO_TRY(check_size("caputo_train_data", data->size, sizeof *data, error));
    CAPUTO_TRY(check_range("channels", data->channels, 1, CAPUTO_MAX_CHANNELS, error));
    CAPUTO_TRY(check_range("rows", data->rows, 1, CAPUTO_MAX_VOLUME / data->channels, error));
    CAPUTO_TRY(check_range("columns", data->columns, 1,
                           CAPUTO_MAX_VOLUME / data->channels / data->rows, error));
    CAPUTO_TRY(check_range("tasks", data->tasks, 1, CAPUTO_MAX_TASKS, error));
    for (int task = 0; task < data->tasks; task++) {
        CAPUTO_TRY(check_range("classes", data->classes ? data->classes[task] : 0, 1,
                               CAPUTO_MAX_CLASSES, error));
    }
    if (trains && data->train.count == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "the training set is empty");
    }
    CAPUTO_TRY(check_samples(data, &data->train, "training", error));
    CAPUTO_TRY(check_samples(data, &data->test, "test", error));
    if (data->train.count > 0 && data->test.count > 0 &&
        !data->train.pixels != !data->test.pixels) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "the training and test sets must both have pixels, or both features");
    }
    return CAPUTO_OK;
}
