#include "problems/front.h"

#include "core/order.h"
#include "problems/spread.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* So that a front of a few points is still chosen from all its pieces. */
    LEAST_CURVE_GRAIN = 48,
    LEAST_SURFACE_GRAIN = 96,
    LEAST_ROUNDS = 3,
    MOST_ROUNDS = 8,
    RUNS_PER_ROUND = 400, /* for the extremes and for exploring */
    FINISHING_PASSES = 6
};

/* The members to return, as places in the front. */
typedef struct selection {
    size_t wanted, count;
    size_t *chosen;
    caputo_spread_piece *pieces;
    caputo_spread_mark *marks;
} selection;

/* Minimises each objective alone from each extreme. Where an objective ignores some variables, only
 * another's extreme has them well set. With three or more, it also leaves out one at a time, since
 * a corner of the front may be where all the others are least. */
static caputo_status find_extremes(caputo_front_search *s) {
    for (int pass = 0; pass < 2; pass++) {
        for (size_t from = 0; from < s->m; from++) {
            caputo_member *extreme = caputo_front_archive_extreme(&s->archive, from);
            for (size_t j = 0; j < s->m; j++) {
                const uint64_t bit = UINT64_C(1) << j;
                if (!(extreme->minimized & bit) && (j == from || (pass == 1 && s->m <= 4))) {
                    extreme->minimized |= bit;
                    caputo_front_queue(s, extreme->run->x, caputo_all_but(j, s->m), NULL, NULL);
                    if (s->m > 2) {
                        caputo_front_queue(s, extreme->run->x, UINT64_C(1) << (j + 1) % s->m, NULL,
                                           NULL);
                    }
                }
            }
        }
        CAPUTO_TRY(caputo_front_advance(s));
    }
    for (size_t j = 0; j < s->m; j++) {
        caputo_front_archive_extreme(&s->archive, j)->absent = caputo_all_but(j, s->m);
    }
    return CAPUTO_OK;
}

/* The first rounds leave wide gaps, as a better piece may yet replace all that is known. */
static caputo_status map_front(caputo_front_search *s) {
    bool found = true;
    for (int round = 0; round < LEAST_ROUNDS || (found && round < MOST_ROUNDS); round++) {
        CAPUTO_TRY(find_extremes(s));
        CAPUTO_TRY(round == 0 ? CAPUTO_OK : caputo_front_fill_gaps(s, round == 1 ? 0.1 : 0));
        CAPUTO_TRY(caputo_front_explore(s, &found));
    }
    CAPUTO_TRY(find_extremes(s));
    return caputo_front_fill_gaps(s, 0);
}

static void choose(caputo_front_search *s, selection *out) {
    const caputo_front_archive *archive = &s->archive;
    out->count = caputo_smaller(out->wanted, archive->front_count);
    if (s->m == 2 && out->count > 1) {
        caputo_spread_marks(archive->places, archive->front_count, out->count, out->pieces,
                            out->marks);
        caputo_spread_along(out->marks, archive->front_count, out->count, out->chosen);
    } else {
        caputo_spread_farthest(archive->places, archive->front_count, s->m, out->count,
                               s->clearance, out->chosen);
        qsort(out->chosen, out->count, sizeof *out->chosen, caputo_compare_sizes);
    }
}

/* Halving leaves gaps that differ by a factor of two. A curve allows better: one more run at each
 * of the equal steps along it. */
static caputo_status even_out(caputo_front_search *s, selection *out) {
    for (int pass = 0; pass < 2; pass++) {
        choose(s, out);
        for (size_t k = 0; k < out->count && out->count > 2; k++) {
            const caputo_spread_mark mark = out->marks[k];
            const double *place = s->archive.places + 2 * mark.before;
            const double off = mark.fraction == 0
                                   ? 0
                                   : fmin(mark.fraction, 1 - mark.fraction) *
                                         sqrt(caputo_spread_squared(place, place + 2, 2));
            /* Neighbours on the front may be far apart in x. A second try starts from the nearer.
             */
            if (off * (double)out->count > (pass == 0 ? 0.002 : 0.05)) {
                caputo_front_queue_between(s, mark.before, mark.before + 1,
                                           pass == 0 ? mark.fraction : round(mark.fraction),
                                           mark.fraction, 0);
            }
        }
        CAPUTO_TRY(caputo_front_advance(s));
    }
    return CAPUTO_OK;
}

