/* The inside of caputo_direction, which src/settings fills in too. */
#ifndef CAPUTO_DIRECTION_HANDLE_H
#define CAPUTO_DIRECTION_HANDLE_H

#include "direction/state.h"

#include <caputo/direction.h>

struct caputo_direction {
    caputo_arena arena;
    const caputo_direction_rule *rule;
    void *work;
    size_t count;

    double radius;
    double settings[CAPUTO_RULE_SETTINGS];
    bool has_preference;
    double preference[CAPUTO_MAX_OBJECTIVES], lower_bounds[CAPUTO_MAX_OBJECTIVES];

    uint64_t seed, calls;
    int64_t epoch;
    caputo_rule_state state;

    /* Of the last step, by member. */
    size_t member_count;
    size_t members[CAPUTO_MAX_OBJECTIVES];
    double *gram;
    double losses[CAPUTO_MAX_OBJECTIVES];
};

#endif
