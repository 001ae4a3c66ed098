#include "problems/archive.h"

#include "problems/spread.h"
#include "problems/vector.h"

#include <stdlib.h>

/* In units of the ranges. */
static const double same_place = 1e-7;
static const double clear_gain = 1e-4;
static const double least_trade = 1e-5;

caputo_status caputo_front_archive_create(size_t m, size_t capacity, caputo_arena *arena,
                                          caputo_front_archive *archive, caputo_error *error) {
    *archive = (caputo_front_archive){.m = m,
                                      .members = CAPUTO_NEW(arena, caputo_member, capacity),
                                      .front = CAPUTO_NEW(arena, caputo_member *, capacity),
                                      .places = CAPUTO_NEW(arena, double, (capacity * m)),
                                      .least = CAPUTO_NEW(arena, double, m),
                                      .ranges = CAPUTO_NEW(arena, double, m)};
    return caputo_arena_check(arena, "the front", error);
}

/* Whether a is at most b everywhere, give or take `slack`. */
static bool covers(const double *a, const double *b, size_t m, double slack) {
    bool covers = true;
    for (size_t j = 0; j < m; j++) {
        covers &= a[j] <= b[j] + slack;
    }
    return covers;
}

static double total_gain(const double *a, const double *b, size_t m) {
    double total = 0;
    for (size_t j = 0; j < m; j++) {
        total += b[j] - a[j];
    }
    return total;
}

/* Pareto dominance, widened: a gain of less than `least_trade` per unit lost is no gain. A run can
 * stop where one objective is least and the others are poor, and rounding must not keep such an end
 * on the front. */
static bool outweighs(const double *a, const double *b, size_t m) {
    const double total = total_gain(a, b, m);
    return total > 0 && covers(a, b, m, least_trade * total);
}

bool caputo_clearly_better(const double *a, const double *b, size_t m) {
    return covers(a, b, m, 1e-12) && total_gain(a, b, m) > clear_gain;
}

bool caputo_is_answer(const caputo_run_result *run, size_t m) {
    return !caputo_run_failed(run->outcome) && run->outcome != CAPUTO_INTERRUPTED &&
           caputo_vector_is_finite(run->values, m);
}

void caputo_front_archive_add(caputo_front_archive *archive, const caputo_request *request,
                              const caputo_run_result *run) {
    const size_t m = archive->m;
    if (!caputo_is_answer(run, m)) {
        return;
    }
    for (caputo_member *old = archive->members; old < archive->members + archive->count; old++) {
        if (!old->is_dropped && covers(old->run->values, run->values, m, 0)) {
            return;
        }
        old->is_dropped = old->is_dropped || covers(run->values, old->run->values, m, 0);
    }
    archive->members[archive->count++] =
        (caputo_member){.request = *request, .run = run, .absent = request->absent};
}

void caputo_front_archive_place(const caputo_front_archive *archive, const double *values,
                                double *place) {
    for (size_t j = 0; j < archive->m; j++) {
        place[j] = (values[j] - archive->least[j]) / archive->ranges[j];
    }
}

caputo_member *caputo_front_archive_extreme(const caputo_front_archive *archive, size_t objective) {
    caputo_member *best = archive->front[0];
    for (size_t k = 1; k < archive->front_count; k++) {
        caputo_member *member = archive->front[k];
        best = member->run->values[objective] < best->run->values[objective] ? member : best;
    }
    return best;
}

static void place_members(caputo_front_archive *archive) {
    for (size_t k = 0; k < archive->front_count; k++) {
        caputo_front_archive_place(archive, archive->front[k]->run->values,
                                   archive->places + k * archive->m);
    }
}

/* An objective that is constant on the front keeps the range that it had, or takes its size. */
static void rescale(caputo_front_archive *archive) {
    for (size_t j = 0; j < archive->m; j++) {
        const double least = caputo_front_archive_extreme(archive, j)->run->values[j];
        double range = 0;
        for (size_t k = 0; k < archive->front_count; k++) {
            range = fmax(range, archive->front[k]->run->values[j] - least);
        }
        const double fallback = fmax(archive->ranges[j], fabs(least));
        archive->least[j] = least;
        archive->ranges[j] = range > 1e-12 * fabs(least) ? range : fallback > 0 ? fallback : 1;
    }
    place_members(archive);
}

