/* A setting of a direction rule on its own, checked as it is within a method. */
#include "descent/method.h"
#include "direction/handle.h"

#include <string.h>

static caputo_status copy_setting(caputo_direction *direction, const caputo_method *method,
                                  const caputo_algorithm *algorithm, const char *setting,
                                  caputo_error *error) {
    const caputo_direction_rule *rule = direction->rule;
    for (size_t i = 0; i < CAPUTO_RULE_SETTINGS; i++) {
        if (caputo_method_has(method, caputo_slot_of(i)) && rule->defaults[i] != 0) {
            direction->settings[i] = algorithm->rule_settings[i];
            return CAPUTO_OK;
        }
    }
    if (algorithm->has_preference) {
        direction->has_preference = true;
        memcpy(direction->preference, algorithm->preference, sizeof direction->preference);
    } else if (caputo_method_has(method, CAPUTO_SET_LOWER_BOUND) &&
               rule->losses != CAPUTO_IGNORES_LOSSES) {
        memcpy(direction->lower_bounds, algorithm->lower_bounds, sizeof direction->lower_bounds);
    } else if (caputo_method_has(method, CAPUTO_SET_RADIUS) && rule->has_radius) {
        direction->radius = algorithm->radius;
    } else {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`%s` is not a setting of the %s direction", setting, rule->name);
    }
    return CAPUTO_OK;
}

static caputo_status resolve(const caputo_direction *direction, caputo_method *method,
                             caputo_algorithm **algorithm, caputo_error *error) {
    CAPUTO_TRY(caputo_method_set(method, "direction", direction->rule->name, error));
    return caputo_algorithm_create(method, CAPUTO_JOB_SOLVE, (int)direction->count, 1, algorithm,
                                   error);
}

caputo_status caputo_direction_set(caputo_direction *direction, const char *setting,
                                   const double *values, size_t count, caputo_error *error) {
    if (!direction) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "caputo_direction_set: direction is NULL");
    }
    caputo_method *method = NULL;
    caputo_algorithm *algorithm = NULL;
    CAPUTO_TRY(caputo_method_create(NULL, &method, error));
    caputo_status status = caputo_method_set_numbers(method, setting, values, count, error);
    status = status == CAPUTO_OK ? resolve(direction, method, &algorithm, error) : status;
    status =
        status == CAPUTO_OK ? copy_setting(direction, method, algorithm, setting, error) : status;
    caputo_algorithm_destroy(algorithm);
    caputo_method_destroy(method);
    return status;
}
