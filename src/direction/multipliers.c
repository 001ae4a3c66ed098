/* An active-set method. The leading row with the largest multiplier is the pivot: it gives up what
 * the other leading rows gain. As in qp.c, a ridge the size of rounding error makes the step along
 * dependent rows very long, and the ratio test then drops one. */
#include "direction/multipliers.h"

#include <float.h>
#include <math.h>
#include <string.h>

static const size_t PIVOTS_PER_ROW = 10;

caputo_multipliers caputo_multipliers_create(caputo_arena *arena, size_t count) {
    caputo_multipliers made = {.count = count,
                               .kinds = CAPUTO_NEW(arena, caputo_row_kind, count),
                               .gram = CAPUTO_NEW(arena, double, (count * count)),
                               .is_free = CAPUTO_NEW(arena, bool, count),
                               .free = CAPUTO_NEW(arena, size_t, count),
                               .chosen = CAPUTO_NEW(arena, size_t, count),
                               .matrix = CAPUTO_NEW(arena, double, (count * count)),
                               .factor = caputo_cholesky_create(arena, count)};
    double **const vectors[] = {&made.caps,    &made.noise, &made.residuals, &made.values,
                                &made.changes, &made.step,  &made.errors};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++) {
        *vectors[k] = CAPUTO_NEW(arena, double, count);
    }
    return made;
}

static bool leads(const caputo_multipliers *self, size_t r) {
    return self->kinds[r] == CAPUTO_ROW_LEADS;
}

static size_t find_pivot(const caputo_multipliers *self) {
    size_t pivot = self->count;
    for (size_t r = 0; r < self->count; r++) {
        if (leads(self, r) && (pivot == self->count || self->values[r] > self->values[pivot])) {
            pivot = r;
        }
    }
    return pivot;
}

void caputo_multipliers_begin(caputo_multipliers *self) {
    const size_t pivot = find_pivot(self);
    for (size_t r = 0; r < self->count; r++) {
        self->is_free[r] = r == pivot || self->kinds[r] == CAPUTO_ROW_EQUAL ||
                           (self->kinds[r] != CAPUTO_ROW_IGNORED && self->values[r] != 0);
        self->values[r] = self->changes[r] = r == pivot;
    }
}

static double lowest(const caputo_multipliers *self, size_t r) {
    return self->kinds[r] == CAPUTO_ROW_EQUAL ? -self->caps[r] : 0;
}

static double highest(const caputo_multipliers *self, size_t r) {
    return leads(self, r) ? INFINITY : self->caps[r];
}

/* What the dual gains as multiplier r grows, or 0 if that is lost in rounding. */
static double slope(const caputo_multipliers *self, size_t r, size_t pivot) {
    const double gain = self->residuals[r] - (leads(self, r) ? self->residuals[pivot] : 0);
    return fabs(gain) > self->errors[r] + (leads(self, r) ? self->errors[pivot] : 0) ? gain : 0;
}

static double curvature(const caputo_multipliers *self, size_t r, size_t k, size_t pivot) {
    const double *row = self->gram + r * self->count;
    const double *top = self->gram + pivot * self->count;
    return row[k] - (leads(self, k) ? row[pivot] : 0) -
           (leads(self, r) ? top[k] - (leads(self, k) ? top[pivot] : 0) : 0);
}

/* A row of zeros gets a length at which it goes straight to an end of its range. */
static double length(const caputo_multipliers *self, size_t r, size_t pivot) {
    const double square = self->gram[r * self->count + r] +
                          (leads(self, r) ? self->gram[pivot * self->count + pivot] : 0);
    const double range = leads(self, r) ? 1 : self->caps[r];
    return sqrt(square > 0 ? square : fmax(fabs(slope(self, r, pivot)) / range, DBL_MIN));
}

