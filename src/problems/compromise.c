#include "problems/compromise.h"

#include <math.h>
#include <string.h>

/* Of an objective's range: two runs that end this close have both found its minimum. */
static const double SAME_MINIMUM = 1e-3;
/* In tolerances. An objective whose gradient stays this short at every extreme is in no conflict.
 */
static const double FLAT = 10;

typedef struct survey {
    caputo_iterate *iterate;
    caputo_descent *descent;
    size_t count;                       /* of the objectives without a ceiling */
    size_t free[CAPUTO_MAX_OBJECTIVES]; /* which they are */
    bool sloped[CAPUTO_MAX_OBJECTIVES];
    double *x;
    double *direct, *chained; /* [count][m] the values at each one's minimum, reached in two ways */
} survey;

/* Moves s->x to the objective's own minimum, and writes all values there. A run that diverges
 * leaves its last finite ones. */
static caputo_status find_extreme(survey *s, size_t objective, double *values,
                                  caputo_outcome *outcome, caputo_error *error) {
    const size_t m = s->iterate->m;
    const double flat = FLAT * s->iterate->algorithm->tolerance;
    caputo_descent_aim(s->descent, (caputo_aim){CAPUTO_AIM_EXTREME, .objective = objective});
    CAPUTO_TRY(caputo_descent_restore(s->descent, &(caputo_descent_state){0}, error));
    caputo_iterate_restart(s->iterate, s->x);
    for (size_t j = 0; j < m; j++) {
        values[j] = NAN;
    }
    caputo_step_report report;
    do {
        CAPUTO_TRY(caputo_descent_step(s->descent, &report, error));
        if (report.outcome != CAPUTO_DIVERGED) {
            memcpy(values, report.values, m * sizeof *values);
        }
    } while (report.outcome == CAPUTO_RUNNING);
    for (size_t j = 0; j < m; j++) {
        s->sloped[j] |= s->iterate->algorithm->proximal || !(report.gram[j * m + j] <= flat * flat);
    }
    memcpy(s->x, s->iterate->x, s->iterate->n * sizeof *s->x);
    *outcome = report.outcome;
    return CAPUTO_OK;
}

/* An objective that ignores some variables leaves them as they started, which would make the
 * others' ranges depend on the start. So each minimum is also sought from the one before it. */
static caputo_status find_extremes(survey *s, const double *start, bool *is_rough,
                                   caputo_error *error) {
    const size_t m = s->iterate->m;
    for (size_t k = 0; k < s->count; k++) {
        const size_t next = (k + 1) % s->count;
        caputo_outcome outcome = CAPUTO_RUNNING;
        memcpy(s->x, start, s->iterate->n * sizeof *s->x);
        CAPUTO_TRY(find_extreme(s, s->free[k], s->direct + k * m, &outcome, error));
        *is_rough |= outcome == CAPUTO_DIVERGED || outcome == CAPUTO_FINISHED;
        CAPUTO_TRY(find_extreme(s, s->free[next], s->chained + next * m, &outcome, error));
    }
    return CAPUTO_OK;
}

static void measure_ranges(const survey *s, caputo_compromise *compromise) {
    const size_t m = s->iterate->m;
    for (size_t pass = 0; pass < 2; pass++) {
        for (size_t k = 0; k < s->count; k++) {
            const size_t j = s->free[k];
            double *own = s->direct + k * m;
            if (pass == 1 &&
                s->chained[k * m + j] <= own[j] + SAME_MINIMUM * compromise->range[j]) {
                memcpy(own, s->chained + k * m, m * sizeof *own);
            }
        }
        for (size_t k = 0; k < s->count; k++) {
            const size_t j = s->free[k];
            double least = INFINITY;
            double most = -INFINITY;
            for (size_t extreme = 0; extreme < s->count; extreme++) {
                least = fmin(least, s->direct[extreme * m + j]);
                most = fmax(most, s->direct[extreme * m + j]);
            }
            compromise->ideal[j] = least;
            compromise->range[j] = most - least;
        }
    }
    for (size_t k = 0; k < s->count; k++) {
        const size_t j = s->free[k];
        compromise->range[j] =
            s->sloped[j] && compromise->range[j] > 0 ? compromise->range[j] : INFINITY;
    }
}

caputo_status caputo_aim_at_compromise(caputo_iterate *iterate, caputo_descent *descent,
                                       const double *start, caputo_compromise *compromise,
                                       caputo_error *error) {
    survey s = {.iterate = iterate, .descent = descent};
    compromise->is_rough = false;
    for (size_t j = 0; j < iterate->m; j++) {
        compromise->range[j] = INFINITY;
        s.free[s.count] = j;
        s.count += !caputo_has_ceiling(iterate->algorithm, j);
    }
    caputo_arena arena = {0};
    s.x = CAPUTO_NEW(&arena, double, iterate->n);
    s.direct = CAPUTO_NEW(&arena, double, (s.count * iterate->m));
    s.chained = CAPUTO_NEW(&arena, double, (s.count * iterate->m));
    caputo_status status = caputo_arena_check(&arena, "the extremes", error);
    if (status == CAPUTO_OK && s.count > 1) {
        status = find_extremes(&s, start, &compromise->is_rough, error);
        measure_ranges(&s, compromise);
    }
    caputo_arena_free(&arena);
    caputo_descent_aim(descent, (caputo_aim){CAPUTO_AIM_COMPROMISE, .ideal = compromise->ideal,
                                             .range = compromise->range});
    return status;
}
