/* The table of strategies, and the two that do not learn: one shuffled order, of which `random`
 * takes the start and `exhaustive` all. */
#include "search/search.h"

static caputo_status shuffle(caputo_search_state *search, caputo_error *error) {
    const size_t count = search->plan.space->count;
    uint32_t *order = search->state = CAPUTO_NEW(&search->arena, uint32_t, count + 1);
    CAPUTO_TRY(caputo_arena_check(&search->arena, "a search", error));
    caputo_random random = caputo_search_random(search, 0);
    caputo_random_permutation(&random, order, count);
    return CAPUTO_OK;
}

static caputo_status next_in_order(caputo_search_state *search, caputo_random *random,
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
