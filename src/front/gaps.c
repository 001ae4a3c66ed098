#include "front/gaps.h"

#include "front/shape.h"

#include <math.h>

/* What a gap's length counts for beside its area, so that flat stretches get points too. */
static const double LENGTH_SHARE = 0.1;
/* Gaps that are no true ones come in only when nothing else is left: those with a point in them,
 * and then those toward a point that diverged. */
static const double OCCUPIED = 1e-3, BEYOND = 1e-9;
/* A gap that stays open between preferences within this factor is noise, or a break in the front.
 */
static const double CLOSE_RATIO = 1.25;

/* The largest factor by which two preferences differ, as a logarithm. */
static double preference_distance(const double *a, const double *b, int m) {
    double distance = 0;
    for (int j = 0; j < m; j++) {
        distance = fmax(distance, fabs(log(a[j] / b[j])));
    }
    return distance;
}

/* The least is 1, and each has two decimals, so that people can type them. */
static void halve_preferences(const double *a, const double *b, int m, double *middle) {
    double least = INFINITY;
    for (int j = 0; j < m; j++) {
        least = fmin(least, sqrt(a[j] * b[j]));
    }
    for (int j = 0; j < m; j++) {
        middle[j] = round(100 * sqrt(a[j] * b[j]) / least) / 100;
    }
}

static bool was_tried(const caputo_front_plan *plan, const double *preference) {
    bool tried = false;
    for (int k = 0; k < plan->count; k++) {
        tried |= preference_distance(plan->points[k].plan.preference, preference,
                                     plan->objective_count) < 0.005;
    }
    return tried;
}

/* Whether another point lies in the ball that has the gap as its diameter. */
static bool is_occupied(const caputo_front_plan *plan, const caputo_front_shape *shape, int a,
                        int b) {
    bool occupied = false;
    for (int k = 0; k < plan->count; k++) {
        const caputo_front_point *point = &plan->points[k];
        const bool counts =
            !point->has_ended || (caputo_point_is_sound(point) && !shape->dominated[k]);
        double product = 0;
        for (int j = 0; j < plan->objective_count; j++) {
            product += (shape->places[a][j] - shape->places[k][j]) *
                       (shape->places[b][j] - shape->places[k][j]);
        }
        occupied |= counts && product < 0;
    }
    return occupied;
}

/* What one end gains times what the other does is the area that a point between them could add to
 * the hypervolume. The width is the side of a square of that area. */
static double measure_gap(const caputo_front_plan *plan, const caputo_front_shape *shape, int a,
                          int b) {
    double gain = 0;
    double loss = 0;
    for (int j = 0; j < plan->objective_count; j++) {
        gain = fmax(gain, shape->places[a][j] - shape->places[b][j]);
        loss = fmax(loss, shape->places[b][j] - shape->places[a][j]);
    }
    const double width = fmax(sqrt(gain * loss) + LENGTH_SHARE * hypot(gain, loss), OCCUPIED);
    return is_occupied(plan, shape, a, b) ? OCCUPIED * width : width;
}

static caputo_front_gap gap_between(const caputo_front_plan *plan, const caputo_front_shape *shape,
                                    int a, int b) {
    const int m = plan->objective_count;
    const double *first = plan->points[a].plan.preference;
    const double *second = plan->points[b].plan.preference;
    const bool has_two_ends = caputo_point_is_sound(&plan->points[b]);
    caputo_front_gap gap = {.parents = {a, has_two_ends ? b : a}};
    halve_preferences(first, second, m, gap.preference);
    if (!was_tried(plan, gap.preference)) {
        const double openness = fmin(1, preference_distance(first, second, m) / log(CLOSE_RATIO));
        gap.width = openness * openness * (has_two_ends ? measure_gap(plan, shape, a, b) : BEYOND);
    }
    return gap;
}

caputo_front_gap caputo_widest_gap(const caputo_front_plan *plan) {
    caputo_front_shape shape;
    caputo_front_shape_find(plan, plan->has_validation, &shape);
    for (int k = 0; k < plan->count; k++) {
        const int *parents = plan->points[k].plan.parents;
        for (int j = 0; !plan->points[k].has_ended && j < plan->objective_count; j++) {
            shape.places[k][j] = (shape.places[parents[0]][j] + shape.places[parents[1]][j]) / 2;
        }
    }
    caputo_front_gap widest = gap_between(plan, &shape, 0, 0);
    for (int a = 0; a < plan->count; a++) {
        for (int b = 0; caputo_point_is_sound(&plan->points[a]) && b < plan->count; b++) {
            const caputo_front_point *other = &plan->points[b];
            if (other->has_ended && (b > a || !caputo_point_is_sound(other))) {
                const caputo_front_gap gap = gap_between(plan, &shape, a, b);
                widest = gap.width > widest.width ? gap : widest;
            }
        }
    }
    return widest;
}
