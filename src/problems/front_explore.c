/* Looking for the pieces of a front that descent from its members cannot reach: by scans along one
 * variable at a time, and by runs from random changes to the members (basin hopping). */
#include "problems/front_search.h"

#include "core/order.h"
#include "problems/line_scan.h"
#include "problems/spread.h"

#include <string.h>

enum {
    LINES = 48,            /* in a round, or one for each variable if that is more, */
    MOST_LINES = 256,      /* up to this many */
    FINDS_PER_LINE = 3,    /* that get a run */
    MOST_FINDS = 48,       /* in a round */
    CHALLENGE_LINES = 4,   /* through each member */
    HOPS_TIMES_SIZE = 256, /* hops in a round times variables, as runs cost more with those */
    LEAST_HOPS = 8,
    MOST_HOPS = 48
};

typedef struct interval {
    double low, high;
} interval;

typedef struct explorer {
    caputo_front_search *search;
    caputo_arena arena;
    caputo_line_scan scan;
    interval *wide;  /* [n] the bounds, or where there are none, all that has been seen and more */
    interval *near;  /* [n] around the front's members */
    uint32_t *order; /* [n] */
    double *start;   /* [n] */
    double place[CAPUTO_MAX_FRONT_OBJECTIVES]; /* of scan.x */
    bool has_improved;                         /* scan.x, since it was a member's */
    size_t find_count;
    double finds[MOST_FINDS][CAPUTO_MAX_FRONT_OBJECTIVES];
} explorer;

static void include(interval *range, double x) {
    range->low = fmin(range->low, x);
    range->high = fmax(range->high, x);
}

static interval widen_within(interval range, interval bounds) {
    const double margin = (range.high - range.low) / 2;
    return (interval){fmax(bounds.low, range.low - margin), fmin(bounds.high, range.high + margin)};
}

static caputo_status create_explorer(explorer *e) {
    const caputo_front_search *s = e->search;
    e->wide = CAPUTO_NEW(&e->arena, interval, s->n);
    e->near = CAPUTO_NEW(&e->arena, interval, s->n);
    e->order = CAPUTO_NEW(&e->arena, uint32_t, s->n);
    e->start = CAPUTO_NEW(&e->arena, double, s->n);
    CAPUTO_TRY(caputo_line_scan_create(&s->plan, &e->arena, &e->scan, s->error));
    const caputo_function *function = s->plan.function;
    for (size_t i = 0; i < s->n; i++) {
        const interval bounds = {function->lower[i], function->upper[i]};
        interval seen = {INFINITY, -INFINITY};
        for (size_t k = 0; k < s->archive.front_count; k++) {
            include(&seen, s->archive.front[k]->run->x[i]);
        }
        e->near[i] = widen_within(seen, bounds);
        for (size_t k = 0; k < s->start_count; k++) {
            include(&seen, fmin(bounds.high, fmax(bounds.low, s->starts[k * s->n + i])));
        }
        /* From a single start, a variable may never have moved. */
        const double size = seen.low == 0 ? 1 : fabs(seen.low);
        if (seen.high - seen.low < 1e-6 * size && s->start_count == 1) {
            seen = (interval){seen.low - size, seen.high + size};
        }
        e->wide[i] = isfinite(bounds.high - bounds.low) ? bounds : widen_within(seen, bounds);
    }
    return CAPUTO_OK;
}

static double draw(explorer *e, double low, double high) {
    return caputo_random_uniform(&e->search->random, low, high);
}

static size_t draw_below(explorer *e, size_t bound) {
    return caputo_random_below(&e->search->random, (uint32_t)bound);
}

static bool varies_on_front(const explorer *e, size_t i) {
    return e->near[i].high - e->near[i].low > 1e-4 * (e->wide[i].high - e->wide[i].low);
}

/* Bounds may be far wider than anything of interest, so every other look is a closer one. */
static interval choose_range(explorer *e, size_t i) {
    return varies_on_front(e, i) && draw_below(e, 2) ? e->near[i] : e->wide[i];
}

