/* An active-set method over the bounds. Each round holds some variables on theirs, and solves for
 * the rest through the multipliers, so thousands of bounds cost no more than thousands of
 * variables.
 */
#include "direction/minimax.h"

#include "direction/dense.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum {
    REFINEMENTS = 3,
    SETBACKS = 8, /* rounds that end no lower than an earlier one */
    MOST_ROUNDS = 1000
};

caputo_minimax caputo_minimax_create(caputo_arena *arena, size_t n, size_t count) {
    return (caputo_minimax){.n = n,
                            .dual = caputo_multipliers_create(arena, count),
                            .rows = CAPUTO_NEW(arena, double, (count * n)),
                            .offsets = CAPUTO_NEW(arena, double, count),
                            .lower = CAPUTO_NEW(arena, double, n),
                            .upper = CAPUTO_NEW(arena, double, n),
                            .d = CAPUTO_NEW(arena, double, n),
                            .reduced = CAPUTO_NEW(arena, double, n),
                            .fixed = CAPUTO_NEW(arena, signed char, n),
                            .solved = CAPUTO_NEW(arena, double, (count * n)),
                            .target = CAPUTO_NEW(arena, double, n),
                            .blur = CAPUTO_NEW(arena, double, n)};
}

static void form_gram(caputo_minimax *self, caputo_metric *metric) {
    const size_t n = self->n;
    const size_t count = self->dual.count;
    for (size_t r = 0; r < count; r++) {
        double *solved = memcpy(self->solved + r * n, self->rows + r * n, n * sizeof *solved);
        caputo_metric_solve(metric, solved);
        for (size_t k = 0; k <= r; k++) {
            self->dual.gram[r * count + k] = self->dual.gram[k * count + r] =
                caputo_dot(n, solved, self->rows + k * n);
        }
    }
}

static void follow_multipliers(caputo_minimax *self) {
    for (size_t r = 0; r < self->dual.count; r++) {
        for (size_t i = 0; self->dual.changes[r] != 0 && i < self->n; i++) {
            const double term = self->dual.changes[r] * self->solved[r * self->n + i];
            self->target[i] -= term;
            self->blur[i] += 64 * DBL_EPSILON * fabs(term);
        }
    }
    for (size_t r = 0; r < self->dual.count; r++) {
        self->dual.residuals[r] =
            self->offsets[r] + caputo_dot(self->n, self->rows + r * self->n, self->target);
    }
}

/* The minimiser with the fixed variables where d has them. Near a solution it is a small difference
 * of long vectors, so it is refined against the rows themselves. */
static void find_target(caputo_minimax *self, caputo_metric *metric) {
    caputo_metric_factor(metric, self->fixed);
    form_gram(self, metric);
    bool is_shifted = false;
    for (size_t i = 0; i < self->n; i++) {
        self->target[i] = self->fixed[i] ? self->d[i] : 0;
        self->blur[i] = 0;
        is_shifted |= self->target[i] != 0;
    }
    if (is_shifted) {
        caputo_metric_multiply(metric, self->target, self->reduced);
        caputo_metric_solve(metric, self->reduced);
        caputo_add_scaled(self->n, -1, self->reduced, self->target);
    }
    caputo_multipliers_begin(&self->dual);
    follow_multipliers(self);
    for (int pass = 0; pass < REFINEMENTS && caputo_multipliers_improve(&self->dual); pass++) {
        follow_multipliers(self);
    }
    /* Where the rows hold a variable on its bound, fixing it would spoil their multipliers. */
    for (size_t i = 0; i < self->n; i++) {
        const double inside = caputo_clamp(self->target[i], self->lower[i], self->upper[i]);
        self->target[i] =
            fabs(self->target[i] - inside) <= self->blur[i] ? inside : self->target[i];
    }
}

/* The part of the way from d to the target at which variable i meets a bound. */
static double room(const caputo_minimax *self, size_t i) {
    const double target = self->target[i];
    if (self->fixed[i] || !(target < self->lower[i] || target > self->upper[i])) {
        return INFINITY;
    }
    return ((target < self->lower[i] ? self->lower : self->upper)[i] - self->d[i]) /
           (target - self->d[i]);
}

/* Moves d toward the target, and returns whether a bound was in the way. Fixing all that are, at
 * once, takes few rounds but may go in circles. Stopping at the first never rises. */
static bool advance(caputo_minimax *self, bool is_careful) {
    double part = 1;
    for (size_t i = 0; is_careful && i < self->n; i++) {
        part = fmin(part, room(self, i));
    }
    bool is_blocked = false;
    for (size_t i = 0; i < self->n; i++) {
        if (room(self, i) <= part) {
            is_blocked = true;
            self->fixed[i] = self->target[i] < self->lower[i] ? -1 : 1;
            self->d[i] = (self->fixed[i] < 0 ? self->lower : self->upper)[i];
        } else if (!self->fixed[i]) {
            self->d[i] =
                part == 1 ? self->target[i] : self->d[i] + part * (self->target[i] - self->d[i]);
        }
    }
    return is_blocked;
}

/* Frees the variables that would rather be inside, and returns whether there are any. Sets *value
 * to the subproblem's at d. */
static bool release(caputo_minimax *self, const caputo_metric *metric, double *value) {
    const caputo_multipliers *dual = &self->dual;
    caputo_metric_multiply(metric, self->d, self->reduced);
    *value = caputo_dot(self->n, self->d, self->reduced) / 2 +
             caputo_dot(dual->count, dual->values, dual->residuals);
    bool any = false;
    for (size_t i = 0; i < self->n; i++) {
        double size = fabs(self->reduced[i]);
        for (size_t r = 0; r < dual->count; r++) {
            self->reduced[i] += dual->values[r] * self->rows[r * self->n + i];
            size += fabs(dual->values[r] * self->rows[r * self->n + i]);
        }
        if (self->fixed[i] * self->reduced[i] > 64 * DBL_EPSILON * size &&
            self->lower[i] < self->upper[i]) {
            self->fixed[i] = 0;
            any = true;
        }
    }
    return any;
}

void caputo_minimax_solve(caputo_minimax *self, caputo_metric *metric) {
    for (size_t i = 0; i < self->n; i++) {
        self->d[i] = 0;
        self->fixed[i] = (signed char)(self->lower[i] == 0 ? -1 : self->upper[i] == 0);
    }
    double least = INFINITY;
    int setbacks = 0;
    for (int round = 0; round < MOST_ROUNDS && setbacks < SETBACKS; round++) {
        find_target(self, metric);
        if (advance(self, setbacks > 1)) {
            continue;
        }
        double value = 0;
        if (!release(self, metric, &value)) {
            return;
        }
        /* Once careful, each round need only beat the last. */
        setbacks += !(value < least);
        least = setbacks > 1 ? value : fmin(least, value);
    }
}
