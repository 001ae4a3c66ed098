#include "front/shape.h"

#include <caputo/front.h>

#include <math.h>

static const double *values_of(const caputo_front_plan *plan, const caputo_front_shape *shape,
                               int number) {
    return plan->points[number].result.measures[shape->measure];
}

static void put_in_order(const caputo_front_plan *plan, caputo_front_shape *shape, int number) {
    const double first = values_of(plan, shape, number)[0];
    int at = shape->count++;
    for (; at > 0 && values_of(plan, shape, shape->order[at - 1])[0] > first; at--) {
        shape->order[at] = shape->order[at - 1];
    }
    shape->order[at] = number;
}

static void scale(const caputo_front_plan *plan, caputo_front_shape *shape, int objective) {
    double least = INFINITY;
    double most = -INFINITY;
    double most_of_all = -INFINITY;
    for (int i = 0; i < shape->count; i++) {
        const double value = values_of(plan, shape, shape->order[i])[objective];
        least = fmin(least, value);
        most = shape->dominated[shape->order[i]] ? most : fmax(most, value);
        most_of_all = fmax(most_of_all, value);
    }
    /* Where one point dominates all, the others still give a scale. */
    const double range = (most > least ? most : most_of_all) - least;
    for (int i = 0; i < shape->count; i++) {
        const double value = values_of(plan, shape, shape->order[i])[objective];
        shape->places[shape->order[i]][objective] =
            range > 0 ? fmin(1, (value - least) / range) : 0;
    }
}

/* The point whose scaled values have the least sum, unless it is an end. With two objectives, that
 * is the one farthest below the line between the ends. */
static int find_knee(const caputo_front_shape *shape, int objective_count) {
    int knee = -1;
    double least = INFINITY;
    for (int i = 0; i < shape->count; i++) {
        const int number = shape->order[i];
        double sum = 0;
        bool is_end = false;
        for (int j = 0; j < objective_count; j++) {
            sum += shape->places[number][j];
            is_end |= shape->places[number][j] == 0;
        }
        if (!shape->dominated[number] && sum < least) {
            least = sum;
            knee = is_end ? -1 : number;
        }
    }
    return knee;
}

void caputo_front_shape_find(const caputo_front_plan *plan, bool held_out,
                             caputo_front_shape *shape) {
    const int m = plan->objective_count;
    for (int j = 0; j < m; j++) {
        held_out &= isfinite(plan->points[0].result.measures[CAPUTO_POINT_HELD_OUT][j]) != 0;
    }
    *shape =
        (caputo_front_shape){.measure = held_out ? CAPUTO_POINT_HELD_OUT : CAPUTO_POINT_LATE_TRAIN};
    for (int number = 0; number < plan->count; number++) {
        if (caputo_point_is_sound(&plan->points[number])) {
            put_in_order(plan, shape, number);
        }
    }
    for (int i = 0; i < shape->count; i++) {
        for (int k = 0; k < shape->count; k++) {
            shape->dominated[shape->order[i]] |=
                caputo_dominates(values_of(plan, shape, shape->order[k]),
                                 values_of(plan, shape, shape->order[i]), (size_t)m) != 0;
        }
    }
    for (int j = 0; j < m; j++) {
        scale(plan, shape, j);
    }
    shape->knee = find_knee(shape, m);
}
