/* Choosing evenly spread points of a front. `points` is [count][m], on comparable scales. */
#ifndef CAPUTO_PROBLEMS_SPREAD_H
#define CAPUTO_PROBLEMS_SPREAD_H

#include <math.h>
#include <stddef.h>

/* The square of the distance. */
static inline double caputo_spread_squared(const double *a, const double *b, size_t m) {
    double sum = 0;
    for (size_t j = 0; j < m; j++) {
        sum += (a[j] - b[j]) * (a[j] - b[j]);
    }
    return sum;
}

/* A place on the line through a two-objective front. */
typedef struct caputo_spread_mark {
    size_t before;   /* it lies between this point and the next, */
    double fraction; /* so far along, and below 1 */
} caputo_spread_mark;

/* A stretch of that line without a break. */
typedef struct caputo_spread_piece {
    size_t first, last, marks;
    double length;
} caputo_spread_piece;

/* `wanted` marks, shared among the pieces by length, and equally far apart from end to end of each.
 * The points are in order along the front, and 2 <= wanted <= count. `pieces` is room for [wanted].
 */
void caputo_spread_marks(const double *points, size_t count, size_t wanted,
                         caputo_spread_piece *pieces, caputo_spread_mark *marks);

/* The different points nearest to those marks. */
void caputo_spread_along(const caputo_spread_mark *marks, size_t count, size_t wanted,
                         size_t *chosen);

/* For any m: the best point in each objective, then always the one farthest from those chosen.
 * `clearance` is room for [count]. Returns the distance to the farthest point that is left. */
double caputo_spread_farthest(const double *points, size_t count, size_t m, size_t wanted,
                              double *clearance, size_t *chosen);

#endif
