#include "direction/dense.h"
#include "direction/handle.h"

#include <string.h>

/* How far past |g_i| |g_j| rounding may have taken an inner product. Half precision fits in it. */
static const double ROUNDING_ALLOWANCE = 1.05;

const char *caputo_direction_name(size_t index) {
    const caputo_names rules = caputo_direction_rules();
    return index < rules.count ? caputo_name_at(rules, index) : NULL;
}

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
    fresh.state = caputo_rule_state_create(arena, fresh.rule, m);
    memcpy(fresh.settings, fresh.rule->defaults, sizeof fresh.settings);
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

unsigned caputo_direction_needs(const caputo_direction *direction) {
    const caputo_direction_rule *rule = direction ? direction->rule : NULL;
    return !rule ? 0
                 : (rule->one_pass ? 0U : CAPUTO_NEEDS_GRAM) |
                       (rule->losses != CAPUTO_IGNORES_LOSSES ? CAPUTO_NEEDS_LOSSES : 0U) |
                       (rule->review ? CAPUTO_NEEDS_LOSSES_AFTER : 0U) |
                       (rule->averages_rows ? CAPUTO_NEEDS_AVERAGES : 0U);
}

/* ---- Steps ---- */

static caputo_status refuse_entry(const char *call, const double *gram, size_t m, size_t i,
                                  size_t j, caputo_error *error) {
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "%s: entry (%zu, %zu) is %g, which no Gram matrix "
                       "with this diagonal has; pass J J^T of finite gradients",
                       call, i, j, gram[i * m + j]);
}

/* Checks the members' part of the matrix and keeps a symmetric copy. */
static caputo_status take_gram(const char *call, caputo_direction *direction, const double *gram,
                               caputo_error *error) {
    const size_t m = direction->count;
    const size_t count = direction->member_count;
    double lengths[CAPUTO_MAX_OBJECTIVES];
    for (size_t k = 0; k < count; k++) {
        const size_t i = direction->members[k];
        if (!(gram[i * m + i] >= 0) || !isfinite(gram[i * m + i])) {
            return refuse_entry(call, gram, m, i, i, error);
        }
        /* In single precision a row's square can underflow while its products do not. */
        lengths[k] = sqrt(gram[i * m + i] + FLT_MIN);
        for (size_t l = 0; l <= k; l++) {
            const size_t j = direction->members[l];
            const double limit = ROUNDING_ALLOWANCE * lengths[k] * lengths[l];
            if (!(fabs(gram[i * m + j]) <= limit)) {
                return refuse_entry(call, gram, m, i, j, error);
            }
            if (!(fabs(gram[j * m + i] - gram[i * m + j]) <= (ROUNDING_ALLOWANCE - 1) * limit)) {
                return refuse_entry(call, gram, m, j, i, error);
            }
            direction->gram[k * count + l] = direction->gram[l * count + k] = gram[i * m + j];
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

static void list_members(caputo_direction *direction, const int *absent) {
    direction->member_count = 0;
    for (size_t j = 0; j < direction->count; j++) {
        if (!absent || !absent[j]) {
            direction->members[direction->member_count++] = j;
        }
    }
}

static caputo_status take_losses(const char *call, caputo_direction *direction,
                                 const double *losses, caputo_error *error) {
    if (!losses) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s: %s reads the losses; pass them to caputo_direction_step", call,
                           direction->rule->name);
    }
    for (size_t k = 0; k < direction->member_count; k++) {
        const size_t j = direction->members[k];
        if (!isfinite(losses[j])) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s: losses[%zu] is %g; pass finite ones",
                               call, j, losses[j]);
        }
    }
    return caputo_take_losses(direction->rule, direction->members, direction->member_count, losses,
                              direction->lower_bounds, direction->losses, error);
}

/* Also drafts the members' state. */
static caputo_subproblem pose(const caputo_direction *direction) {
    caputo_rule_state_draft(&direction->state, direction->members, direction->member_count);
    return (caputo_subproblem){
        .count = direction->member_count,
        .gram = direction->rule->one_pass ? NULL : direction->gram,
        .radius = direction->radius,
        .prox_weight = 1,
        .random = caputo_random_open(direction->seed, CAPUTO_RANDOM_DIRECTION, direction->calls),
        .rough = is_single_precision(direction->member_count, direction->gram),
        .losses = direction->losses,
        .settings = direction->settings,
        .epoch = direction->epoch};
}

static caputo_status solve(caputo_direction *direction, double *weights, caputo_error *error) {
    const size_t count = direction->member_count;
    double preference[CAPUTO_MAX_OBJECTIVES];
    double found[3][CAPUTO_MAX_OBJECTIVES] = {{0}};
    caputo_subproblem subproblem = pose(direction);
    if (direction->has_preference) {
        for (size_t k = 0; k < count; k++) {
            preference[k] = direction->preference[direction->members[k]];
        }
        caputo_scale_to_sum(count, 1, preference);
        subproblem.preference = preference;
    }
    caputo_solution solution = {found[0], found[1], found[2], .state = direction->state.draft};
    CAPUTO_TRY(
        caputo_direction_solve(direction->rule, direction->work, &subproblem, &solution, error));
    caputo_rule_state_commit(&direction->state, direction->members, count);
    for (size_t k = 0; k < count; k++) {
        weights[direction->members[k]] = solution.weights[k];
    }
    return CAPUTO_OK;
}

