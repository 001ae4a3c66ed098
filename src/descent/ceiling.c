/* Ceilings, from the user's list to one for each objective. levels.c keeps to them where values are
 * exact, and multipliers.c where they come from batches. */
#include "descent/method.h"

#include <math.h>

static bool takes_offsets(const caputo_direction_rule *rule) {
    return rule->takes_offsets;
}

static caputo_status refuse_rule(const caputo_direction_rule *rule, caputo_error *error) {
    const caputo_text_line takers = caputo_name_rules(takes_offsets);
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                       "`ceiling`: the %s direction keeps to one only in training; choose "
                       "`direction` from %s",
                       rule->name, takers.text);
}

caputo_status caputo_spread_ceilings(const double *given, size_t count, size_t objectives,
                                     double *ceilings, caputo_error *error) {
    if (count != 1 && count != objectives) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`ceiling`: got %zu numbers for %zu objective%s; give one after the "
                           "`objective` that it limits, or one for each, with inf for none",
                           count, objectives, objectives == 1 ? "" : "s");
    }
    for (size_t j = 0; j < objectives; j++) {
        ceilings[j] = given[count == 1 ? 0 : j];
    }
    return CAPUTO_OK;
}

caputo_status caputo_gather_ceilings(const caputo_method *method, caputo_algorithm *algorithm,
                                     caputo_error *error) {
    const caputo_setting_value *given = &method->values[CAPUTO_SET_CEILING];
    const size_t m = (size_t)algorithm->objective_count;
    CAPUTO_TRY(caputo_spread_ceilings(given->count ? given->numbers : (const double[]){INFINITY},
                                      given->count ? given->count : 1, m, algorithm->ceilings,
                                      error));
    size_t limited = 0;
    for (size_t j = 0; j < m; j++) {
        limited += caputo_has_ceiling(algorithm, j);
    }
    algorithm->has_ceilings = limited > 0;
    if (limited == m) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`ceiling`: every objective has one, so none is left to minimise; put "
                           "it after the `objective` that it limits, or give a list with inf for "
                           "the others, such as inf,%g",
                           algorithm->ceilings[m - 1]);
    }
    if (limited > 0 && algorithm->job == CAPUTO_JOB_TRAIN &&
        algorithm->direction_rule->averages_rows) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`ceiling`: the %s direction keeps no gradient of the present step to "
                           "enforce one with; choose any other `direction`",
                           algorithm->direction_name);
    }
    return limited > 0 && algorithm->job == CAPUTO_JOB_SOLVE &&
                   !algorithm->direction_rule->takes_offsets
               ? refuse_rule(algorithm->direction_rule, error)
               : CAPUTO_OK;
}