/* A hasty run that converged serves: on a saddle, its neighbours would have dominated it. */
static bool needs_full_run(const caputo_front_search *s, const caputo_member *member) {
    return member->request.hasty &&
           (member->run->outcome != CAPUTO_CONVERGED || s->plan.algorithm->has_tolerance);
}

/* A full run takes its member's place, unless it fails. */
static caputo_status repeat_in_full(caputo_front_search *s, const selection *out, size_t *count) {
    *count = 0;
    for (size_t k = 0; k < out->count; k++) {
        const caputo_member *member = s->archive.front[out->chosen[k]];
        if (needs_full_run(s, member)) {
            s->requests[*count] = member->request;
            s->requests[(*count)++].hasty = false;
        }
    }
    if (*count == 0) {
        return CAPUTO_OK;
    }
    caputo_run_result *run = NULL;
    CAPUTO_TRY(caputo_run_requests(&s->plan, s->requests, *count, s->arena, &run, s->error));
    for (size_t k = 0; k < out->count; k++) {
        caputo_member *member = s->archive.front[out->chosen[k]];
        if (needs_full_run(s, member) && caputo_is_answer(run++, s->m)) {
            member->request.hasty = false;
            member->run = run - 1;
        }
    }
    caputo_front_survey(s);
    return CAPUTO_OK;
}

/* The members of a surface lie too far apart to show that one of them is only locally optimal, so
 * those that are chosen are challenged. Any change may bring others into the choice. */
static caputo_status finish(caputo_front_search *s, selection *out) {
    CAPUTO_TRY(s->m == 2 ? even_out(s, out) : CAPUTO_OK);
    for (size_t pass = 0, changes = 1; pass < FINISHING_PASSES && changes > 0; pass++) {
        choose(s, out);
        CAPUTO_TRY(s->m > 2 ? caputo_front_challenge(s, out->chosen, out->count) : CAPUTO_OK);
        changes = s->pending;
        CAPUTO_TRY(changes > 0 ? caputo_front_advance(s) : repeat_in_full(s, out, &changes));
    }
    return CAPUTO_OK;
}

static caputo_status deliver(caputo_front_search *s, const caputo_run_plan *plan,
                             const selection *out, caputo_front_runs *front) {
    *front = (caputo_front_runs){.runs = CAPUTO_NEW(s->arena, caputo_run_result, out->count),
                                 .count = out->count};
    for (size_t j = 0; j < s->m; j++) {
        front->is_unbounded |= s->deepest[j] < s->archive.least[j] - s->archive.ranges[j];
    }
    CAPUTO_TRY(caputo_arena_check(s->arena, "the front", s->error));
    for (size_t k = 0; k < out->count; k++) {
        front->runs[k] = *s->archive.front[out->chosen[k]]->run;
        s->requests[k] = s->archive.front[out->chosen[k]]->request;
    }
    /* Runs repeat exactly, so those few that are kept can be traced now. */
    return plan->traced_runs > 0 && !caputo_front_is_stopped(s)
               ? caputo_run_requests(plan, s->requests, out->count, s->arena, &front->runs,
                                     s->error)
               : CAPUTO_OK;
}

static caputo_status check_request(const caputo_front_search *s, size_t wanted) {
    if (s->m < 2 || s->m > CAPUTO_MAX_FRONT_OBJECTIVES) {
        return CAPUTO_FAIL(s->error, CAPUTO_ERROR_ARGUMENT,
                           "`front` takes from 2 to %d objectives, not %zu; use `starts` instead",
                           CAPUTO_MAX_FRONT_OBJECTIVES, s->m);
    }
    const caputo_algorithm *algorithm = s->plan.algorithm;
    if (strcmp(algorithm->direction_name, "mean") == 0 ||
        (algorithm->direction_rule->has_radius && algorithm->radius < 1)) {
        return CAPUTO_FAIL(s->error, CAPUTO_ERROR_ARGUMENT,
                           "`front`: the %s direction leads every run to the minimum of the mean; "
                           "use `direction` min-norm%s",
                           algorithm->direction_name,
                           algorithm->direction_rule->has_radius ? " or `radius` 1" : "");
    }
    if (wanted < 1 || wanted > CAPUTO_MAX_FRONT_RUNS || s->start_count < 1 ||
        s->start_count > CAPUTO_MAX_FRONT_RUNS) {
        return CAPUTO_FAIL(s->error, CAPUTO_ERROR_ARGUMENT,
                           "`front` takes from 1 to %d points and starts, not %zu and %zu",
                           CAPUTO_MAX_FRONT_RUNS, wanted, s->start_count);
    }
    if ((s->m == 2 ? 2 : 4) * (wanted + 4) * s->n > CAPUTO_MAX_RUN_NUMBERS) {
        return CAPUTO_FAIL(s->error, CAPUTO_ERROR_ARGUMENT,
                           "`front`: choosing %zu points of %zu variables would keep more than the "
                           "limit of %d numbers; ask for fewer",
                           wanted, s->n, CAPUTO_MAX_RUN_NUMBERS);
    }
    return CAPUTO_OK;
}

