/* The public calls that read and write a trainer's tensors. */
#include "train/checks.h"
#include "train/trainer.h"

#include <math.h>
#include <string.h>

const char *caputo_trainer_tensor_name(const caputo_trainer *trainer, size_t index) {
    return trainer && index < trainer->session.weights.tensor_count
               ? trainer->session.weights.tensors[index].name
               : NULL;
}

static caputo_status find(const caputo_trainer *trainer, const char *name,
                          const caputo_tensor_place **place, caputo_error *error) {
    const caputo_weights *weights = &trainer->session.weights;
    for (*place = weights->tensors; *place < weights->tensors + weights->tensor_count; ++*place) {
        if (strcmp((*place)->name, name) == 0) {
            return CAPUTO_OK;
        }
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the model has no tensor '%.80s'", name);
}

int caputo_trainer_tensor_shape(const caputo_trainer *trainer, const char *name, size_t shape[4]) {
    const caputo_tensor_place *place = NULL;
    if (!trainer || !name || find(trainer, name, &place, NULL) != CAPUTO_OK) {
        return 0;
    }
    for (int axis = 0; shape && axis < place->rank; axis++) {
        shape[axis] = place->shape[axis];
    }
    return place->rank;
}

const char *caputo_trainer_tensor_mode(const caputo_trainer *trainer, const char *name) {
    const caputo_tensor_place *place = NULL;
    return trainer && name && find(trainer, name, &place, NULL) == CAPUTO_OK
               ? caputo_trainer_mode(trainer, place->block)
               : NULL;
}

static caputo_status check_room(const caputo_tensor_place *place, const float *values,
                                size_t *count, caputo_error *error) {
    const size_t room = values ? *count : SIZE_MAX;
    *count = place->count;
    if (room < place->count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s has %zu values, but there is room for %zu", place->name,
                           place->count, room);
    }
    return CAPUTO_OK;
}

static float *vector_of(const caputo_trainer *trainer, const caputo_tensor_place *place) {
    const caputo_weights *weights = &trainer->session.weights;
    return place->is_running ? weights->running : weights->parameters;
}

caputo_status caputo_trainer_tensor(caputo_trainer *trainer, const char *name, float *values,
                                    size_t *count, caputo_error *error) {
    const caputo_tensor_place *place = NULL;
    CAPUTO_TRY(caputo_require(trainer && name && count, __func__, error));
    CAPUTO_TRY(find(trainer, name, &place, error));
    CAPUTO_TRY(check_room(place, values, count, error));
    if (values) {
        CAPUTO_TRY(caputo_session_download(&trainer->session, error));
        caputo_tensor_export(place, vector_of(trainer, place), values);
    }
    return CAPUTO_OK;
}

caputo_status caputo_trainer_gradient(caputo_trainer *trainer, int objective, const char *name,
                                      float *values, size_t *count, caputo_error *error) {
    const caputo_tensor_place *place = NULL;
    CAPUTO_TRY(caputo_require(trainer && caputo_trainer_objective_name(trainer, objective) &&
                                  name && count,
                              __func__, error));
    CAPUTO_TRY(find(trainer, name, &place, error));
    if (place->is_running || !trainer->report.lambda) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s has no gradient%s", name,
                           place->is_running ? ", since it is a running statistic"
                                             : " before a step or caputo_trainer_differentiate");
    }
    if (trainer->problem.jacobian.summed) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "the %s direction's step found only the weighted sum's gradient; call "
                           "caputo_trainer_differentiate for each objective's",
                           trainer->algorithm->direction_name);
    }
    CAPUTO_TRY(check_room(place, values, count, error));
    if (values) {
        CAPUTO_TRY(caputo_trainer_fetch_gradient(trainer, objective, error));
        caputo_tensor_export(place, trainer->session.staging, values);
    }
    return CAPUTO_OK;
}

static caputo_status check_values(const caputo_tensor_place *place, const float *values,
                                  size_t count, caputo_error *error) {
    if (count != place->count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s has %zu values, not %zu", place->name,
                           place->count, count);
    }
    const bool is_variance = strstr(place->name, "running_var") != NULL;
    for (size_t i = 0; i < count; i++) {
        if (!isfinite(values[i]) || (is_variance && values[i] < 0)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "value %zu of %s cannot be %g", i,
                               place->name, values[i]);
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_trainer_set_tensor(caputo_trainer *trainer, const char *name,
                                        const float *values, size_t count, caputo_error *error) {
    const caputo_tensor_place *place = NULL;
    CAPUTO_TRY(caputo_require(trainer && name && values, __func__, error));
    CAPUTO_TRY(find(trainer, name, &place, error));
    CAPUTO_TRY(check_values(place, values, count, error));
    CAPUTO_TRY(caputo_session_download(&trainer->session, error));
    caputo_tensor_import(place, values, vector_of(trainer, place));
    CAPUTO_TRY(caputo_trainer_upload_weights(trainer, error));
    const bool moves_start = trainer->descent &&
                             caputo_descent_save(trainer->descent)->steps == 0 &&
                             trainer->algorithm->terminal.kind != CAPUTO_TERMINAL_FILE;
    return moves_start ? caputo_jacobian_start(&trainer->problem.jacobian, NULL, error) : CAPUTO_OK;
}
