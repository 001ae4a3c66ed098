#include "search/staircase.h"

#include <math.h>
#include <string.h>

caputo_staircase caputo_staircase_create(caputo_arena *arena, size_t capacity) {
    return (caputo_staircase){.steps = caputo_arena_allocate(arena, capacity, sizeof(double[2])),
                              .owners = CAPUTO_NEW(arena, size_t, capacity)};
}

static size_t steps_within(const caputo_staircase *staircase, double cost) {
    size_t low = 0;
    for (size_t high = staircase->count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (staircase->steps[middle][1] <= cost) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

double caputo_staircase_error(const caputo_staircase *staircase, double cost) {
    const size_t count = steps_within(staircase, cost);
    return count ? staircase->steps[count - 1][0] : INFINITY;
}

bool caputo_staircase_add(caputo_staircase *staircase, double error, double cost, size_t owner) {
    if (!(error < caputo_staircase_error(staircase, cost))) {
        return false;
    }
    size_t end = steps_within(staircase, cost);
    const size_t place = end - (end > 0 && staircase->steps[end - 1][1] == cost);
    while (end < staircase->count && staircase->steps[end][0] >= error) {
        end++;
    }
    const size_t rest = staircase->count - end;
    memmove(staircase->steps + place + 1, staircase->steps + end, rest * sizeof(double[2]));
    memmove(staircase->owners + place + 1, staircase->owners + end, rest * sizeof(size_t));
    staircase->steps[place][0] = error;
    staircase->steps[place][1] = cost;
    staircase->owners[place] = owner;
    staircase->count = place + 1 + rest;
    return true;
}

/* E max(0, level - y) = deviation (z Phi(z) + phi(z)), with z = (level - mean) / deviation. */
static double expected_fall(double level, double mean, double deviation) {
    const double z = (level - mean) / deviation;
    return deviation * (z * erfc(-z * M_SQRT1_2) / 2 + exp(-z * z / 2) / sqrt(2 * M_PI));
}

double caputo_staircase_promise(const caputo_staircase *staircase, const double corner[2],
                                double cost, double mean, double deviation) {
    double area = 0;
    for (size_t k = steps_within(staircase, cost); cost < corner[1]; k++) {
        const double level = k ? fmin(staircase->steps[k - 1][0], corner[0]) : corner[0];
        const double end =
            k < staircase->count ? fmin(staircase->steps[k][1], corner[1]) : corner[1];
        area += (end - cost) * expected_fall(level, mean, deviation);
        cost = end;
    }
    return area;
}
