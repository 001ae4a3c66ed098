/* Filling the gaps between the members of a front. */
#include "problems/front_search.h"

#include "core/order.h"
#include "problems/spread.h"

#include <stdlib.h>

enum {
    NEIGHBOURS = 8, /* of a member, on a surface */
    MOST_BATCHES = 64,
    MOST_SPARE = 1200, /* members of a surface beyond the grain, as each batch costs their square */
    CURVE_TRIES = 15,  /* of one gap */
    SURFACE_TRIES = 3
};

typedef struct gap {
    size_t a, b;      /* places in the front */
    double fraction;  /* of the way from a to b where its middle is; below 0 beyond an edge */
    double clearance; /* from its middle to the nearest member */
    int tries;        /* earlier runs that aimed at about that middle */
} gap;

typedef struct gap_list {
    caputo_front_search *search;
    double narrowest; /* that is worth a run */
    size_t count;
    gap *gaps;
    double *tried; /* [search->tried_count][m] as places */
} gap_list;

static const double *place_of(const caputo_front_search *s, size_t member) {
    return s->archive.places + member * s->m;
}

static void find_middle(const caputo_front_search *s, const gap *g, double *middle) {
    for (size_t j = 0; j < s->m; j++) {
        middle[j] =
            place_of(s, g->a)[j] + g->fraction * (place_of(s, g->b)[j] - place_of(s, g->a)[j]);
    }
}

/* Each try counts against a gap, so that a real break in the front does not draw runs for ever. */
static double priority(const gap *g) {
    return g->clearance / (1 + g->tries);
}

static void consider(gap_list *list, gap g) {
    const caputo_front_search *s = list->search;
    const size_t m = s->m;
    double middle[CAPUTO_MAX_FRONT_OBJECTIVES];
    find_middle(s, &g, middle);
    double nearest = caputo_spread_squared(middle, place_of(s, g.a), m);
    const double least = g.fraction < 0 ? 0.9 * nearest : list->narrowest * list->narrowest;
    for (size_t k = 0; m > 2 && k < s->archive.front_count && nearest > least; k++) {
        const double squared = caputo_spread_squared(middle, place_of(s, k), m);
        nearest = squared < nearest ? squared : nearest;
    }
    /* On a curve, a gap that has shifted is a new one. A surface has too many for that. */
    const double same = nearest * (m == 2 ? 0.002 : 0.25);
    for (size_t k = 0; k < s->tried_count && nearest > least; k++) {
        g.tries += caputo_spread_squared(middle, list->tried + k * m, m) < same;
    }
    g.clearance = sqrt(nearest);
    const int most_tries = g.fraction < 0 ? 1 : m == 2 ? CURVE_TRIES : SURFACE_TRIES;
    if (nearest > least && (m == 2 || priority(&g) > list->narrowest) && g.tries < most_tries) {
        list->gaps[list->count++] = g;
    }
}

/* Beyond a member, as seen from its nearest neighbour, the front may go on. */
static void consider_beyond(gap_list *list, size_t member, size_t neighbour, double distance) {
    const double reach = 3 * list->narrowest / distance;
    consider(list, (gap){member, neighbour, .fraction = -fmin(8, fmax(1, reach))});
}

/* Takes the nearest members, passing over any that lies within 45 degrees of one already taken. So
 * a member at the edge of a cluster still reaches across the empty side. */
static void consider_neighbours(gap_list *list, size_t member) {
    const caputo_front_search *s = list->search;
    const size_t count = s->archive.front_count;
    const double *centre = place_of(s, member);
    double *squares = s->clearance;
    size_t nearest = member;
    for (size_t k = 0; k < count; k++) {
        squares[k] = k == member ? INFINITY : caputo_spread_squared(centre, place_of(s, k), s->m);
    }
    for (size_t k = 0; k < count; k++) {
        nearest = squares[k] < squares[nearest] ? k : nearest;
    }
    if (nearest != member) {
        consider_beyond(list, member, nearest, sqrt(squares[nearest]));
    }
    for (size_t taken = 0; taken < NEIGHBOURS && nearest != member; taken++) {
        consider(list, (gap){caputo_smaller(member, nearest), caputo_larger(member, nearest),
                             .fraction = 0.5});
        const double *side = place_of(s, nearest);
        const double near = squares[nearest];
        nearest = member;
        for (size_t k = 0; k < count; k++) {
            if (squares[k] < INFINITY) {
                /* Twice the inner product, by the law of cosines. */
                const double inner =
                    near + squares[k] - caputo_spread_squared(side, place_of(s, k), s->m);
                squares[k] =
                    inner > 0 && inner * inner >= 2 * near * squares[k] ? INFINITY : squares[k];
                nearest = squares[k] < squares[nearest] ? k : nearest;
            }
        }
    }
}

static int by_priority(const void *first, const void *second) {
    const gap *a = first;
    const gap *b = second;
    if (priority(a) != priority(b)) {
        return priority(a) > priority(b) ? -1 : 1;
    }
    return a->a != b->a ? (a->a > b->a) - (a->a < b->a) : (a->b > b->b) - (a->b < b->b);
}

/* Follows a piece of a curve from the member `from` to where it ends, or else for `part` of the
 * way to being dominated by the member `across` the break. */