/* Writes Newton's step over the free rows but the pivot, and returns their number. */
static size_t find_step(caputo_multipliers *self, size_t pivot) {
    size_t size = 0;
    for (size_t r = 0; r < self->count; r++) {
        self->free[size] = r;
        size += self->is_free[r] && r != pivot;
    }
    for (size_t a = 0; a < size; a++) {
        self->step[a] = length(self, self->free[a], pivot);
        for (size_t b = 0; b <= a; b++) {
            self->matrix[a * size + b] = self->matrix[b * size + a] =
                curvature(self, self->free[a], self->free[b], pivot) / self->step[a] /
                self->step[b];
        }
    }
    double ridge = (double)(size + 2) * DBL_EPSILON;
    do {
        for (size_t a = 0; a < size; a++) {
            self->chosen[a] = a;
        }
        caputo_cholesky_factor(&self->factor, size, self->matrix, ridge, ridge / 4, self->chosen,
                               size);
        ridge *= 16;
    } while (self->factor.size < size && ridge < 1);
    if (self->factor.size < size) {
        return 0; /* the matrix is not finite */
    }
    for (size_t a = 0; a < size; a++) {
        self->step[a] = slope(self, self->free[a], pivot) / self->step[a];
    }
    caputo_cholesky_forward(&self->factor, self->step);
    caputo_cholesky_backward(&self->factor, self->step);
    for (size_t a = 0; a < size; a++) {
        self->step[a] /= length(self, self->free[a], pivot);
    }
    return size;
}

static void shift(caputo_multipliers *self, size_t r, double change) {
    self->values[r] += change;
    self->changes[r] += change;
    for (size_t k = 0; k < self->count; k++) {
        const double term = change * self->gram[r * self->count + k];
        self->residuals[k] -= term;
        self->errors[k] += 4 * DBL_EPSILON * fabs(term);
    }
}

/* Returns whether a multiplier met an end of its range on the way. */
static bool take_step(caputo_multipliers *self, size_t pivot) {
    const size_t size = find_step(self, pivot);
    self->free[size] = pivot;
    self->step[size] = 0;
    for (size_t a = 0; a < size; a++) {
        self->step[size] -= leads(self, self->free[a]) ? self->step[a] : 0;
    }
    double part = 1;
    double end = 0;
    size_t blocked = self->count;
    for (size_t a = 0; a <= size; a++) {
        const size_t r = self->free[a];
        const double limit = self->step[a] < 0 ? lowest(self, r) : highest(self, r);
        if (self->step[a] != 0 && (limit - self->values[r]) / self->step[a] < part) {
            part = fmax(0, (limit - self->values[r]) / self->step[a]);
            end = limit;
            blocked = r;
        }
    }
    for (size_t a = 0; a <= size; a++) {
        shift(self, self->free[a], part * self->step[a]);
    }
    if (blocked < self->count) {
        self->values[blocked] = end;
        self->is_free[blocked] = false;
    }
    return blocked < self->count;
}

/* Frees the row that gains most by leaving its end, and returns whether there is one. */
static bool free_steepest(caputo_multipliers *self, size_t pivot) {
    size_t steepest = self->count;
    double most = 0;
    for (size_t r = 0; r < self->count; r++) {
        if (!self->is_free[r] && self->kinds[r] != CAPUTO_ROW_IGNORED) {
            const double inward = self->values[r] == highest(self, r) ? -1 : 1;
            const double gain = inward * slope(self, r, pivot) / length(self, r, pivot);
            steepest = gain > most ? r : steepest;
            most = fmax(most, gain);
        }
    }
    if (steepest < self->count) {
        self->is_free[steepest] = true;
    }
    return steepest < self->count;
}

bool caputo_multipliers_improve(caputo_multipliers *self) {
    memset(self->changes, 0, self->count * sizeof *self->changes);
    memcpy(self->errors, self->noise, self->count * sizeof *self->errors);
    for (size_t pivots = 0; pivots < PIVOTS_PER_ROW * self->count; pivots++) {
        if (!take_step(self, find_pivot(self)) && !free_steepest(self, find_pivot(self))) {
            break;
        }
    }
    bool has_changed = false;
    for (size_t r = 0; r < self->count; r++) {
        has_changed |= self->changes[r] != 0;
    }
    return has_changed;
}
