#include <caputo/direction.h>

#include "core/limits.h"
#include "direction/rule.h"

#include <float.h>
#include <math.h>

/* How far past |g_i| |g_j| rounding may have taken an inner product. Half precision fits in it. */
static const double ROUNDING_ALLOWANCE = 1.05;

struct caputo_direction {
    caputo_arena arena;
    const caputo_direction_rule *rule;
    void *work;
    size_t count;
    double radius;
    uint64_t seed, calls;
    double *gram, *lengths;
    caputo_solution solution;
};

caputo_status caputo_direction_create(const char *rule, size_t objective_count,
                                      caputo_direction **direction, caputo_error *error) {
    if (!rule || !direction) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "caputo_direction_create: rule and direction must not be NULL");
    }
    *direction = NULL;
    const size_t m = objective_count;
    if (m < 1 || m > CAPUTO_MAX_OBJECTIVES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "caputo_direction_create: there are %zu objectives; give 1 to %d", m,
                           CAPUTO_MAX_OBJECTIVES);
    }
    size_t index = 0;
    CAPUTO_TRY(caputo_parse_name("`direction`", rule, caputo_direction_rules(), &index, error));

    caputo_direction fresh = {.count = m, .radius = CAPUTO_DEFAULT_RADIUS};
    caputo_arena *arena = &fresh.arena;
    fresh.rule = (const caputo_direction_rule *)caputo_direction_rules().rows + index;
    fresh.work = fresh.rule->prepare ? fresh.rule->prepare(arena, m) : NULL;
    fresh.gram = CAPUTO_NEW(arena, double, (m * m));
    fresh.lengths = CAPUTO_NEW(arena, double, m);
    fresh.solution.lambda = CAPUTO_NEW(arena, double, m);
    fresh.solution.mu = CAPUTO_NEW(arena, double, m);
    *direction = CAPUTO_NEW(arena, caputo_direction, 1);
    const caputo_status status = caputo_arena_check(arena, "the direction rule", error);
    if (status == CAPUTO_OK) {
        **direction = fresh;
    } else {
        caputo_arena_free(arena);
    }
    return status;
}

void caputo_direction_destroy(caputo_direction *direction) {
    if (direction) {
        caputo_arena_free(&direction->arena);
    }
}

caputo_status caputo_direction_set_radius(caputo_direction *direction, double radius,
                                          caputo_error *error) {
    if (!direction || !(radius >= 0) || !isfinite(radius)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "caputo_direction_set_radius: give a handle and a finite radius of 0 or "
                           "more");
    }
    direction->radius = radius;
    return CAPUTO_OK;
}

void caputo_direction_set_seed(caputo_direction *direction, uint64_t seed) {
    if (direction) {
        direction->seed = seed;
        direction->calls = 0;
    }
}

static caputo_status refuse_entry(const double *gram, size_t m, size_t i, size_t j,
                                  caputo_error *error) {
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "caputo_direction_weights: entry (%zu, %zu) is %g, which no Gram matrix "
                       "with this diagonal has; pass J J^T of finite gradients",
                       i, j, gram[i * m + j]);
}

/* Checks the matrix and keeps a symmetric copy. */
static caputo_status take_gram(caputo_direction *direction, const double *gram,
                               caputo_error *error) {
    const size_t m = direction->count;
    for (size_t i = 0; i < m; i++) {
        if (!(gram[i * m + i] >= 0) || !isfinite(gram[i * m + i])) {
            return refuse_entry(gram, m, i, i, error);
        }
        /* In single precision a row's square can underflow while its products do not. */
        direction->lengths[i] = sqrt(gram[i * m + i] + FLT_MIN);
        const double reach = ROUNDING_ALLOWANCE * direction->lengths[i];
        for (size_t j = 0; j <= i; j++) {
            const double limit = reach * direction->lengths[j];
            if (!(fabs(gram[i * m + j]) <= limit)) {
                return refuse_entry(gram, m, i, j, error);
            }
            if (!(fabs(gram[j * m + i] - gram[i * m + j]) <= (ROUNDING_ALLOWANCE - 1) * limit)) {
                return refuse_entry(gram, m, j, i, error);
            }
            direction->gram[i * m + j] = direction->gram[j * m + i] = gram[i * m + j];
        }
    }
    return CAPUTO_OK;
}

static bool is_single_precision(size_t m, const double *gram) {
    bool single = true;
    for (size_t i = 0; i < m; i++) {
        single &= gram[i * m + i] <= FLT_MAX && (float)gram[i * m + i] == gram[i * m + i];
    }
    return single;
}

caputo_status caputo_direction_weights(caputo_direction *direction, const double *gram,
                                       double *weights, caputo_error *error) {
    if (!direction || !gram || !weights) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_ARGUMENT,
            "caputo_direction_weights: direction, gram and weights must not be NULL");
    }
    CAPUTO_TRY(take_gram(direction, gram, error));
    const caputo_subproblem subproblem = {
        .count = direction->count,
        .gram = direction->gram,
        .radius = direction->radius,
        .prox_weight = 1,
        .random = caputo_random_open(direction->seed, CAPUTO_RANDOM_DIRECTION, direction->calls++),
        .rough = is_single_precision(direction->count, gram),
    };
    direction->solution.weights = weights;
    return caputo_direction_solve(direction->rule, direction->work, &subproblem,
                                  &direction->solution, error);
}
