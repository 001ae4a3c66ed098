/* One full run finds the middle of the front. Shorter ones go from there to its ends, and still
 * shorter ones fill the gaps: networks with a common ancestor lie in one basin, so the mean of two
 * neighbours' weights is already near the front between them. */
#include "front/plan.h"

#include "front/gaps.h"

#include <math.h>

/* As shares of an ordinary run's length and rate. The weights are trained already, and at the full
 * rate a branch would spend its steps on undoing that. */
static const double END_LENGTH = 0.45, GAP_LENGTH = 0.25;
static const double END_RATE = 0.5, GAP_RATE = 0.4;
/* The most that the points may take on average, of an ordinary run's length. */
static const double MEAN_LENGTH = 0.5;

/* Among more objectives, an end that slights all but one leaves the useful part of the front. */
static double end_preference(const caputo_front_plan *plan) {
    return plan->objective_count == 2 ? 100 : 10;
}

static int64_t steps_of(const caputo_front_plan *plan, int number) {
    const int ends = plan->objective_count;
    const double total = 1 + ends * END_LENGTH + (plan->wanted - 1 - ends) * GAP_LENGTH;
    const double shortening = fmin(1, MEAN_LENGTH * plan->wanted / total);
    const double length = number == 0 ? 1 : number <= ends ? END_LENGTH : GAP_LENGTH;
    return (int64_t)fmax(1, round(shortening * length * (double)plan->run_steps));
}

static caputo_point_plan *add_point(caputo_front_plan *plan, int round, double rate_factor) {
    const int number = plan->count++;
    caputo_front_point *point = &plan->points[number];
    *point = (caputo_front_point){.plan = {.number = number,
                                           .round = round,
                                           .steps = steps_of(plan, number),
                                           .rate_factor = rate_factor}};
    for (int j = 0; j < plan->objective_count; j++) {
        point->plan.preference[j] = 1;
    }
    return &point->plan;
}

void caputo_plan_centre(caputo_front_plan *plan) {
    add_point(plan, 0, 1);
}

void caputo_plan_round(caputo_front_plan *plan) {
    const int round = plan->points[plan->count - 1].plan.round + 1;
    if (round == 1) {
        for (int j = 0; j < plan->objective_count; j++) {
            add_point(plan, round, END_RATE)->preference[j] = end_preference(plan);
        }
        return;
    }
    double widest = 0;
    for (int taken = 0; taken < plan->workers && plan->count < plan->wanted; taken++) {
        const caputo_front_gap gap = caputo_widest_gap(plan);
        /* The halves of the widest gap would come before this one, so it waits for them. */
        if (gap.width < widest / 2) {
            return;
        }
        widest = fmax(widest, gap.width);
        caputo_point_plan *point = add_point(plan, round, GAP_RATE);
        point->parents[0] = gap.parents[0];
        point->parents[1] = gap.parents[1];
        for (int j = 0; j < plan->objective_count; j++) {
            point->preference[j] = gap.preference[j];
        }
    }
}

int caputo_plan_ended(const caputo_front_plan *plan) {
    int ended = 0;
    for (int number = 0; number < plan->count; number++) {
        ended += plan->points[number].has_ended;
    }
    return ended;
}

int64_t caputo_plan_steps(const caputo_front_plan *plan) {
    int64_t steps = 0;
    for (int number = 0; number < plan->wanted; number++) {
        steps += steps_of(plan, number);
    }
    return steps;
}
