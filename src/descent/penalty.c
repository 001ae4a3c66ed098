/* The nonsmooth terms: from the user's words to the table that problems read. */
#include "descent/method.h"

#include <math.h>

caputo_status caputo_method_add_l1(caputo_method *method, int objective, double weight,
                                   double centre, caputo_error *error) {
    if (!method) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`penalty`: the method is NULL");
    }
    if (objective < CAPUTO_ALL_OBJECTIVES || objective >= CAPUTO_MAX_OBJECTIVES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`penalty`: there is no objective %d; they count from 0 to %d",
                           objective, CAPUTO_MAX_OBJECTIVES - 1);
    }
    if (!(weight >= 0) || !isfinite(weight) || !isfinite(centre)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`penalty`: l1:%g@%g is not allowed; give a finite weight of 0 or more "
                           "and a finite centre",
                           weight, centre);
    }
    int k = 0;
    while (k < method->centre_count && method->centres[k] != centre) {
        k++;
    }
    if (k == CAPUTO_MAX_CENTRES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`penalty`: too many different centres; use at most %d",
                           CAPUTO_MAX_CENTRES);
    }
    method->centres[k] = centre;
    method->centre_count += k == method->centre_count;
    method->l1_weights[objective < 0 ? CAPUTO_MAX_OBJECTIVES : objective][k] += weight;
    if (objective >= method->penalized_count) {
        method->penalized_count = objective + 1;
    }
    method->values[CAPUTO_SET_PENALTY].count = 1;
    return CAPUTO_OK;
}

caputo_status caputo_method_add_penalty(caputo_method *method, int objective, const char *text,
                                        caputo_error *error) {
    const char *cursor = text;
    double weight = 0;
    double centre = 0;
    if (!text || !caputo_scan_word(&cursor, "l1:") || !caputo_scan_real(&cursor, &weight) ||
        (caputo_scan_word(&cursor, "@") && !caputo_scan_real(&cursor, &centre)) || *cursor) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`penalty`: '%.80s' is not a penalty; write l1:W or l1:W@CENTRE, such "
                           "as l1:1e-5",
                           text ? text : "");
    }
    return caputo_method_add_l1(method, objective, weight, centre, error);
}

caputo_status caputo_gather_penalties(const caputo_method *method, int objective_count,
                                      caputo_algorithm *algorithm, caputo_error *error) {
    if (method->penalized_count > objective_count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`penalty`: there is no objective %d; they count from 0 to %d",
                           method->penalized_count - 1, objective_count - 1);
    }
    if (method->named_bounds) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_ARGUMENT,
            "`bounds`: only formulas and callbacks have a variable '%.80s'; give LO,HI "
            "for all",
            method->named_bounds->name);
    }
    const bool bounded = caputo_method_has(method, CAPUTO_SET_BOUNDS);
    caputo_penalties *penalties = &algorithm->penalties;
    penalties->kinks.lower = bounded ? method->values[CAPUTO_SET_BOUNDS].numbers[0] : -INFINITY;
    penalties->kinks.upper = bounded ? method->values[CAPUTO_SET_BOUNDS].numbers[1] : INFINITY;
    penalties->kinks.centre_count = method->centre_count;
    for (int k = 0; k < method->centre_count; k++) {
        int rank = 0;
        for (int other = 0; other < method->centre_count; other++) {
            rank += method->centres[other] < method->centres[k];
        }
        penalties->kinks.centres[rank] = method->centres[k];
        for (int j = 0; j < objective_count; j++) {
            penalties->weights[j][rank] =
                method->l1_weights[j][k] + method->l1_weights[CAPUTO_MAX_OBJECTIVES][k];
            if (!isfinite(penalties->weights[j][rank])) {
                return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                                   "`penalty`: the weights' sum overflows; give smaller ones");
            }
        }
    }
    algorithm->proximal =
        bounded || method->has_own_bounds || method->has_constraints || method->centre_count > 0;
    return CAPUTO_OK;
}