static void place_sample(const explorer *e, size_t sample, double *place) {
    const caputo_front_search *s = e->search;
    caputo_front_archive_place(&s->archive, e->scan.values + sample * s->m, place);
}

static caputo_status begin_at(explorer *e, size_t member) {
    const caputo_front_search *s = e->search;
    memcpy(e->place, s->archive.places + member * s->m, s->m * sizeof *e->place);
    e->has_improved = false;
    caputo_random_permutation(&e->search->random, e->order, (uint32_t)s->n);
    return caputo_line_scan_move(&e->scan, s->archive.front[member]->run->x, s->error);
}

/* Moves on to any better sample, so that the gains in different variables add up. */
static caputo_status scan_line(explorer *e, size_t i) {
    const interval range = choose_range(e, i);
    CAPUTO_TRY(caputo_line_scan_sample(&e->scan, i, range.low, range.high, draw(e, 0.1, 0.9),
                                       e->search->error));
    for (size_t k = 0; k < e->scan.count; k++) {
        double place[CAPUTO_MAX_FRONT_OBJECTIVES];
        place_sample(e, k, place);
        if (caputo_clearly_better(place, e->place, e->search->m)) {
            memcpy(e->place, place, e->search->m * sizeof *place);
            e->scan.x[i] = e->scan.positions[k];
            e->has_improved = true;
        }
    }
    return CAPUTO_OK;
}

static void queue_if_improved(explorer *e) {
    if (e->has_improved) {
        caputo_front_queue(e->search, e->scan.x, 0, e->place, NULL);
    }
}

/* How far from the members a point must be to count as news. */
static double least_novelty(const caputo_front_search *s) {
    return s->resolution > 0 ? s->resolution : 0.05;
}

static double novelty_of(const explorer *e, const double *place) {
    const caputo_front_search *s = e->search;
    const bool is_worse = !isfinite(place[0]) || caputo_clearly_better(e->place, place, s->m);
    double novelty = is_worse ? 0 : caputo_front_archive_novelty(&s->archive, place);
    for (size_t k = 0; k < e->find_count && novelty > 0; k++) {
        novelty = fmin(novelty, sqrt(caputo_spread_squared(place, e->finds[k], s->m)));
    }
    return novelty;
}

/* Queues the samples of the last line that add most to the front. */
static void queue_finds(explorer *e, size_t i) {
    caputo_front_search *s = e->search;
    for (size_t found = 0; found < FINDS_PER_LINE && e->find_count < MOST_FINDS; found++) {
        double *place = e->finds[e->find_count];
        size_t best = e->scan.count;
        double most = least_novelty(s);
        for (size_t k = 0; k < e->scan.count; k++) {
            place_sample(e, k, place);
            const double novelty = e->scan.positions[k] == e->scan.x[i] ? 0 : novelty_of(e, place);
            best = novelty > most ? k : best;
            most = fmax(most, novelty);
        }
        if (best == e->scan.count) {
            return;
        }
        place_sample(e, best, place);
        e->find_count++;
        memcpy(e->start, e->scan.x, s->n * sizeof *e->start);
        e->start[i] = e->scan.positions[best];
        caputo_front_queue(s, e->start, 0, place, NULL);
    }
}

/* The members that are farthest apart come up most often. */
static size_t draw_member(explorer *e) {
    const caputo_front_search *s = e->search;
    const double count = (double)caputo_smaller(s->archive.front_count, s->grain);
    const double part = draw(e, 0, 1);
    return s->spread[(size_t)(count * part * part)];
}

static caputo_status scan_members(explorer *e) {
    const size_t lines = caputo_smaller(e->search->n, MOST_LINES);
    const size_t members =
        caputo_smaller((LINES + lines - 1) / lines, 2 * e->search->archive.front_count);
    for (size_t k = 0; k < members && !caputo_front_is_stopped(e->search); k++) {
        CAPUTO_TRY(begin_at(e, draw_member(e)));
        for (size_t line = 0; line < lines; line++) {
            CAPUTO_TRY(scan_line(e, e->order[line]));
            queue_finds(e, e->order[line]);
        }
        queue_if_improved(e);
    }
    return CAPUTO_OK;
}