static void queue_to_break(caputo_front_search *s, size_t from, size_t across, double part) {
    const size_t held = from < across ? 0 : 1;
    double origin[2] = {place_of(s, from)[0], place_of(s, from)[1]};
    origin[held] += part * (place_of(s, across)[held] - origin[held]);
    caputo_front_queue(s, s->archive.front[from]->run->x, 0, origin,
                       (const double[]){held == 1, held == 0});
}

/* The first run starts in the middle. It leaves out the objectives that both ends left out, as the
 * front's edges are fronts of fewer objectives. If the gap stays, runs start from each side. On a
 * curve they then start all along the gap, where a piece may lie that touches neither side. */
static void queue_in_gap(caputo_front_search *s, const gap *g) {
    /* A long way may tempt a run across the break, so later ones are shorter. */
    static const double reaches[] = {0.999, 0.8, 0.2};
    static const double fractions[] = {0.25, 0.375, 0.125};
    const bool from_first = g->tries % 2;
    const int turn = (g->tries - 1) / 2;
    if (g->fraction < 0) {
        caputo_front_queue_between(s, g->a, g->b, g->fraction, g->fraction, 0);
    } else if (g->tries == 0) {
        const uint64_t absent = s->archive.front[g->a]->absent & s->archive.front[g->b]->absent;
        const bool leaves_edge = (size_t)__builtin_popcountll(absent) + 2 <= s->m;
        caputo_front_queue_between(s, g->a, g->b, 0.5, 0.5, leaves_edge ? absent : 0);
    } else if (!s->plan.algorithm->quasi_newton) {
        const double part = ldexp(0.25, -turn);
        caputo_front_queue_between(s, g->a, g->b, from_first ? part : 1 - part, 0.5, 0);
    } else if (turn == 0) {
        caputo_front_queue_between(s, g->a, g->b, from_first ? 0 : 1, 0.5, 0);
    } else if (turn <= 3) {
        queue_to_break(s, from_first ? g->a : g->b, from_first ? g->b : g->a, reaches[turn - 1]);
    } else {
        const double fraction = from_first ? fractions[turn - 4] : 1 - fractions[turn - 4];
        caputo_front_queue_between(s, g->a, g->b, fraction, fraction, 0);
    }
}

/* The widest gaps, no two in the same place. One much narrower than the first waits, as the halves
 * of that one may be wider. */
static void queue_widest(gap_list *list, size_t most) {
    caputo_front_search *s = list->search;
    const size_t m = s->m;
    qsort(list->gaps, list->count, sizeof *list->gaps, by_priority);
    double *middles = list->tried;
    for (const gap *g = list->gaps; g < list->gaps + list->count && s->pending < most &&
                                    s->runs_left > 0 && priority(g) > priority(list->gaps) / 4;
         g++) {
        double *middle = middles + s->pending * m;
        find_middle(s, g, middle);
        bool is_taken = false;
        for (size_t k = 0; m > 2 && k < s->pending && !is_taken; k++) {
            is_taken = caputo_spread_squared(middle, middles + k * m, m) <
                       0.75 * g->clearance * g->clearance;
        }
        if (!is_taken) {
            for (size_t j = 0; j < m; j++) {
                s->tried[s->tried_count * m + j] =
                    s->archive.least[j] + middle[j] * s->archive.ranges[j];
            }
            s->tried_count++;
            queue_in_gap(s, g);
        }
    }
}

static caputo_status queue_batch(caputo_front_search *s, double width, size_t most) {
    const size_t m = s->m;
    const size_t count = s->archive.front_count;
    caputo_arena arena = {0};
    gap_list list = {.search = s,
                     .narrowest =
                         fmax(width / 2, fmax(1e-6, (m == 2 ? 0.45 : 0.6) * s->resolution)),
                     .gaps = CAPUTO_NEW(&arena, gap, ((NEIGHBOURS + 1) * count)),
                     .tried = CAPUTO_NEW(&arena, double, ((s->tried_count + most) * m))};
    const caputo_status status = caputo_arena_check(&arena, "the front", s->error);
    if (status == CAPUTO_OK) {
        for (size_t k = 0; k < s->tried_count; k++) {
            caputo_front_archive_place(&s->archive, s->tried + k * m, list.tried + k * m);
        }
        for (size_t k = 0; k < count; k++) {
            if (m > 2) {
                consider_neighbours(&list, k);
            } else if (k > 0) {
                consider(&list, (gap){k - 1, k, .fraction = 0.5});
            }
        }
        queue_widest(&list, most);
    }
    caputo_arena_free(&arena);
    return status;
}

/* Batches depend on the gaps alone, never on the number of threads. */
caputo_status caputo_front_fill_gaps(caputo_front_search *s, double width) {
    const size_t spare = width > 0 ? 0 : caputo_smaller(3 * s->grain, MOST_SPARE);
    size_t budget = (width > 0 ? 2 : 8) * s->grain;
    for (int batch = 0; batch < MOST_BATCHES && budget > 0; batch++) {
        /* With many objectives, the gaps never close. */
        if (s->m > 2 && s->archive.front_count >= s->grain + spare) {
            break;
        }
        CAPUTO_TRY(queue_batch(s, width, caputo_smaller(budget, s->grain)));
        const size_t count = s->pending;
        budget -= count;
        CAPUTO_TRY(caputo_front_advance(s));
        if (count <= (s->m > 2 ? s->archive.front_count / 500 : 0)) {
            break;
        }
    }
    return CAPUTO_OK;
}
