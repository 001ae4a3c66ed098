#include "direction/state.h"

typedef double caputo_real;
#include "core/update_math.h"

void caputo_learn(caputo_learned *learned, double gradient, double rate) {
    caputo_optimizer_step step = {CAPUTO_ADAM, rate, .first_decay = 0.9, .second_decay = 0.999,
                                  .epsilon = 1e-8};
    learned->steps++;
    step.first_gain = 1 / (1 - pow(step.first_decay, learned->steps));
    step.second_gain = 1 / (1 - pow(step.second_decay, learned->steps));
    const caputo_moved moved = caputo_optimizer_move(&step, CAPUTO_ADAM, learned->value, gradient,
                                                     learned->first_moment, learned->second_moment);
    learned->value = moved.x;
    learned->first_moment = moved.first;
    learned->second_moment = moved.second;
}

caputo_rule_state caputo_rule_state_create(caputo_arena *arena, const caputo_direction_rule *rule,
                                           size_t count) {
    const size_t width = rule->remembers_pairs ? count : rule->record_size / sizeof(double);
    return (caputo_rule_state){count, width, rule->remembers_pairs,
                               .records = CAPUTO_NEW(arena, double, (count * width)),
                               .draft = CAPUTO_NEW(arena, double, (count * width))};
}

static void copy_records(const caputo_rule_state *state, const size_t *members, size_t count,
                         bool commits) {
    const size_t width = state->pairs ? count : state->width;
    for (size_t k = 0; k < count; k++) {
        for (size_t i = 0; i < width; i++) {
            double *kept =
                &state->records[members[k] * state->width + (state->pairs ? members[i] : i)];
            double *drafted = &state->draft[k * width + i];
            *kept = *drafted = commits ? *drafted : *kept;
        }
    }
}

void caputo_rule_state_draft(const caputo_rule_state *state, const size_t *members, size_t count) {
    copy_records(state, members, count, false);
}

void caputo_rule_state_commit(const caputo_rule_state *state, const size_t *members, size_t count) {
    copy_records(state, members, count, true);
}
