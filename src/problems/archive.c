#include "problems/archive.h"

#include "problems/spread.h"
#include "problems/vector.h"

#include <math.h>

/* Closer than this, two ends are one point. */
static const double same_place = 1e-9;

static const double *place_of(const caputo_front_archive *archive, size_t member) {
    return archive->places + member * archive->m;
}

static size_t neighbour_count(size_t m) {
    return m == 2 ? 2 : 10;
}

caputo_status caputo_front_archive_create(size_t m, size_t capacity, caputo_arena *arena,
                                          caputo_front_archive *archive, caputo_error *error) {
    /* A member opens gaps to its neighbours, to its gap's two ends or the m extremes, and a retry.
     */
    const size_t gaps = capacity * (neighbour_count(m) + m + 1);
    *archive = (caputo_front_archive){.m = m,
                                      .members = CAPUTO_NEW(arena, caputo_member, capacity),
                                      .places = CAPUTO_NEW(arena, double, (capacity * m)),
                                      .scales = CAPUTO_NEW(arena, double, m),
                                      .gaps = CAPUTO_NEW(arena, caputo_gap, gaps),
                                      .middles = CAPUTO_NEW(arena, double, (gaps * m)),
                                      .scratch = CAPUTO_NEW(arena, double, gaps)};
    CAPUTO_TRY(caputo_arena_check(arena, "the front", error));
    for (size_t j = 0; j < m; j++) {
        archive->scales[j] = 1;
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

static void compare_with_earlier(caputo_front_archive *archive, size_t member, double trade) {
    const double *place = place_of(archive, member);
    for (size_t k = 0; k < member; k++) {
        if (!archive->members[k].dominated &&
            dominates(place_of(archive, k), place, archive->m, trade)) {
            archive->members[member].dominated = true;
            archive->front_count--;
            return;
        }
    }
    for (size_t k = 0; k < member; k++) {
        if (!archive->members[k].dominated &&
            dominates(place, place_of(archive, k), archive->m, trade)) {
            archive->members[k].dominated = true;
            archive->front_count--;
        }
    }
}

static const double least_trade = 1e-5;

static void set_place(caputo_front_archive *archive, size_t member, const double *values) {
    for (size_t j = 0; j < archive->m; j++) {
        archive->places[member * archive->m + j] = values[j] / archive->scales[j];
    }
}

static double clearance_at(const caputo_front_archive *archive, const double *place) {
    double clearance = INFINITY;
    for (size_t k = 0; k < archive->count; k++) {
        const double distance = caputo_spread_distance(place, place_of(archive, k), archive->m);
        clearance = distance < clearance ? distance : clearance;
    }
    return clearance;
}

static const double *middle_of(const caputo_front_archive *archive, size_t gap) {
    return archive->middles + gap * archive->m;
}

/* A gap along an edge of the front is narrowed only by members on that edge. One that is left much
 * narrower than its ends are apart is closed, as smaller gaps span it. On a curve they span it
 * exactly; on a surface it may be the only one across a hole, so there it is kept for longer. */
static void narrow(caputo_front_archive *archive, size_t g, size_t member) {
    const caputo_member *members = archive->members;
    caputo_gap *gap = &archive->gaps[g];
    if (gap->clearance == 0 || members[member].dominated ||
        (members[gap->ends[0]].absent & members[gap->ends[1]].absent & ~members[member].absent)) {
        return;
    }
    const double distance =
        caputo_spread_distance(place_of(archive, member), middle_of(archive, g), archive->m);
    if (distance < gap->clearance) {
        gap->clearance = distance < (archive->m == 2 ? 0.9 : 0.3) * gap->radius ? 0 : distance;
    }
}

static bool is_listed(const caputo_front_archive *archive, size_t a, size_t b) {
    for (size_t g = 0; g < archive->gap_count; g++) {
        const size_t *ends = archive->gaps[g].ends;
        if ((ends[0] == a && ends[1] == b) || (ends[0] == b && ends[1] == a)) {
            return true;
        }
    }
    return false;
}

static void append_gap(caputo_front_archive *archive, size_t a, size_t b, int misses,
                       double fraction) {
    double *middle = archive->middles + archive->gap_count * archive->m;
    for (size_t j = 0; j < archive->m; j++) {
        middle[j] = (place_of(archive, a)[j] + place_of(archive, b)[j]) / 2;
    }
    const double radius = caputo_spread_distance(middle, place_of(archive, a), archive->m);
    caputo_gap *gap = &archive->gaps[archive->gap_count];
    *gap = (caputo_gap){.ends = {a, b},
                        .radius = radius,
                        .clearance = radius,
                        .fraction = fraction,
                        .misses = misses};
    for (size_t k = 0; k < archive->count; k++) {
        narrow(archive, archive->gap_count, k);
    }
    archive->gap_count += gap->clearance > same_place;
}

static void open_gap(caputo_front_archive *archive, size_t a, size_t b, int misses) {
    if (!is_listed(archive, a, b)) {
        append_gap(archive, a, b, misses, 0.5);
    }
}

/* The restart slid to one side, so the next begins nearer to the other. */
static void retry_gap(caputo_front_archive *archive, const caputo_gap *gap, const double *landed) {
    const bool at_first =
        caputo_spread_distance(landed, place_of(archive, gap->ends[0]), archive->m) <
        caputo_spread_distance(landed, place_of(archive, gap->ends[1]), archive->m);
    append_gap(archive, gap->ends[0], gap->ends[1], gap->misses + 1,
               (gap->fraction + at_first) / 2);
}

/* Whether two points, seen from a third, are within 30 degrees: the law of cosines. */
static bool is_behind(double near, double far, double between) {
    return near * near + far * far - between * between >= sqrt(3) * near * far;
}

/* Opens gaps to the nearest members, passing over any that lies behind one already taken. So a
 * member at the edge of a cluster still reaches across the empty side. */
static void open_gaps_to_neighbours(caputo_front_archive *archive, size_t member) {
    double *distances = archive->scratch;
    for (size_t k = 0; k < archive->count; k++) {
        distances[k] = k == member || archive->members[k].dominated
                           ? INFINITY
                           : caputo_spread_distance(place_of(archive, member), place_of(archive, k),
                                                    archive->m);
    }
    for (size_t taken = 0; taken < neighbour_count(archive->m); taken++) {
        size_t nearest = member;
        for (size_t k = 0; k < archive->count; k++) {
            nearest = distances[k] < distances[nearest] ? k : nearest;
        }
        if (nearest == member) {
            return;
        }
        open_gap(archive, member, nearest, 0);
        const double reach = distances[nearest];
        for (size_t k = 0; k < archive->count; k++) {
            if (distances[k] < INFINITY &&
                is_behind(reach, distances[k],
                          caputo_spread_distance(place_of(archive, nearest), place_of(archive, k),
                                                 archive->m))) {
                distances[k] = INFINITY;
            }
        }
    }
}

void caputo_front_archive_add(caputo_front_archive *archive, const caputo_request *request,
                              const caputo_run_result *run, const caputo_gap *gap) {
    if (run->outcome == CAPUTO_DIVERGED || !caputo_vector_is_finite(run->values, archive->m)) {
        return;
    }
    const size_t index = archive->count;
    set_place(archive, index, run->values);
    const double clearance = clearance_at(archive, place_of(archive, index));
    const bool missed = gap && clearance < gap->clearance / 4;
    if (missed) {
        retry_gap(archive, gap, place_of(archive, index));
    }
    if (clearance <= (gap ? same_place : 0)) {
        return;
    }
    caputo_member *member = &archive->members[archive->count++];
    *member = (caputo_member){.request = *request, .run = run, .absent = request->absent};
    archive->front_count++;
    compare_with_earlier(archive, index, gap ? least_trade : 0);
    if (!gap) {
        return;
    }
    /* From a dominated end too: halving toward it finds where a piece of the front stops. */
    const int misses = member->dominated || missed ? gap->misses + 1 : 0;
    open_gap(archive, index, gap->ends[0], misses);
    open_gap(archive, index, gap->ends[1], misses);
    if (!member->dominated) {
        for (size_t g = 0; g < archive->gap_count; g++) {
            narrow(archive, g, index);
        }
        open_gaps_to_neighbours(archive, index);
    }
}

size_t caputo_front_archive_extreme(const caputo_front_archive *archive, size_t objective) {
    size_t best = 0;
    for (size_t k = 1; k < archive->count; k++) {
        if (!archive->members[k].dominated &&
            (archive->members[best].dominated ||
             place_of(archive, k)[objective] < place_of(archive, best)[objective])) {
            best = k;
        }
    }
    return best;
}

static void rescale(caputo_front_archive *archive) {
    for (size_t j = 0; j < archive->m; j++) {
        const double least =
            archive->members[caputo_front_archive_extreme(archive, j)].run->values[j];
        double range = 0;
        for (size_t k = 0; k < archive->count; k++) {
            if (!archive->members[k].dominated) {
                range = fmax(range, archive->members[k].run->values[j] - least);
            }
        }
        archive->scales[j] = range > 0 ? range : 1;
    }
    for (size_t k = 0; k < archive->count; k++) {
        set_place(archive, k, archive->members[k].run->values);
    }
}

void caputo_front_archive_survey(caputo_front_archive *archive) {
    rescale(archive);
    for (size_t k = 0; k < archive->count; k++) {
        if (!archive->members[k].dominated) {
            compare_with_earlier(archive, k, least_trade);
        }
    }
    rescale(archive);
    for (size_t j = 0; j < archive->m; j++) {
        archive->members[caputo_front_archive_extreme(archive, j)].absent =
            caputo_all_but(j, archive->m);
    }
    for (size_t k = 0; k < archive->count; k++) {
        if (!archive->members[k].dominated) {
            open_gaps_to_neighbours(archive, k);
            for (size_t j = 0; j < archive->m; j++) {
                open_gap(archive, k, caputo_front_archive_extreme(archive, j), 0);
            }
        }
    }
}

/* Each miss halves it, so that a real break in the front does not draw restarts for ever. */
static double width(const caputo_front_archive *archive, const caputo_gap *gap) {
    const bool off_front =
        archive->members[gap->ends[0]].dominated && archive->members[gap->ends[1]].dominated;
    return off_front ? 0 : ldexp(gap->clearance, -gap->misses);
}

size_t caputo_front_archive_take_gaps(caputo_front_archive *archive, size_t most,
                                      caputo_gap *taken) {
    double *widths = archive->scratch;
    for (size_t g = 0; g < archive->gap_count; g++) {
        widths[g] = width(archive, &archive->gaps[g]);
    }
    /* A gap much narrower than the first waits, as the halves of that one may be wider. */
    double narrowest = same_place;
    for (size_t count = 0; count < most; count++) {
        size_t widest = 0;
        for (size_t g = 1; g < archive->gap_count; g++) {
            widest = widths[g] > widths[widest] ? g : widest;
        }
        if (archive->gap_count == 0 || widths[widest] <= narrowest) {
            return count;
        }
        narrowest = fmax(narrowest, widths[widest] / 2);
        taken[count] = archive->gaps[widest];
        archive->gaps[widest].clearance = 0;
        /* For this batch only, since the restart may land elsewhere. */
        for (size_t g = 0; g < archive->gap_count; g++) {
            if (widths[g] > narrowest) {
                widths[g] =
                    fmin(widths[g], caputo_spread_distance(middle_of(archive, widest),
                                                           middle_of(archive, g), archive->m));
            }
        }
        widths[widest] = 0;
    }
    return most;
}
