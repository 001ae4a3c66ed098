#include "problems/pool.h"

#include "problems/spread.h"

#include <math.h>

enum {
    MOST_NEIGHBOURS = 8
};

/* Closer than this, two ends are one point. */
static const double same_place = 1e-9;

static const double *place_of(const caputo_pool *pool, size_t member) {
    return pool->places + member * pool->m;
}

static size_t neighbour_count(size_t m) {
    return m == 2 ? 2 : MOST_NEIGHBOURS;
}

caputo_status caputo_pool_create(size_t m, size_t capacity, caputo_arena *arena, caputo_pool *pool,
                                 caputo_error *error) {
    /* A member opens gaps to its neighbours, and to its gap's two ends or the m extremes. */
    const size_t gaps = capacity * (neighbour_count(m) + m);
    *pool = (caputo_pool){.m = m,
                          .members = CAPUTO_NEW(arena, caputo_member, capacity),
                          .places = CAPUTO_NEW(arena, double, (capacity * m)),
                          .scales = CAPUTO_NEW(arena, double, m),
                          .gaps = CAPUTO_NEW(arena, caputo_gap, gaps),
                          .middles = CAPUTO_NEW(arena, double, (gaps * m))};
    CAPUTO_TRY(caputo_arena_check(arena, "the front", error));
    for (size_t j = 0; j < m; j++) {
        pool->scales[j] = 1;
    }
    return CAPUTO_OK;
}

/* Pareto dominance, widened by `trade`: a gain of less than that, per unit lost in the other
 * objectives, is no gain. A run can stop where one objective is least and the others are poor, and
 * rounding must not keep such an end on the front. */
static bool dominates(const double *a, const double *b, size_t m, double trade) {
    double total = 0;
    for (size_t j = 0; j < m; j++) {
        total += a[j] - b[j];
    }
    for (size_t j = 0; j < m; j++) {
        if (a[j] - b[j] + trade * total > 0) {
            return false;
        }
    }
    return true;
}

static void compare_with_earlier(caputo_pool *pool, size_t member, double trade) {
    const double *place = place_of(pool, member);
    for (size_t k = 0; k < member; k++) {
        if (!pool->members[k].dominated && dominates(place_of(pool, k), place, pool->m, trade)) {
            pool->members[member].dominated = true;
            pool->front_count--;
            return;
        }
    }
    for (size_t k = 0; k < member; k++) {
        if (!pool->members[k].dominated && dominates(place, place_of(pool, k), pool->m, trade)) {
            pool->members[k].dominated = true;
            pool->front_count--;
        }
    }
}

static const double least_trade = 1e-5;

static void set_place(caputo_pool *pool, size_t member, const double *values) {
    for (size_t j = 0; j < pool->m; j++) {
        pool->places[member * pool->m + j] = values[j] / pool->scales[j];
    }
}

static double clearance_at(const caputo_pool *pool, const double *place) {
    double clearance = INFINITY;
    for (size_t k = 0; k < pool->count; k++) {
        clearance = fmin(clearance, caputo_spread_distance(place, place_of(pool, k), pool->m));
    }
    return clearance;
}

static void narrow_gaps(caputo_pool *pool, const double *place) {
    for (size_t g = 0; g < pool->gap_count; g++) {
        const double distance = caputo_spread_distance(place, pool->middles + g * pool->m, pool->m);
        if (distance < pool->gaps[g].clearance) {
            pool->gaps[g].clearance = distance;
        }
    }
}

static void open_gap(caputo_pool *pool, size_t a, size_t b) {
    double *middle = pool->middles + pool->gap_count * pool->m;
    for (size_t j = 0; j < pool->m; j++) {
        middle[j] = (place_of(pool, a)[j] + place_of(pool, b)[j]) / 2;
    }
    /* A gap with a member near its middle is spanned by two smaller ones. */
    const double clearance = clearance_at(pool, middle);
    if (clearance > caputo_spread_distance(middle, place_of(pool, a), pool->m) / 4 + same_place) {
        pool->gaps[pool->gap_count++] = (caputo_gap){{a, b}, clearance};
    }
}

static void open_gaps_to_neighbours(caputo_pool *pool, size_t member) {
    const size_t wanted = neighbour_count(pool->m);
    struct {
        size_t member;
        double distance;
    } nearest[MOST_NEIGHBOURS + 1];
    size_t found = 0;
    for (size_t k = 0; k < pool->count; k++) {
        if (k == member || pool->members[k].dominated) {
            continue;
        }
        const double distance =
            caputo_spread_distance(place_of(pool, member), place_of(pool, k), pool->m);
        size_t rank = found;
        for (; rank > 0 && nearest[rank - 1].distance > distance; rank--) {
            nearest[rank] = nearest[rank - 1];
        }
        nearest[rank].member = k;
        nearest[rank].distance = distance;
        found += found < wanted;
    }
    for (size_t rank = 0; rank < found; rank++) {
        open_gap(pool, member, nearest[rank].member);
    }
}

