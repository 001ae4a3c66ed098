/* A front of errors and costs that grows a point at a time. */
#ifndef CAPUTO_SEARCH_STAIRCASE_H
#define CAPUTO_SEARCH_STAIRCASE_H

#include "core/arena.h"
#include "pareto/pareto.h"

/* The costs rise, and so the errors fall. */
typedef struct caputo_staircase {
    size_t count;
    double (*steps)[2]; /* error, cost */
    size_t *owners;     /* what each step was added with */
} caputo_staircase;

/* The caller checks the arena. */
caputo_staircase caputo_staircase_create(caputo_arena *arena, size_t capacity);

/* The least error at this cost or less; infinite if there is none. */
double caputo_staircase_error(const caputo_staircase *staircase, double cost);

/* Returns whether the point joined. One that equals a step does not. */
bool caputo_staircase_add(caputo_staircase *staircase, double error, double cost, size_t owner);

static inline caputo_points caputo_staircase_points(const caputo_staircase *staircase) {
    return (caputo_points){(const double *)staircase->steps, staircase->count, 2};
}

/* The area that a design of this cost is expected to add beneath the staircase, if its error is
 * normal. `corner` bounds the area, in error and cost. */
double caputo_staircase_promise(const caputo_staircase *staircase, const double corner[2],
                                double cost, double mean, double deviation);

#endif
