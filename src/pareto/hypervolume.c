/* Sweeps for two and three objectives, and above that the recursion of While, Bradstreet and Barone
 * (WFG). A point is held as corner - point, the sides of its box, so larger is better here. */
#include "pareto/pareto.h"

#include "core/arena.h"

#include <stdlib.h>
#include <string.h>

typedef struct stair {
    double x, y;
} stair;

typedef struct workspace {
    double *boxes[CAPUTO_MAX_HYPERVOLUME_OBJECTIVES + 1]; /* by dimension: [count][dimension] */
    stair *stairs;                                        /* x falls and y rises */
    double budget;
} workspace;

static int longest_last_side_first(const void *left, const void *right, void *context) {
    for (size_t j = *(const size_t *)context; j-- > 0;) {
        const double a = ((const double *)left)[j];
        const double b = ((const double *)right)[j];
        if (a != b) {
            return a > b ? -1 : 1;
        }
    }
    return 0;
}

static double sweep_plane(const double *boxes, size_t count) {
    double area = 0;
    double width = 0;
    for (const double *box = boxes; box < boxes + 2 * count; box += 2) {
        if (box[0] > width) {
            area += (box[0] - width) * box[1];
            width = box[0];
        }
    }
    return area;
}

/* Adds a rectangle to the union that the stairs outline, and returns the area gained. */
static double add_stair(stair *stairs, size_t *count, stair added) {
    size_t first = 0; /* the first that is no wider */
    for (size_t past = *count; first < past;) {
        const size_t middle = (first + past) / 2;
        if (stairs[middle].x > added.x) {
            first = middle + 1;
        } else {
            past = middle;
        }
    }
    double height = first ? stairs[first - 1].y : 0;
    if (height >= added.y) {
        return 0;
    }
    double gain = 0;
    double right = added.x;
    size_t past = first;
    for (; past < *count && stairs[past].y <= added.y; past++) {
        gain += (right - stairs[past].x) * (added.y - height);
        right = stairs[past].x;
        height = stairs[past].y;
    }
    gain += (right - (past < *count ? stairs[past].x : 0)) * (added.y - height);
    memmove(stairs + first + 1, stairs + past, (*count - past) * sizeof *stairs);
    stairs[first] = added;
    *count = *count + 1 - (past - first);
    return gain;
}

static double sweep_space(const double *boxes, size_t count, stair *stairs) {
    double volume = 0;
    size_t stair_count = 0;
    for (const double *box = boxes; box < boxes + 3 * count; box += 3) {
        volume += box[2] * add_stair(stairs, &stair_count, (stair){box[0], box[1]});
    }
    return volume;
}

/* The overlaps of box `index` with each before it, less the last side and those inside another. */
static size_t collect_overlaps(workspace *work, size_t dimension, size_t index) {
    const size_t sides = dimension - 1;
    const double *boxes = work->boxes[dimension];
    const double *box = boxes + index * dimension;
    double *overlaps = work->boxes[sides];
    size_t count = 0;
    /* Backwards: the later boxes have the larger bases, which make most other overlaps redundant.
     */
    while (index-- > 0) {
        const double *other = boxes + index * dimension;
        double overlap[CAPUTO_MAX_HYPERVOLUME_OBJECTIVES];
        for (size_t j = 0; j < sides; j++) {
            overlap[j] = other[j] < box[j] ? other[j] : box[j];
        }
        size_t k = 0;
        while (k < count && !caputo_covers(overlap, overlaps + k * sides, sides)) {
            k++;
        }
        work->budget -= (double)k + 1;
        if (k < count) {
            continue;
        }
        work->budget -= (double)count;
        while (k-- > 0) {
            if (caputo_covers(overlaps + k * sides, overlap, sides)) {
                memmove(overlaps + k * sides, overlaps + --count * sides, sides * sizeof(double));
            }
        }
        memcpy(overlaps + count++ * sides, overlap, sides * sizeof(double));
    }
    return count;
}

/* In order of falling last side, each box adds that side times the part of its base that the
 * earlier ones leave uncovered. */
static double union_volume(workspace *work, size_t dimension, size_t count) {
    double *boxes = work->boxes[dimension];
    qsort_r(boxes, count, dimension * sizeof(double), longest_last_side_first, &dimension);
    work->budget -= 4 * (double)count; /* about the sort's share, for the usual short lists */
    if (dimension <= 3) {
        return dimension == 3   ? sweep_space(boxes, count, work->stairs)
               : dimension == 2 ? sweep_plane(boxes, count)
                                : boxes[0];
    }
    double volume = 0;
    for (size_t i = 0; i < count && work->budget >= 0; i++) {
        const double *box = boxes + i * dimension;
        double base = 1;
        for (size_t j = 0; j + 1 < dimension; j++) {
            base *= box[j];
        }
        const size_t overlaps = collect_overlaps(work, dimension, i);
        base -= overlaps ? union_volume(work, dimension - 1, overlaps) : 0;
        volume += box[dimension - 1] * base;
    }
    return volume;
}

static size_t make_boxes(caputo_points points, const double *corner, double *boxes) {
    const size_t m = points.objectives;
    size_t count = 0;
    for (size_t i = 0; i < points.count; i++) {
        bool inside = true;
        for (size_t j = 0; j < m; j++) {
            boxes[count * m + j] = corner[j] - points.values[i * m + j];
            inside &= boxes[count * m + j] > 0;
        }
        count += inside;
    }
    return count;
}

caputo_status caputo_hypervolume_within(caputo_points points, const double *corner, double budget,
                                        double *volume, caputo_error *error) {
    const size_t m = points.objectives;
    if (m < 1 || m > CAPUTO_MAX_HYPERVOLUME_OBJECTIVES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "hypervolume takes 1 to %d objectives, not %zu",
                           CAPUTO_MAX_HYPERVOLUME_OBJECTIVES, m);
    }
    CAPUTO_TRY(caputo_points_check(points, error));
    if (caputo_points_check((caputo_points){corner, 1, m}, NULL) != CAPUTO_OK) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "the hypervolume's corner needs a finite number for each objective");
    }
    caputo_arena arena = {0};
    workspace work = {.stairs = CAPUTO_NEW(&arena, stair, points.count + 1), .budget = budget};
    for (size_t dimension = 1; dimension <= m; dimension++) {
        work.boxes[dimension] = CAPUTO_NEW(&arena, double, (points.count + 1) * dimension);
    }
    caputo_status status = caputo_arena_check(&arena, "the hypervolume", error);
    if (status == CAPUTO_OK) {
        const size_t count = make_boxes(points, corner, work.boxes[m]);
        *volume = count ? union_volume(&work, m, count) : 0;
        if (work.budget < 0) {
            status = CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                                 "the exact hypervolume of %zu points in %zu objectives needs more "
                                 "than %.0e comparisons, the limit; use fewer points or objectives",
                                 count, m, budget);
        }
    }
    caputo_arena_free(&arena);
    return status;
}

caputo_status caputo_hypervolume(caputo_points points, const double *corner, double *volume,
                                 caputo_error *error) {
    const double budget = 2e9;
    return caputo_hypervolume_within(points, corner, budget, volume, error);
}