static caputo_status allocate(caputo_front_search *s, selection *out, size_t finishing_runs) {
    const size_t capacity = s->start_count + s->runs_left + finishing_runs;
    s->requests = CAPUTO_NEW(s->arena, caputo_request, capacity);
    s->spread = CAPUTO_NEW(s->arena, size_t, s->grain);
    s->clearance = CAPUTO_NEW(s->arena, double, capacity);
    s->tried = CAPUTO_NEW(s->arena, double, (capacity * s->m));
    out->chosen = CAPUTO_NEW(s->arena, size_t, out->wanted);
    out->pieces = CAPUTO_NEW(s->arena, caputo_spread_piece, out->wanted);
    out->marks = CAPUTO_NEW(s->arena, caputo_spread_mark, out->wanted);
    return caputo_front_archive_create(s->m, capacity, s->arena, &s->archive, s->error);
}

/* The whole method from each start, and then one objective alone. The first run is not hasty, in
 * case all the starts lie on one ridge. */
static caputo_status run_starts(caputo_front_search *s, caputo_run_result **runs) {
    for (size_t k = 0; k < s->start_count; k++) {
        s->requests[s->pending++] = (caputo_request){
            .start = s->starts + k * s->n, .hasty = k > 0 && s->plan.algorithm->quasi_newton};
    }
    for (size_t k = 0; k < s->start_count; k++) {
        caputo_front_queue(s, s->starts + k * s->n, caputo_all_but(k % s->m, s->m), NULL, NULL);
    }
    CAPUTO_TRY(caputo_front_run(s, runs));
    caputo_front_survey(s);
    return CAPUTO_OK;
}

caputo_status caputo_run_front(const caputo_run_plan *plan, const double *starts,
                               size_t start_count, size_t wanted, caputo_arena *arena,
                               caputo_front_runs *front, caputo_error *error) {
    const size_t m = (size_t)plan->function->objective_count;
    /* A curve needs fewer members, as its points are placed exactly at the end. */
    const size_t grain = m == 2 ? caputo_larger(LEAST_CURVE_GRAIN, wanted - wanted / 4)
                                : caputo_larger(LEAST_SURFACE_GRAIN, wanted);
    caputo_front_search s = {.plan = *plan,
                             .n = plan->function->variable_count,
                             .m = m,
                             .random = caputo_random_open(plan->seed, CAPUTO_RANDOM_DESIGN, 0),
                             .starts = starts,
                             .start_count = start_count,
                             .grain = grain,
                             .runs_left =
                                 start_count + 12 * grain + (size_t)MOST_ROUNDS * RUNS_PER_ROUND,
                             .arena = arena,
                             .error = error};
    s.plan.traced_runs = 0;
    selection out = {.wanted = wanted};
    const size_t finishing_runs = FINISHING_PASSES * wanted;
    CAPUTO_TRY(check_request(&s, wanted));
    CAPUTO_TRY(allocate(&s, &out, finishing_runs));
    for (size_t j = 0; j < m; j++) {
        s.deepest[j] = INFINITY;
    }
    *front = (caputo_front_runs){.count = 1};
    CAPUTO_TRY(run_starts(&s, &front->runs));
    if (s.archive.count == 0) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(map_front(&s));
    s.runs_left += finishing_runs;
    CAPUTO_TRY(caputo_front_is_stopped(&s) ? CAPUTO_OK : finish(&s, &out));
    choose(&s, &out);
    return deliver(&s, plan, &out, front);
}
