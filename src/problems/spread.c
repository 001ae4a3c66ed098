#include "problems/spread.h"

static double gap_after(const double *points, size_t k) {
    return caputo_spread_distance(points + 2 * k, points + 2 * k + 2, 2);
}

/* Solves h (wanted - 1) = sum min(gap, h). Iterating from above descends to the largest root. */
static double even_spacing(const double *points, size_t count, size_t wanted) {
    double spacing = INFINITY;
    for (int pass = 0; pass < 100; pass++) {
        double length = 0;
        for (size_t k = 0; k + 1 < count; k++) {
            length += fmin(gap_after(points, k), spacing);
        }
        const double next = length / (double)(wanted - 1);
        if (next >= spacing) {
            break;
        }
        spacing = next;
    }
    return spacing;
}

void caputo_spread_marks(const double *points, size_t count, size_t wanted,
                         caputo_spread_mark *marks) {
    const double spacing = even_spacing(points, count, wanted);
    size_t before = 0;
    double walked = 0;
    for (size_t mark = 0; mark + 1 < wanted; mark++) {
        const double goal = spacing * (double)mark;
        while (before + 2 < count && walked + fmin(gap_after(points, before), spacing) <= goal) {
            walked += fmin(gap_after(points, before++), spacing);
        }
        const double gap = gap_after(points, before);
        const double fraction = fmin(1, (goal - walked) / fmin(gap, spacing));
        marks[mark] = (caputo_spread_mark){before, gap > spacing ? round(fraction) : fraction};
    }
    marks[wanted - 1] = (caputo_spread_mark){count - 2, 1};
}

void caputo_spread_along(const caputo_spread_mark *marks, size_t count, size_t wanted,
                         size_t *chosen) {
    for (size_t k = 0; k < wanted; k++) {
        const size_t nearest = marks[k].before + (marks[k].fraction > 0.5);
        const size_t earliest = k > 0 ? chosen[k - 1] + 1 : 0;
        const size_t latest = count - (wanted - k);
        chosen[k] = nearest < earliest ? earliest : nearest > latest ? latest : nearest;
    }
}

void caputo_spread_farthest(const double *points, size_t count, size_t m, size_t wanted,
                            double *clearance, size_t *chosen) {
    for (size_t k = 0; k < count; k++) {
        clearance[k] = INFINITY;
    }
    for (size_t turn = 0; turn < wanted; turn++) {
        size_t best = 0;
        double best_merit = -INFINITY;
        for (size_t k = 0; k < count; k++) {
            const double merit = turn < m ? -points[k * m + turn] : clearance[k];
            if (clearance[k] >= 0 && merit > best_merit) {
                best = k;
                best_merit = merit;
            }
        }
        chosen[turn] = best;
        clearance[best] = -1;
        for (size_t k = 0; k < count; k++) {
            clearance[k] =
                fmin(clearance[k], caputo_spread_distance(points + k * m, points + best * m, m));
        }
    }
}
