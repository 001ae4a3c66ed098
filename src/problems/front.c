#include "problems/front.h"

#include "core/order.h"
#include "problems/archive.h"
#include "problems/spread.h"

#include <stdlib.h>
#include <string.h>

typedef struct search {
    caputo_run_plan plan; /* without traces */
    size_t n, m, wanted;
    caputo_front_archive archive;

    /* The batch being put together. */
    size_t pending;
    caputo_request *requests;
    caputo_gap *gaps;

    /* The members that are not dominated, in order. */
    const caputo_member **front;
    double *places;
    caputo_spread_mark *marks;

    caputo_arena *arena;
    caputo_error *error;
} search;

/* The points to choose from. Two objectives need few, as the last batch places them exactly. */
static size_t pool_goal(size_t m, size_t wanted) {
    return (m == 2 ? 2 : 4) * wanted + 8;
}

static size_t most_restarts(size_t m, size_t wanted) {
    return 3 * pool_goal(m, wanted);
}

static void queue(search *s, const double *start, bool warm, uint64_t absent) {
    s->requests[s->pending++] = (caputo_request){.start = start, .warm = warm, .absent = absent};
}

/* Leaves out the objectives that both ends left out. The front's edges and faces are the fronts of
 * fewer objectives, which runs on all of them would stop short of. */
static caputo_status queue_between(search *s, const caputo_member *a, const caputo_member *b,
                                   double fraction) {
    double *start = CAPUTO_NEW(s->arena, double, s->n);
    CAPUTO_TRY(caputo_arena_check(s->arena, "the front", s->error));
    for (size_t i = 0; i < s->n; i++) {
        start[i] = a->run->x[i] + fraction * (b->run->x[i] - a->run->x[i]);
    }
    queue(s, start, true, a->absent & b->absent);
    return CAPUTO_OK;
}

static caputo_status run_batch(search *s, const caputo_gap *gaps, caputo_run_result **runs) {
    CAPUTO_TRY(caputo_run_requests(&s->plan, s->requests, s->pending, s->arena, runs, s->error));
    for (size_t k = 0; k < s->pending; k++) {
        caputo_front_archive_add(&s->archive, &s->requests[k], &(*runs)[k], gaps ? &gaps[k] : NULL);
    }
    s->pending = 0;
    return CAPUTO_OK;
}

/* Minimises each objective alone from the best end so far, and then from every extreme. Where
 * an objective ignores some variables, only the second way leaves them well set. */
static caputo_status find_extremes(search *s) {
    for (int round = 0; round < 2; round++) {
        for (size_t j = 0; j < s->m; j++) {
            for (size_t from = 0; from < s->m; from++) {
                if (from == j || round == 1) {
                    queue(
                        s,
                        s->archive.members[caputo_front_archive_extreme(&s->archive, from)].run->x,
                        true, caputo_all_but(j, s->m));
                }
            }
        }
        caputo_run_result *runs = NULL;
        CAPUTO_TRY(run_batch(s, NULL, &runs));
    }
    return CAPUTO_OK;
}

/* Batches depend on the gaps alone, never on the number of threads. */
static caputo_status fill_gaps(search *s) {
    const size_t goal = pool_goal(s->m, s->wanted);
    size_t budget = most_restarts(s->m, s->wanted);
    while (s->archive.front_count < goal) {
        const size_t missing = goal - s->archive.front_count;
        const size_t count = caputo_front_archive_take_gaps(
            &s->archive, missing < budget ? missing : budget, s->gaps);
        if (count == 0) {
            break;
        }
        for (size_t k = 0; k < count; k++) {
            CAPUTO_TRY(queue_between(s, &s->archive.members[s->gaps[k].ends[0]],
                                     &s->archive.members[s->gaps[k].ends[1]], s->gaps[k].fraction));
        }
        caputo_run_result *runs = NULL;
        CAPUTO_TRY(run_batch(s, s->gaps, &runs));
        budget -= count;
    }
    return CAPUTO_OK;
}

static size_t member_index(const search *s, const caputo_member *member) {
    return (size_t)(member - s->archive.members);
}

static int by_first_objective(const void *a, const void *b) {
    const caputo_member *first = *(const caputo_member *const *)a;
    const caputo_member *second = *(const caputo_member *const *)b;
    if (first->run->values[0] != second->run->values[0]) {
        return first->run->values[0] < second->run->values[0] ? -1 : 1;
    }
    return (first > second) - (first < second);
}

static void list_front(search *s) {
    size_t count = 0;
    for (size_t k = 0; k < s->archive.count; k++) {
        if (!s->archive.members[k].dominated) {
            s->front[count++] = &s->archive.members[k];
        }
    }
    qsort((void *)s->front, count, sizeof(const caputo_member *), by_first_objective);
    for (size_t k = 0; k < count; k++) {
        for (size_t j = 0; j < s->m; j++) {
            s->places[k * s->m + j] = s->archive.places[member_index(s, s->front[k]) * s->m + j];
        }
    }
}

/* Halving leaves gaps that differ by a factor of two. A curve allows better: one more restart at
 * each of `wanted` equal steps along it. */