static int by_first_objective(const void *a, const void *b) {
    const caputo_member *first = *(const caputo_member *const *)a;
    const caputo_member *second = *(const caputo_member *const *)b;
    if (first->run->values[0] != second->run->values[0]) {
        return first->run->values[0] < second->run->values[0] ? -1 : 1;
    }
    return (first > second) - (first < second);
}

/* Of two ends in one place, the earlier stays. */
static bool is_redundant(const caputo_front_archive *archive, size_t k) {
    const size_t m = archive->m;
    const double *place = archive->places + k * m;
    for (size_t other = 0; other < archive->front_count; other++) {
        const double *rival = archive->places + other * m;
        if (other == k || !archive->front[other]) {
            continue;
        }
        if (caputo_spread_squared(rival, place, m) < same_place * same_place
                ? archive->front[other] < archive->front[k]
                : outweighs(rival, place, m)) {
            return true;
        }
    }
    return false;
}

static void compact(caputo_front_archive *archive) {
    size_t kept = 0;
    for (size_t k = 0; k < archive->front_count; k++) {
        archive->front[kept] = archive->front[k];
        kept += archive->front[k] != NULL;
    }
    archive->front_count = kept;
    rescale(archive);
}

/* A member far out along an asymptote stretches a range until all the others look alike in it. So
 * such members go first, one at a time, beginning with the range that squeezes most members. */
static bool trim_outlier(caputo_front_archive *archive) {
    const size_t m = archive->m;
    size_t outlier = archive->front_count;
    size_t most_squeezed = 0;
    for (size_t j = 0; j < m; j++) {
        size_t worst = 0;
        size_t squeezed = 0;
        for (size_t k = 0; k < archive->front_count; k++) {
            worst = archive->places[k * m + j] > archive->places[worst * m + j] ? k : worst;
            squeezed += archive->places[k * m + j] < 1e-3;
        }
        if (squeezed > most_squeezed && is_redundant(archive, worst)) {
            outlier = worst;
            most_squeezed = squeezed;
        }
    }
    if (outlier == archive->front_count) {
        return false;
    }
    archive->front[outlier] = NULL;
    return true;
}

static void list_members(caputo_front_archive *archive) {
    archive->front_count = 0;
    for (size_t k = 0; k < archive->count; k++) {
        if (!archive->members[k].is_dropped) {
            archive->front[archive->front_count++] = &archive->members[k];
        }
    }
    qsort((void *)archive->front, archive->front_count, sizeof(caputo_member *),
          by_first_objective);
}

/* Trimming only finds the ranges. All members are then judged in those, as a true end may have been
 * trimmed while a range was still stretched. */
void caputo_front_archive_survey(caputo_front_archive *archive) {
    list_members(archive);
    if (archive->front_count == 0) {
        return;
    }
    rescale(archive);
    while (trim_outlier(archive)) {
        compact(archive);
    }
    list_members(archive);
    place_members(archive);
    for (size_t k = 0; k < archive->front_count; k++) {
        archive->front[k] = is_redundant(archive, k) ? NULL : archive->front[k];
    }
    compact(archive);
}

double caputo_front_archive_novelty(const caputo_front_archive *archive, const double *place) {
    const size_t m = archive->m;
    double nearest = INFINITY;
    bool is_better = false;
    for (size_t k = 0; k < archive->front_count; k++) {
        const double *member = archive->places + k * m;
        if (outweighs(member, place, m)) {
            return 0;
        }
        const double squared = caputo_spread_squared(member, place, m);
        nearest = squared < nearest ? squared : nearest;
        is_better = is_better || caputo_clearly_better(place, member, m);
    }
    return is_better ? INFINITY : sqrt(nearest);
}
