#include "pareto/pareto.h"

#include "core/arena.h"

#include <math.h>

/* From a found point to a reference point; the first two are squared. */
typedef struct distances {
    double plain, plus, relative;
} distances;

static const distances unreached = {INFINITY, INFINITY, INFINITY};

static distances measure(const double *found, const double *reference, size_t objectives) {
    distances between = {0, 0, 0};
    for (size_t j = 0; j < objectives; j++) {
        const double excess = found[j] - reference[j];
        between.plain += excess * excess;
        if (excess > 0) {
            const double relative = excess / fabs(reference[j]);
            between.plus += excess * excess;
            between.relative = relative > between.relative ? relative : between.relative;
        }
    }
    return between;
}

static void keep_nearer(distances *nearest, distances other) {
    nearest->plain = other.plain < nearest->plain ? other.plain : nearest->plain;
    nearest->plus = other.plus < nearest->plus ? other.plus : nearest->plus;
    nearest->relative = other.relative < nearest->relative ? other.relative : nearest->relative;
}

static caputo_status check_sizes(caputo_points found, caputo_points reference,
                                 caputo_error *error) {
    if (!found.count || !reference.count || found.objectives != reference.objectives) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "fronts to compare need points, and the same objectives");
    }
    if (found.count > CAPUTO_MAX_INDICATOR_PAIRS / reference.count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%zu points against %zu make more than %d pairs, the limit; thin one of "
                           "the fronts",
                           found.count, reference.count, CAPUTO_MAX_INDICATOR_PAIRS);
    }
    return CAPUTO_OK;
}

caputo_status caputo_compare_fronts(caputo_points found, caputo_points reference,
                                    caputo_indicators *indicators, caputo_error *error) {
    CAPUTO_TRY(check_sizes(found, reference, error));
    CAPUTO_TRY(caputo_points_check(found, error));
    CAPUTO_TRY(caputo_points_check(reference, error));
    caputo_arena arena = {0};
    distances *to_reference = CAPUTO_NEW(&arena, distances, found.count);
    CAPUTO_TRY(caputo_arena_check(&arena, "comparing fronts", error));
    for (size_t i = 0; i < found.count; i++) {
        to_reference[i] = unreached;
    }

    const size_t m = found.objectives;
    *indicators = (caputo_indicators){0};
    for (size_t k = 0; k < reference.count; k++) {
        distances to_found = unreached;
        for (size_t i = 0; i < found.count; i++) {
            const distances between = measure(found.values + i * m, reference.values + k * m, m);
            keep_nearer(&to_found, between);
            keep_nearer(&to_reference[i], between);
        }
        indicators->igd += sqrt(to_found.plain) / (double)reference.count;
        indicators->igd_plus += sqrt(to_found.plus) / (double)reference.count;
        indicators->adrs += to_found.relative / (double)reference.count;
    }
    for (size_t i = 0; i < found.count; i++) {
        indicators->gd += sqrt(to_reference[i].plain) / (double)found.count;
        indicators->gd_plus += sqrt(to_reference[i].plus) / (double)found.count;
    }
    caputo_arena_free(&arena);
    return CAPUTO_OK;
}