static caputo_status even_out(search *s) {
    list_front(s);
    caputo_spread_marks(s->places, s->archive.front_count, s->wanted, s->marks);
    for (size_t k = 0; k < s->wanted; k++) {
        const caputo_member *const *ends = &s->front[s->marks[k].before];
        if (s->marks[k].fraction > 0 && s->marks[k].fraction < 1) {
            s->gaps[s->pending] =
                (caputo_gap){.ends = {member_index(s, ends[0]), member_index(s, ends[1])}};
            CAPUTO_TRY(queue_between(s, ends[0], ends[1], s->marks[k].fraction));
        }
    }
    caputo_run_result *runs = NULL;
    return run_batch(s, s->gaps, &runs);
}

/* Writes the places in s->front of the `count` members to return. */
static void choose(search *s, size_t count, double *clearance, size_t *chosen) {
    list_front(s);
    if (s->m == 2 && count > 1) {
        caputo_spread_marks(s->places, s->archive.front_count, count, s->marks);
        caputo_spread_along(s->marks, s->archive.front_count, count, chosen);
    } else {
        caputo_spread_farthest(s->places, s->archive.front_count, s->m, count, clearance, chosen);
        qsort(chosen, count, sizeof *chosen, caputo_compare_sizes);
    }
}

static caputo_status deliver(search *s, const caputo_run_plan *plan, caputo_run_result **runs,
                             size_t *found) {
    *found = s->wanted < s->archive.front_count ? s->wanted : s->archive.front_count;
    *runs = CAPUTO_NEW(s->arena, caputo_run_result, *found);
    size_t *chosen = CAPUTO_NEW(s->arena, size_t, *found);
    double *clearance = CAPUTO_NEW(s->arena, double, s->archive.front_count);
    CAPUTO_TRY(caputo_arena_check(s->arena, "the front", s->error));
    choose(s, *found, clearance, chosen);
    for (size_t k = 0; k < *found; k++) {
        (*runs)[k] = *s->front[chosen[k]]->run;
        s->requests[k] = s->front[chosen[k]]->request;
    }
    /* Runs repeat exactly, so those few that are kept can be traced now. */
    return plan->traced_runs > 0
               ? caputo_run_requests(plan, s->requests, *found, s->arena, runs, s->error)
               : CAPUTO_OK;
}

static caputo_status check_request(const search *s, size_t start_count) {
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
    if (s->wanted < 1 || s->wanted > CAPUTO_MAX_FRONT_RUNS || start_count < 1 ||
        start_count > CAPUTO_MAX_FRONT_RUNS) {
        return CAPUTO_FAIL(s->error, CAPUTO_ERROR_ARGUMENT,
                           "`front` takes from 1 to %d points and starts, not %zu and %zu",
                           CAPUTO_MAX_FRONT_RUNS, s->wanted, start_count);
    }
    if (pool_goal(s->m, s->wanted) * s->n > CAPUTO_MAX_RUN_NUMBERS) {
        return CAPUTO_FAIL(s->error, CAPUTO_ERROR_ARGUMENT,
                           "`front`: choosing %zu points of %zu variables would keep more than the "
                           "limit of %d numbers; ask for fewer",
                           s->wanted, s->n, CAPUTO_MAX_RUN_NUMBERS);
    }
    return CAPUTO_OK;
}

static caputo_status allocate(search *s, size_t start_count) {
    const size_t capacity =
        start_count + s->m * (s->m + 1) + most_restarts(s->m, s->wanted) + s->wanted;
    s->requests = CAPUTO_NEW(s->arena, caputo_request, capacity);
    s->gaps = CAPUTO_NEW(s->arena, caputo_gap, capacity);
    s->front = CAPUTO_NEW(s->arena, const caputo_member *, capacity);
    s->places = CAPUTO_NEW(s->arena, double, (capacity * s->m));
    s->marks = CAPUTO_NEW(s->arena, caputo_spread_mark, s->wanted);
    return caputo_front_archive_create(s->m, capacity, s->arena, &s->archive, s->error);
}

caputo_status caputo_run_front(const caputo_run_plan *plan, const double *starts,
                               size_t start_count, size_t wanted, caputo_arena *arena,
                               caputo_run_result **runs, size_t *found, caputo_error *error) {
    search s = {.plan = *plan,
                .n = plan->function->variable_count,
                .m = (size_t)plan->function->objective_count,
                .wanted = wanted,
                .arena = arena,
                .error = error};
    s.plan.traced_runs = 0;
    CAPUTO_TRY(check_request(&s, start_count));
    CAPUTO_TRY(allocate(&s, start_count));

    for (size_t k = 0; k < start_count; k++) {
        queue(&s, starts + k * s.n, false, 0);
    }
    CAPUTO_TRY(run_batch(&s, NULL, runs));
    if (s.archive.count == 0) {
        *found = 1;
        return CAPUTO_OK;
    }
    CAPUTO_TRY(find_extremes(&s));
    caputo_front_archive_survey(&s.archive);
    CAPUTO_TRY(fill_gaps(&s));
    if (s.m == 2 && wanted > 2 && s.archive.front_count >= wanted) {
        CAPUTO_TRY(even_out(&s));
    }
    return deliver(&s, plan, runs, found);
}
