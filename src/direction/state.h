/* What rules remember between steps. Each objective has a record of doubles, which starts as zeros
 * and is left alone while the objective is absent. */
#ifndef CAPUTO_DIRECTION_STATE_H
#define CAPUTO_DIRECTION_STATE_H

#include "direction/rule.h"

/* A number that a rule learns by Adam. */
typedef struct caputo_learned {
    double value;
    double first_moment, second_moment, steps;
    double loss; /* an earlier h, or 0 */
} caputo_learned;

void caputo_learn(caputo_learned *learned, double gradient, double rate);

typedef struct caputo_epoch_means {
    double epoch, sum, count; /* of the epoch that is open */
    double last, before_last; /* 0 until there is one */
} caputo_epoch_means;

/* A rule reads and changes a draft, which has the members' records alone. */
typedef struct caputo_rule_state {
    size_t count, width; /* objectives, and the doubles in a record */
    bool pairs;          /* a record has an entry for each objective */
    double *records;     /* [count][width] */
    double *draft;
} caputo_rule_state;

/* The caller checks the arena. */
caputo_rule_state caputo_rule_state_create(caputo_arena *arena, const caputo_direction_rule *rule,
                                           size_t count);
/* From the records to the draft, and back. */
void caputo_rule_state_draft(const caputo_rule_state *state, const size_t *members, size_t count);
void caputo_rule_state_commit(const caputo_rule_state *state, const size_t *members, size_t count);

#endif
