#include "problems/compromise.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* Of an objective's range: two runs that end this close have both found its minimum, */
static const double SAME_MINIMUM = 1e-3;
/* and one that falls by more than this in the second half of its steps has not. */
static const double STILL_FALLING = 1e-2;
/* In tolerances. An objective whose gradient is this short at every extreme is in no conflict. */
static const double FLAT = 10;
/* Of the way that an objective fell: what a converged run may leave. */
static const double SETTLED = 1e-20;

typedef struct extreme {
    double *x, *values;
    double late_fall; /* 0 if the run came to rest, and infinite if it diverged */
} extreme;

typedef struct survey {
    caputo_iterate *iterate;
    caputo_descent *descent;
    size_t count;                        /* of the objectives without a ceiling */
    size_t free[CAPUTO_MAX_OBJECTIVES];  /* which they are */
    double noise[CAPUTO_MAX_OBJECTIVES]; /* a smaller range is none */
    bool sloped[CAPUTO_MAX_OBJECTIVES];
    extreme *direct, *chained; /* [count] each one's minimum, reached in two ways */
    double *ideal, *range;
} survey;

/* A run that diverges leaves its last finite values, and one that is unbounded those of its start.
 */
static caputo_status find_extreme(survey *s, size_t objective, const double *start, extreme *found,
                                  caputo_error *error) {
    const caputo_algorithm *algorithm = s->iterate->algorithm;
    const size_t m = s->iterate->m;
    caputo_descent_aim(s->descent, (caputo_aim){CAPUTO_AIM_EXTREME, .objective = objective});
    CAPUTO_TRY(caputo_descent_restore(s->descent, &(caputo_descent_state){0}, error));
    caputo_iterate_restart(s->iterate, start);
    for (size_t j = 0; j < m; j++) {
        found->values[j] = NAN;
    }
    double first[CAPUTO_MAX_OBJECTIVES] = {0};
    double halfway = INFINITY;
    caputo_step_report report;
    do {
        CAPUTO_TRY(caputo_descent_step(s->descent, &report, error));
        if (report.outcome != CAPUTO_DIVERGED) {
            memcpy(found->values, report.values, m * sizeof(double));
        }
        if (report.steps == 1) {
            memcpy(first, found->values, m * sizeof(double));
        }
        halfway = report.steps <= algorithm->steps / 2 ? found->values[objective] : halfway;
    } while (report.outcome == CAPUTO_RUNNING && !caputo_iterate_should_stop(s->iterate));

    const double flat = FLAT * algorithm->tolerance;
    for (size_t j = 0; j < m; j++) {
        s->sloped[j] |= algorithm->proximal || algorithm->quasi_newton ||
                        !(report.gram[j * m + j] <= flat * flat);
        s->noise[j] = fmax(s->noise[j], SETTLED * fabs(first[j] - found->values[j]) +
                                            64 * DBL_EPSILON * fabs(found->values[j]));
    }
    const bool is_unbounded = report.outcome == CAPUTO_UNBOUNDED;
    memcpy(found->x, is_unbounded ? start : s->iterate->x, s->iterate->n * sizeof(double));
    if (is_unbounded) {
        memcpy(found->values, first, m * sizeof(double));
    }
    found->late_fall = caputo_run_failed(report.outcome)   ? INFINITY
                       : report.outcome == CAPUTO_FINISHED ? halfway - found->values[objective]
                                                           : 0;
    return CAPUTO_OK;
}

static void measure_ranges(const survey *s) {
    for (size_t k = 0; k < s->count; k++) {
        const size_t j = s->free[k];
        double most = -INFINITY;
        s->ideal[j] = INFINITY;
        for (const extreme *each = s->direct; each < s->direct + s->count; each++) {
            s->ideal[j] = fmin(s->ideal[j], each->values[j]);
            most = fmax(most, each->values[j]);
        }
        s->range[j] = most - s->ideal[j];
    }
}

/* An objective that ignores some variables leaves them as they started, which would make the
 * others' ranges depend on the start. So each minimum is also sought from the one before it, and
 * that one is kept unless it is worse. */
static caputo_status find_extremes(survey *s, const double *start, caputo_error *error) {
    for (size_t k = 0; k < s->count; k++) {
        const size_t next = (k + 1) % s->count;
        CAPUTO_TRY(find_extreme(s, s->free[k], start, &s->direct[k], error));
        CAPUTO_TRY(find_extreme(s, s->free[next], s->direct[k].x, &s->chained[next], error));
    }
    measure_ranges(s);
    for (size_t k = 0; k < s->count; k++) {
        const size_t j = s->free[k];
        if (s->chained[k].values[j] <= s->direct[k].values[j] + SAME_MINIMUM * s->range[j]) {
            s->direct[k] = s->chained[k];
        }
    }
    measure_ranges(s);
    return CAPUTO_OK;
}

static void conclude(const survey *s, caputo_compromise *compromise) {
    for (size_t k = 0; k < s->count; k++) {
        const size_t j = s->free[k];
        compromise->is_rough |= !(s->direct[k].late_fall <= STILL_FALLING * s->range[j]);
        s->range[j] = s->sloped[j] && s->range[j] > s->noise[j] ? s->range[j] : INFINITY;
    }
    for (const extreme *each = s->direct; each < s->direct + s->count; each++) {
        const double regret = caputo_worst_regret(s->iterate->algorithm, &compromise->aim,
                                                  each->values, &(size_t){0});
        if (isfinite(each->late_fall) &&
            (!compromise->nearest || regret < compromise->nearest_regret)) {
            compromise->nearest = each->x;
            compromise->nearest_regret = regret;
        }
    }
}

static extreme *new_extremes(const survey *s, caputo_arena *arena) {
    extreme *extremes = CAPUTO_NEW(arena, extreme, s->count);
    for (size_t k = 0; extremes && k < s->count; k++) {
        extremes[k].x = CAPUTO_NEW(arena, double, s->iterate->n);
        extremes[k].values = CAPUTO_NEW(arena, double, s->iterate->m);
    }
    return extremes;
}

caputo_status caputo_aim_at_compromise(caputo_iterate *iterate, caputo_descent *descent,
                                       const double *start, caputo_compromise *compromise,
                                       caputo_error *error) {
    caputo_arena *arena = &compromise->arena;
    survey s = {.iterate = iterate,
                .descent = descent,
                .ideal = CAPUTO_NEW(arena, double, iterate->m),
                .range = CAPUTO_NEW(arena, double, iterate->m)};
    for (size_t j = 0; j < iterate->m; j++) {
        s.free[s.count] = j;
        s.count += !caputo_has_ceiling(iterate->algorithm, j);
    }
    s.direct = new_extremes(&s, arena);
    s.chained = new_extremes(&s, arena);
    CAPUTO_TRY(caputo_arena_check(arena, "the extremes", error));
    for (size_t j = 0; j < iterate->m; j++) {
        s.range[j] = INFINITY;
    }
    compromise->aim = (caputo_aim){CAPUTO_AIM_COMPROMISE, .ideal = s.ideal, .range = s.range};
    if (s.count > 1) {
        CAPUTO_TRY(find_extremes(&s, start, error));
        conclude(&s, compromise);
    }
    caputo_descent_aim(descent, compromise->aim);
    return CAPUTO_OK;
}
