#include "search/search.h"

#include "core/limits.h"

#include <math.h>
#include <string.h>
#include <time.h>

/* ---- random and exhaustive: one shuffled order, of which random takes the start ---- */

static caputo_status shuffle(caputo_search *search, caputo_error *error) {
    const size_t count = search->plan.space->count;
    uint32_t *order = search->state = CAPUTO_NEW(&search->arena, uint32_t, count + 1);
    CAPUTO_TRY(caputo_arena_check(&search->arena, "a search", error));
    caputo_random random = caputo_search_random(search, 0);
    caputo_random_permutation(&random, order, count);
    return CAPUTO_OK;
}

static caputo_status next_in_order(caputo_search *search, caputo_random *random,
                                   caputo_candidate *next, bool *found, caputo_error *error) {
    (void)random;
    (void)error;
    const caputo_space *space = search->plan.space;
    const uint32_t *order = search->state;
    *found = search->count < space->count && !search->taken[order[search->count]];
    if (*found) {
        *next = space->list[order[search->count]];
    }
    return CAPUTO_OK;
}

static const caputo_strategy random_strategy = {"random", false, shuffle, next_in_order, NULL};
static const caputo_strategy exhaustive = {"exhaustive", false, shuffle, next_in_order, NULL};

static const struct row {
    const char *name;
    const caputo_strategy *strategy;
} strategies[] = {{"moaocfgd", &caputo_moaocfgd_strategy},
                  {"dse", &caputo_dse_strategy},
                  {"random", &random_strategy},
                  {"exhaustive", &exhaustive}};

caputo_names caputo_strategy_names(void) {
    return CAPUTO_NAMES(strategies);
}

const caputo_strategy *caputo_strategy_at(size_t index) {
    return strategies[index].strategy;
}

bool caputo_is_exhaustive(const caputo_strategy *strategy) {
    return strategy == &exhaustive;
}

/* ---- The search ---- */

caputo_status caputo_search_start(caputo_search *search, const caputo_search_plan *plan,
                                  caputo_error *error) {
    const caputo_space *space = plan->space;
    *search = (caputo_search){.plan = *plan};
    search->trials = CAPUTO_NEW(&search->arena, caputo_attempt, search->plan.iterations);
    search->taken = CAPUTO_NEW(&search->arena, bool, space->count + 1);
    CAPUTO_TRY(caputo_arena_check(&search->arena, "a search", error));
    return plan->strategy->start(search, error);
}

void caputo_search_end(caputo_search *search) {
    if (search->state && search->plan.strategy->end) {
        search->plan.strategy->end(search);
    }
    caputo_arena_free(&search->arena);
    *search = (caputo_search){0};
}

caputo_status caputo_search_choose(caputo_search *search, size_t known, caputo_attempt *trial,
                                   bool *found, caputo_error *error) {
    const double started = caputo_thread_seconds();
    caputo_random random = caputo_search_random(search, search->count + 1);
    *trial = (caputo_attempt){.result = {NAN, NAN, NAN}};
    *found = false;
    search->known = known;
    CAPUTO_TRY(search->plan.strategy->propose(search, &random, &trial->candidate, found, error));
    *found = *found || caputo_search_draw(search, false, &random, &trial->candidate);
    trial->choosing = caputo_thread_seconds() - started;
    return CAPUTO_OK;
}

void caputo_search_add(caputo_search *search, const caputo_attempt *trial) {
    search->trials[search->count++] = *trial;
    search->taken[trial->candidate.row] = true;
}

bool caputo_search_has(const caputo_search *search, const caputo_candidate *candidate) {
    if (search->plan.space->count > 0) {
        return search->taken[candidate->row];
    }
    for (size_t k = 0; k < search->count; k++) {
        if (memcmp(&search->trials[k].candidate.design, &candidate->design,
                   sizeof candidate->design) == 0) {
            return true;
        }
    }
    return false;
}

caputo_random caputo_search_random(const caputo_search *search, size_t stream) {
    return caputo_random_open(search->plan.seed, CAPUTO_RANDOM_SEARCH,
                              (uint64_t)search->plan.repeat << 32 | stream);
}

bool caputo_search_draw(const caputo_search *search, bool balanced, caputo_random *random,
                        caputo_candidate *candidate) {
    enum {
        ATTEMPTS = 100
    };
    const caputo_space *space = search->plan.space;
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        if (!caputo_space_draw(space, balanced, random, candidate)) {
            return false;
        }
        if (!caputo_search_has(search, candidate)) {
            return true;
        }
    }
    for (size_t step = 0; step < space->count; step++) {
        *candidate = space->list[(candidate->row + 1) % space->count];
        if (!caputo_search_has(search, candidate)) {
            return true;
        }
    }
    return false;
}

/* ---- Rounding ---- */

static size_t nearest_in_list(const caputo_search *search, const double *point, size_t room,
                              caputo_candidate *nearest) {
    const caputo_space *space = search->plan.space;
    const size_t features = space->feature_count;
    double distances[CAPUTO_MAX_NEAREST];
    size_t count = 0;
    double farthest = INFINITY;
    for (size_t row = 0; room > 0 && row < space->count; row++) {
        const double *other = space->points + row * features;
        double distance = 0;
        for (size_t i = 0; i < features && distance < farthest; i++) {
            distance += (point[i] - other[i]) * (point[i] - other[i]);
        }
        if (!(distance < farthest) || search->taken[row]) {
            continue;
        }
        size_t place = count < room ? count++ : room - 1;
        for (; place > 0 && distances[place - 1] > distance; place--) {
            distances[place] = distances[place - 1];
            nearest[place].row = nearest[place - 1].row;
        }
        distances[place] = distance;
        nearest[place].row = row;
        farthest = count == room ? distances[room - 1] : INFINITY;
    }
    for (size_t k = 0; k < count; k++) {
        nearest[k] = space->list[nearest[k].row];
    }
    return count;
}

/* Without a list, the point is rounded as it is and then with more and more jitter. */
static size_t nearest_by_jitter(const caputo_search *search, const double *point, size_t room,
                                caputo_random *random, caputo_candidate *nearest) {
    const double widest = 0.25;
    const caputo_space *space = search->plan.space;
    const size_t attempts = 2 * room;
    double moved[CAPUTO_MAX_FEATURES];
    memcpy(moved, point, space->feature_count * sizeof *moved);
    size_t count = 0;
    for (size_t attempt = 0; attempt < attempts && count < room; attempt++) {
        const double reach = widest * sqrt((double)attempt / (double)attempts);
        for (size_t i = 0; i < space->coordinate_count; i++) {
            moved[i] = point[i] + caputo_random_uniform(random, -reach, reach);
        }
        nearest[count].design = caputo_space_round(space, moved);
        count += caputo_space_admit(space, &nearest[count]) &&
                 !caputo_search_has(search, &nearest[count]);
    }
    return count;
}

size_t caputo_search_nearest(const caputo_search *search, const double *point, size_t room,
                             caputo_random *random, caputo_candidate *nearest) {
    return search->plan.space->count > 0 ? nearest_in_list(search, point, room, nearest)
                                         : nearest_by_jitter(search, point, room, random, nearest);
}

/* Box and Muller's. */
double caputo_random_normal(caputo_random *random) {
    const double radius = sqrt(-2 * log(1 - caputo_random_uniform(random, 0, 1)));
    return radius * cos(caputo_random_uniform(random, 0, 2 * M_PI));
}

double caputo_thread_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
