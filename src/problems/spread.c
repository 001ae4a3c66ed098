#include "problems/spread.h"

static double gap_after(const double *points, size_t k) {
    return sqrt(caputo_spread_squared(points + 2 * k, points + 2 * k + 2, 2));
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

/* A gap wider than the spacing is a break, so there are at most `wanted` pieces. */
static size_t find_pieces(const double *points, size_t count, size_t wanted,
                          caputo_spread_piece *pieces) {
    const double spacing = even_spacing(points, count, wanted);
    size_t found = 0;
    for (size_t k = 0; k < count; k++) {
        if (k == 0 || (gap_after(points, k - 1) > spacing && found < wanted)) {
            pieces[found++] = (caputo_spread_piece){.first = k, .last = k, .marks = 1};
        } else {
            pieces[found - 1].last = k;
            pieces[found - 1].length += gap_after(points, k - 1);
        }
    }
    return found;
}

/* A piece with one mark has it at `lone`, as a part of its length. */
static void mark_piece(const double *points, const caputo_spread_piece *piece, double lone,
                       caputo_spread_mark *marks) {
    size_t before = piece->first;
    double walked = 0;
    for (size_t k = 0; k < piece->marks; k++) {
        const double part = piece->marks == 1 ? lone : (double)k / (double)(piece->marks - 1);
        const double goal = part * piece->length;
        while (before < piece->last && walked + gap_after(points, before) <= goal) {
            walked += gap_after(points, before++);
        }
        marks[k] = (caputo_spread_mark){
            before, before < piece->last ? (goal - walked) / gap_after(points, before) : 0};
    }
}

static double sparseness(const caputo_spread_piece *piece) {
    return piece->length / ((double)piece->marks - 0.5);
}

void caputo_spread_marks(const double *points, size_t count, size_t wanted,
                         caputo_spread_piece *pieces, caputo_spread_mark *marks) {
    const size_t piece_count = find_pieces(points, count, wanted, pieces);
    for (size_t given = piece_count; given < wanted; given++) {
        size_t sparsest = 0;
        for (size_t p = 1; p < piece_count; p++) {
            sparsest = sparseness(&pieces[p]) > sparseness(&pieces[sparsest]) ? p : sparsest;
        }
        pieces[sparsest].marks++;
    }
    for (size_t p = 0; p < piece_count; marks += pieces[p++].marks) {
        mark_piece(points, &pieces[p], p == 0 ? 0 : p + 1 == piece_count ? 1 : 0.5, marks);
    }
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

/* The least in an objective. Of several, a corner: the one that is worst in the others. */
static size_t least_in(const double *points, size_t count, size_t m, size_t objective) {
    size_t best = 0;
    double least = INFINITY;
    for (size_t k = 0; k < count; k++) {
        double cost = points[k * m + objective];
        for (size_t j = 0; j < m; j++) {
            cost -= 1e-9 * points[k * m + j] * points[k * m + j];
        }
        best = cost < least ? k : best;
        least = fmin(least, cost);
    }
    return best;
}

double caputo_spread_farthest(const double *points, size_t count, size_t m, size_t wanted,
                              double *clearance, size_t *chosen) {
    for (size_t k = 0; k < count; k++) {
        clearance[k] = INFINITY;
    }
    size_t farthest = 0;
    for (size_t turn = 0, objective = 0; turn < wanted; objective++) {
        const size_t next = objective < m ? least_in(points, count, m, objective) : farthest;
        /* One point may be the best in several objectives. */
        if (objective < m && clearance[next] < 1e-8) {
            continue;
        }
        chosen[turn++] = next;
        clearance[next] = -1;
        farthest = next;
        for (size_t k = 0; k < count; k++) {
            const double squared = caputo_spread_squared(points + k * m, points + next * m, m);
            clearance[k] = squared < clearance[k] ? squared : clearance[k];
            farthest = clearance[k] > clearance[farthest] ? k : farthest;
        }
    }
    return count > wanted ? sqrt(clearance[farthest]) : 0;
}