static int misses_beside(const caputo_pool *pool, const caputo_gap *gap) {
    const int first = pool->members[gap->ends[0]].misses;
    const int second = pool->members[gap->ends[1]].misses;
    return first > second ? first : second;
}

void caputo_pool_add(caputo_pool *pool, const caputo_task *task, const caputo_run *run,
                     const caputo_gap *gap) {
    if (run->outcome == CAPUTO_DIVERGED) {
        return;
    }
    const size_t index = pool->count;
    set_place(pool, index, run->values);
    const double clearance = clearance_at(pool, place_of(pool, index));
    if (clearance <= (gap ? same_place : 0)) {
        return;
    }
    caputo_member *member = &pool->members[pool->count++];
    *member = (caputo_member){.task = *task, .run = run};
    pool->front_count++;
    compare_with_earlier(pool, index, gap ? least_trade : 0);
    if (!gap) {
        return;
    }
    if (member->dominated || clearance < gap->clearance / 4) {
        member->misses = misses_beside(pool, gap) + 1;
    }
    narrow_gaps(pool, place_of(pool, index));
    /* From a dominated end too: halving toward it finds where a piece of the front stops. */
    open_gap(pool, index, gap->ends[0]);
    open_gap(pool, index, gap->ends[1]);
    if (!member->dominated) {
        open_gaps_to_neighbours(pool, index);
    }
}

size_t caputo_pool_extreme(const caputo_pool *pool, size_t objective) {
    size_t best = 0;
    for (size_t k = 1; k < pool->count; k++) {
        if (!pool->members[k].dominated &&
            (pool->members[best].dominated ||
             place_of(pool, k)[objective] < place_of(pool, best)[objective])) {
            best = k;
        }
    }
    return best;
}

static void rescale(caputo_pool *pool) {
    for (size_t j = 0; j < pool->m; j++) {
        const double least = pool->members[caputo_pool_extreme(pool, j)].run->values[j];
        double range = 0;
        for (size_t k = 0; k < pool->count; k++) {
            if (!pool->members[k].dominated) {
                range = fmax(range, pool->members[k].run->values[j] - least);
            }
        }
        pool->scales[j] = range > 0 ? range : 1;
    }
    for (size_t k = 0; k < pool->count; k++) {
        set_place(pool, k, pool->members[k].run->values);
    }
}

void caputo_pool_survey(caputo_pool *pool) {
    rescale(pool);
    for (size_t k = 0; k < pool->count; k++) {
        if (!pool->members[k].dominated) {
            compare_with_earlier(pool, k, least_trade);
        }
    }
    rescale(pool);
    for (size_t k = 0; k < pool->count; k++) {
        if (!pool->members[k].dominated) {
            open_gaps_to_neighbours(pool, k);
            for (size_t j = 0; j < pool->m; j++) {
                open_gap(pool, k, caputo_pool_extreme(pool, j));
            }
        }
    }
}

/* Each miss halves it, so that a real break in the front does not draw restarts for ever. */
static double width(const caputo_pool *pool, const caputo_gap *gap) {
    if (pool->members[gap->ends[0]].dominated && pool->members[gap->ends[1]].dominated) {
        return 0;
    }
    const int misses = misses_beside(pool, gap);
    return misses ? ldexp(gap->clearance, -misses) : gap->clearance;
}

size_t caputo_pool_take_gaps(caputo_pool *pool, size_t most, caputo_gap *taken) {
    /* A gap much narrower than the first waits, as the halves of that one may be wider. */
    double narrowest = same_place;
    for (size_t count = 0; count < most; count++) {
        size_t widest = pool->gap_count;
        double widest_width = narrowest;
        for (size_t g = 0; g < pool->gap_count; g++) {
            if (pool->gaps[g].clearance > widest_width &&
                width(pool, &pool->gaps[g]) > widest_width) {
                widest = g;
                widest_width = width(pool, &pool->gaps[g]);
            }
        }
        if (widest == pool->gap_count) {
            return count;
        }
        narrowest = fmax(narrowest, widest_width / 2);
        taken[count] = pool->gaps[widest];
        narrow_gaps(pool, pool->middles + widest * pool->m);
    }
    return most;
}