static caputo_status step(const char *call, caputo_direction *direction, const double *gram,
                          const double *losses, const int *absent, double *weights,
                          caputo_error *error) {
    if (!direction || !weights || (!gram && !direction->rule->one_pass)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s: direction, gram and weights must not be NULL", call);
    }
    const caputo_direction_rule *rule = direction->rule;
    list_members(direction, absent);
    CAPUTO_TRY(rule->one_pass ? CAPUTO_OK : take_gram(call, direction, gram, error));
    CAPUTO_TRY(rule->losses == CAPUTO_IGNORES_LOSSES ? CAPUTO_OK
                                                     : take_losses(call, direction, losses, error));
    memset(weights, 0, direction->count * sizeof *weights);
    CAPUTO_TRY(direction->member_count > 0 ? solve(direction, weights, error) : CAPUTO_OK);
    direction->calls++;
    return CAPUTO_OK;
}

caputo_status caputo_direction_weights(caputo_direction *direction, const double *gram,
                                       double *weights, caputo_error *error) {
    return step(__func__, direction, gram, NULL, NULL, weights, error);
}

caputo_status caputo_direction_step(caputo_direction *direction, const double *gram,
                                    const double *losses, const int *absent, double *weights,
                                    caputo_error *error) {
    return step(__func__, direction, gram, losses, absent, weights, error);
}

caputo_status caputo_direction_review(caputo_direction *direction, const double *losses,
                                      caputo_error *error) {
    if (!direction || !losses) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s: direction and losses must not be NULL", __func__);
    }
    if (direction->rule->review) {
        CAPUTO_TRY(take_losses(__func__, direction, losses, error));
        const caputo_subproblem subproblem = pose(direction);
        direction->rule->review(&subproblem, direction->state.draft);
        caputo_rule_state_commit(&direction->state, direction->members, direction->member_count);
    }
    return CAPUTO_OK;
}

void caputo_direction_end_epoch(caputo_direction *direction) {
    if (direction) {
        direction->epoch++;
    }
}

caputo_status caputo_direction_averaging(caputo_direction *direction, const double *losses,
                                         const int *absent, double *kept, double *gains,
                                         caputo_error *error) {
    if (!direction || !losses || !kept || !gains || !direction->rule->averages_rows) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_ARGUMENT,
            "%s: give a rule with CAPUTO_NEEDS_AVERAGES, the losses, and room for both results",
            __func__);
    }
    list_members(direction, absent);
    CAPUTO_TRY(take_losses(__func__, direction, losses, error));
    const double momentum = direction->settings[CAPUTO_RULE_MOMENTUM];
    for (size_t j = 0, k = 0; j < direction->count; j++) {
        const bool present = !absent || !absent[j];
        kept[j] = present ? momentum : 1;
        gains[j] = present ? (1 - momentum) / caputo_positive_loss(direction->losses[k++]) : 0;
    }
    return CAPUTO_OK;
}

/* ---- State ---- */

enum {
    STATE_VERSION = 1
};

/* What comes before the records. */
enum {
    AT_VERSION,
    AT_RULE,
    AT_CALLS,
    AT_EPOCH,
    AT_RECORDS
};

static double rule_number(const caputo_direction *direction) {
    return (double)(direction->rule - (const caputo_direction_rule *)caputo_direction_rules().rows);
}

size_t caputo_direction_save(const caputo_direction *direction, double *state) {
    if (!direction) {
        return 0;
    }
    const size_t size = direction->count * direction->state.width;
    if (state) {
        state[AT_VERSION] = STATE_VERSION;
        state[AT_RULE] = rule_number(direction);
        state[AT_CALLS] = (double)direction->calls;
        state[AT_EPOCH] = (double)direction->epoch;
        memcpy(state + AT_RECORDS, direction->state.records, size * sizeof *state);
    }
    return AT_RECORDS + size;
}

caputo_status caputo_direction_restore(caputo_direction *direction, const double *state,
                                       size_t size, caputo_error *error) {
    bool fits = direction && state && size == caputo_direction_save(direction, NULL) &&
                state[AT_VERSION] == STATE_VERSION && state[AT_RULE] == rule_number(direction);
    for (size_t i = AT_CALLS; fits && i < size; i++) {
        fits = i < AT_RECORDS ? state[i] >= 0 && state[i] < 0x1p53 : isfinite(state[i]);
    }
    if (!fits) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: that is not what caputo_direction_save wrote for this rule and "
                           "this number of objectives",
                           __func__);
    }
    direction->calls = (uint64_t)state[AT_CALLS];
    direction->epoch = (int64_t)state[AT_EPOCH];
    memcpy(direction->state.records, state + AT_RECORDS, (size - AT_RECORDS) * sizeof *state);
    return CAPUTO_OK;
}