/* Draws all of a member's variables anew, or about two of them. Every other run then minimises some
 * of the objectives, and the rest aim between two members. */
static void queue_hop(explorer *e, size_t turn) {
    caputo_front_search *s = e->search;
    const size_t m = s->m;
    const size_t member = draw_member(e);
    const size_t surely = draw_below(e, s->n);
    for (size_t i = 0; i < s->n; i++) {
        const bool is_drawn = turn % 4 < 2 || i == surely || draw_below(e, s->n) == 0;
        const interval range = turn % 4 < 2 ? e->wide[i] : choose_range(e, i);
        e->start[i] =
            is_drawn ? draw(e, range.low, range.high) : s->archive.front[member]->run->x[i];
    }
    if (turn % 2) {
        caputo_front_queue(s, e->start, 1 + draw_below(e, ((size_t)1 << m) - 2), NULL, NULL);
        return;
    }
    const double *from = s->archive.places + member * m;
    const double *to = s->archive.places + draw_member(e) * m;
    const double part = draw(e, 0, 1);
    double origin[CAPUTO_MAX_FRONT_OBJECTIVES];
    for (size_t j = 0; j < m; j++) {
        origin[j] = from[j] + part * (to[j] - from[j]) + draw(e, -0.1, 0.1);
    }
    caputo_front_queue(s, e->start, 0, origin, NULL);
}

static caputo_status explore(explorer *e, bool *found) {
    caputo_front_search *s = e->search;
    CAPUTO_TRY(create_explorer(e));
    CAPUTO_TRY(scan_members(e));
    const size_t hops =
        caputo_larger(LEAST_HOPS, caputo_smaller(MOST_HOPS, HOPS_TIMES_SIZE / s->n));
    for (size_t turn = 0; turn < hops; turn++) {
        queue_hop(e, turn);
    }
    /* The ends are judged against the front as it was before them. */
    const size_t count = s->pending;
    const double least = 2 * least_novelty(s);
    caputo_run_result *runs = NULL;
    CAPUTO_TRY(caputo_front_run(s, &runs));
    *found = false;
    for (size_t k = 0; k < count; k++) {
        double place[CAPUTO_MAX_FRONT_OBJECTIVES];
        caputo_front_archive_place(&s->archive, runs[k].values, place);
        *found |= caputo_is_answer(&runs[k], s->m) &&
                  caputo_front_archive_novelty(&s->archive, place) > least;
    }
    caputo_front_survey(s);
    return CAPUTO_OK;
}

caputo_status caputo_front_explore(caputo_front_search *s, bool *found) {
    explorer e = {.search = s};
    const caputo_status status = explore(&e, found);
    caputo_arena_free(&e.arena);
    return status;
}

static caputo_status challenge(explorer *e, const size_t *members, size_t count) {
    caputo_front_search *s = e->search;
    CAPUTO_TRY(create_explorer(e));
    for (size_t k = 0; k < count; k++) {
        if (s->archive.front[members[k]]->is_checked) {
            continue;
        }
        s->archive.front[members[k]]->is_checked = true;
        CAPUTO_TRY(begin_at(e, members[k]));
        for (size_t i = 0, lines = 0; i < s->n && lines < CHALLENGE_LINES; i++) {
            if (varies_on_front(e, e->order[i])) {
                CAPUTO_TRY(scan_line(e, e->order[i]));
                lines++;
            }
        }
        queue_if_improved(e);
    }
    return CAPUTO_OK;
}

caputo_status caputo_front_challenge(caputo_front_search *s, const size_t *members, size_t count) {
    explorer e = {.search = s};
    const caputo_status status = challenge(&e, members, count);
    caputo_arena_free(&e.arena);
    return status;
}
