#include "problems/front_search.h"

#include "core/order.h"
#include "problems/spread.h"

#include <string.h>

/* Returns the room for the start, or NULL if nothing was queued. */
static double *queue(caputo_front_search *s, uint64_t absent, const double *origin,
                     const double *direction) {
    const bool may_run = s->runs_left > 0 && !caputo_front_is_stopped(s);
    double *start = may_run ? CAPUTO_NEW(s->arena, double, s->n + 2 * s->m) : NULL;
    if (!start) {
        return NULL;
    }
    s->runs_left--;
    caputo_request *request = &s->requests[s->pending++];
    *request = (caputo_request){
        .start = start, .warm = true, .absent = absent, .hasty = s->plan.algorithm->quasi_newton};
    if (origin && s->plan.algorithm->quasi_newton) {
        double *aim = start + s->n;
        for (size_t j = 0; j < s->m; j++) {
            const bool is_absent = absent >> j & 1;
            aim[j] = is_absent ? INFINITY : s->archive.least[j] + origin[j] * s->archive.ranges[j];
            aim[s->m + j] = (is_absent ? 0 : direction ? direction[j] : 1) * s->archive.ranges[j];
        }
        request->origin = aim;
        request->direction = aim + s->m;
    }
    return start;
}

void caputo_front_queue(caputo_front_search *s, const double *start, uint64_t absent,
                        const double *origin, const double *direction) {
    double *copy = queue(s, absent, origin, direction);
    if (copy) {
        memcpy(copy, start, s->n * sizeof *copy);
    }
}

void caputo_front_queue_between(caputo_front_search *s, size_t a, size_t b, double start_fraction,
                                double aim_fraction, uint64_t absent) {
    const double *from = s->archive.places + a * s->m;
    const double *to = s->archive.places + b * s->m;
    double origin[CAPUTO_MAX_FRONT_OBJECTIVES] = {0};
    for (size_t j = 0; j < s->m; j++) {
        origin[j] = from[j] + aim_fraction * (to[j] - from[j]);
    }
    /* On a curve, the normal of the chord. */
    const double rise = fabs(to[1] - from[1]) / (fabs(to[0] - from[0]) + fabs(to[1] - from[1]));
    const double normal[CAPUTO_MAX_FRONT_OBJECTIVES] = {rise, 1 - rise};
    double *start = queue(s, absent, origin, s->m == 2 ? normal : NULL);
    const double *x = s->archive.front[a]->run->x;
    for (size_t i = 0; start && i < s->n; i++) {
        start[i] = x[i] + start_fraction * (s->archive.front[b]->run->x[i] - x[i]);
    }
}

caputo_status caputo_front_run(caputo_front_search *s, caputo_run_result **runs) {
    CAPUTO_TRY(caputo_arena_check(s->arena, "the front", s->error));
    if (s->pending > 0) {
        CAPUTO_TRY(
            caputo_run_requests(&s->plan, s->requests, s->pending, s->arena, runs, s->error));
    }
    for (size_t k = 0; k < s->pending; k++) {
        caputo_front_archive_add(&s->archive, &s->requests[k], &(*runs)[k]);
        for (size_t j = 0; j < s->m && (*runs)[k].outcome == CAPUTO_UNBOUNDED; j++) {
            s->deepest[j] = fmin(s->deepest[j], (*runs)[k].values[j]);
        }
    }
    s->pending = 0;
    return CAPUTO_OK;
}

void caputo_front_survey(caputo_front_search *s) {
    caputo_front_archive_survey(&s->archive);
    const size_t count = s->archive.front_count;
    s->resolution = caputo_spread_farthest(
        s->archive.places, count, s->m, caputo_smaller(count, s->grain), s->clearance, s->spread);
}

caputo_status caputo_front_advance(caputo_front_search *s) {
    const size_t count = s->archive.count;
    caputo_run_result *runs = NULL;
    CAPUTO_TRY(caputo_front_run(s, &runs));
    if (s->archive.count > count) {
        caputo_front_survey(s);
    }
    return CAPUTO_OK;
}
