#include "core/order.h"
#include "pareto/pareto.h"

#include <math.h>
#include <stdlib.h>

static bool dominates(const double *a, const double *b, size_t objectives) {
    return caputo_covers(a, b, objectives) && !caputo_covers(b, a, objectives);
}

int caputo_dominates(const double *a, const double *b, size_t objectives) {
    return dominates(a, b, objectives);
}

caputo_status caputo_points_check(caputo_points points, caputo_error *error) {
    if (points.objectives == 0 || (points.count > 0 && !points.values)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "the points need their values, and at least one objective");
    }
    for (size_t i = 0; i < points.count * points.objectives; i++) {
        if (!isfinite(points.values[i])) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "objective %zu of point %zu is %g; leave out the points that are "
                               "not finite",
                               i % points.objectives + 1, i / points.objectives + 1,
                               points.values[i]);
        }
    }
    return CAPUTO_OK;
}

static const double *point_at(const caputo_points *points, size_t index) {
    return points->values + index * points->objectives;
}

static int compare_points(const void *left, const void *right, void *context) {
    const caputo_points *points = context;
    const double *a = point_at(points, *(const size_t *)left);
    const double *b = point_at(points, *(const size_t *)right);
    for (size_t j = 0; j < points->objectives; j++) {
        if (a[j] != b[j]) {
            return a[j] < b[j] ? -1 : 1;
        }
    }
    return 0;
}

/* In lexicographic order only an earlier point can dominate a later one, and if any does then one
 * that was kept does. With two objectives that is the last one kept. */
caputo_status caputo_non_dominated(caputo_points points, size_t *indices, size_t *count,
                                   caputo_error *error) {
    *count = 0;
    CAPUTO_TRY(caputo_points_check(points, error));
    if (points.count == 0) {
        return CAPUTO_OK;
    }
    for (size_t i = 0; i < points.count; i++) {
        indices[i] = i;
    }
    qsort_r(indices, points.count, sizeof indices[0], compare_points, &points);
    const bool planar = points.objectives <= 2;
    size_t kept = 0;
    for (size_t i = 0; i < points.count; i++) {
        const double *point = point_at(&points, indices[i]);
        const size_t oldest = planar && kept ? kept - 1 : 0;
        bool dominated = false;
        for (size_t k = kept; k > oldest && !dominated; k--) {
            dominated = dominates(point_at(&points, indices[k - 1]), point, points.objectives);
        }
        if (!dominated) {
            indices[kept++] = indices[i];
        }
        if (!planar && kept > CAPUTO_MAX_FRONT) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "more than %d points are non-dominated, the limit for three or more "
                               "objectives; use fewer points or objectives",
                               CAPUTO_MAX_FRONT);
        }
    }
    qsort(indices, kept, sizeof indices[0], caputo_compare_sizes);
    *count = kept;
    return CAPUTO_OK;
}
