/* The units of the variables and the rows. A variable's size is its unit, unless that is too small
 * to matter, as 0 is. It then takes the distance over which the rows bend, or reach their bounds,
 * or change as much as the other variables make them. */
#include "problems/sqp.h"

#include <string.h>

/* Of its scale: a row hardly notices a smaller change. */
static const double SLIGHT = 1e-6;
/* The range of the distances that are tried for a bend, and the halvings that then pin it down. */
static const double SHORTEST = 1e-30, LONGEST = 1e30;
static const int BISECTIONS = 32, HASTY_BISECTIONS = 3;
/* In lengths, at most. A metric with few updates cannot unlearn much, so it trusts a curvature
 * more. */
static const double FIRST_STEP = 2, FIRST_STEP_OF_MANY = 1e4;
static const double HELD = 0.01; /* the weight of a constraint that does not bind yet */

static caputo_status measure_curvatures(caputo_sqp *self, const caputo_function *part,
                                        void *scratch, double *curvatures, caputo_error *error) {
    const size_t rows = (size_t)part->objective_count;
    const double *x = self->here.x;
    if (part->hessian_diagonal) {
        memcpy(curvatures, part->hessian_diagonal, rows * self->n * sizeof *curvatures);
    } else if (part->operations->curvatures) {
        CAPUTO_TRY(part->operations->curvatures(part, scratch, x, self->iterate->lower,
                                                self->iterate->upper, curvatures, error));
    } else {
        for (size_t i = 0; i < self->n; i++) {
            const caputo_section section = {.variable = i,
                                            .terminal = x[i],
                                            .count = 1,
                                            .points = &x[i],
                                            .first = self->section,
                                            .second = self->section + rows,
                                            .at_terminal = self->section + 2 * rows};
            CAPUTO_TRY(part->operations->section(part, scratch, x, &section, error));
            for (size_t j = 0; j < rows; j++) {
                curvatures[j * self->n + i] = section.second[j];
            }
        }
    }
    for (size_t k = 0; k < rows * self->n; k++) {
        curvatures[k] = isfinite(curvatures[k]) ? fabs(curvatures[k]) : 0;
    }
    return CAPUTO_OK;
}

static double steepness(const caputo_sqp *self, size_t r, size_t i) {
    const caputo_penalties *penalties = &self->iterate->algorithm->penalties;
    double sum = fabs(self->here.rows[r * self->n + i]);
    for (int k = 0; r < self->m && k < penalties->kinks.centre_count; k++) {
        sum += penalties->weights[r][k];
    }
    return sum;
}

static double variation(const caputo_sqp *self, size_t r, size_t i) {
    const double length = self->lengths[i];
    return (steepness(self, r, i) + self->curvatures[r * self->n + i] * length) * length;
}

static void measure_scales(caputo_sqp *self) {
    for (size_t r = 0; r < self->count; r++) {
        self->scales[r] = 0;
        for (size_t i = 0; i < self->n; i++) {
            self->scales[r] += variation(self, r, i);
        }
    }
}

/* 1 over the distance at which variable i alone changes row r by its scale. */
static double sensitivity(const caputo_sqp *self, size_t r, size_t i) {
    const double scale = self->scales[r];
    const double half = scale > 0 ? steepness(self, r, i) / scale / 2 : 0;
    return scale > 0 ? half + sqrt(half * half + self->curvatures[r * self->n + i] / scale) : 0;
}

/* How far the rows have bent when variable i has moved so far; over 1 is a bend. Slopes tell, as
 * they lose no digits to a constant. Where there are none to compare with, any visible change does.
 */
static caputo_status measure_bend(caputo_sqp *self, size_t i, double move, bool insists,
                                  double *bend, caputo_error *error) {
    const caputo_sqp_point *here = &self->here;
    caputo_sqp_point *trial = &self->trial;
    trial->x[i] = here->x[i] + move;
    CAPUTO_TRY(caputo_sqp_evaluate(self, trial, true, error));
    trial->x[i] = here->x[i];
    *bend = caputo_sqp_is_finite(self, trial, true) ? 0 : INFINITY;
    for (size_t r = 0, at = i; r < self->count; r++, at += self->n) {
        const double allowed = fabs(here->rows[at]) / 4 + SLIGHT * self->scales[r] / fabs(move);
        if (allowed > 0) {
            *bend = fmax(*bend, fabs(trial->rows[at] - here->rows[at]) / allowed);
        } else if (insists) {
            *bend = fmax(*bend, fabs(trial->values[r] - here->values[r]) / (1e3 * here->noise[r]));
        }
    }
    return CAPUTO_OK;
}

/* On a parabola this is the length of Newton's step. Gives 0 if nothing bends inside the bounds. */
static caputo_status seek_bend(caputo_sqp *self, size_t i, bool insists, double *length,
                               caputo_error *error) {
    const double above = self->iterate->upper[i] - self->here.x[i];
    const double below = self->here.x[i] - self->iterate->lower[i];
    const double way = below > above || (below == above && self->here.rows[i] > 0) ? -1 : 1;
    const double limit = fmin(LONGEST, fmax(above, below));
    double high = fmax(SHORTEST, fabs(self->here.x[i]) / 1000);
    double low = high;
    double bend = 0;
    while (bend <= 1 && high < limit) {
        /* The last strides are short, or they could step over a whole wave. */
        low = high;
        high = fmin(limit, high * (bend < 1e-12 ? 1000 : bend < 1e-4 ? 16 : 2));
        CAPUTO_TRY(measure_bend(self, i, way * high, insists, &bend, error));
    }
    const bool is_found = bend > 1;
    for (int left = self->aim->is_hasty ? HASTY_BISECTIONS : BISECTIONS; is_found && left > 0;
         left--) {
        const double middle = sqrt(low * high);
        CAPUTO_TRY(measure_bend(self, i, way * middle, insists, &bend, error));
        *(bend > 1 ? &high : &low) = middle;
    }
    *length = is_found ? 4 * high : 0;
    return CAPUTO_OK;
}

static double shorter(double a, double b) {
    return b > 0 && isfinite(b) && (a == 0 || b < a) ? b : a;
}

/* For a variable whose size says nothing. Leaves its length 0 if nothing else does either. */
static caputo_status find_length(caputo_sqp *self, size_t i, bool insists, caputo_error *error) {
    const double x = self->here.x[i];
    const double lower = self->iterate->lower[i];
    const double upper = self->iterate->upper[i];
    double length = 0;
    if (self->n <= CAPUTO_DENSE_VARIABLES &&
        !(isfinite(upper - lower) && (x == lower || x == upper))) {
        CAPUTO_TRY(seek_bend(self, i, insists, &length, error));
    } else {
        for (size_t r = 0; r < self->count; r++) {
            const double curvature = self->curvatures[r * self->n + i];
            length = shorter(length, steepness(self, r, i) / curvature +
                                         sqrt(SLIGHT * self->scales[r] / curvature));
        }
    }
    for (size_t r = self->m, straight = length == 0; r < self->count && straight; r++) {
        length = shorter(length, fabs(self->here.values[r]) / steepness(self, r, i));
    }
    self->lengths[i] = fmax(self->lengths[i], shorter(length, fmax(upper - x, x - lower)));
    return CAPUTO_OK;
}

/* Gives the variables that still have no length the one at which they matter as much as the others.
 * Where no other does, the rows have no scale of their own, and 1 is as good as any length. */
static void spread_lengths(caputo_sqp *self, bool is_guess) {
    for (;;) {
        size_t stranded = self->n;
        bool has_spread = false;
        measure_scales(self);
        for (size_t i = self->n; i-- > 0;) {
            for (size_t r = 0, unknown = self->lengths[i] == 0; r < self->count && unknown; r++) {
                self->lengths[i] = shorter(self->lengths[i], 1 / sensitivity(self, r, i));
                has_spread |= self->lengths[i] > 0;
                stranded =
                    steepness(self, r, i) + self->curvatures[r * self->n + i] > 0 ? i : stranded;
            }
            if (!is_guess) {
                self->least_lengths[i] =
                    fmax(self->least_lengths[i], CAPUTO_SQP_LEAST_LENGTH * self->lengths[i]);
            }
        }
        if (!has_spread && stranded == self->n) {
            return;
        }
        if (!has_spread) {
            self->lengths[stranded] = 1;
            is_guess = true;
        }
    }
}

caputo_status caputo_sqp_survey(caputo_sqp *self, bool insists, caputo_error *error) {
    CAPUTO_TRY(caputo_sqp_evaluate(self, &self->here, true, error));
    if (!caputo_sqp_is_finite(self, &self->here, true)) {
        return CAPUTO_OK; /* which the step reports */
    }
    const caputo_function *function = self->iterate->function;
    CAPUTO_TRY(measure_curvatures(self, function, self->iterate->scratch, self->curvatures, error));
    if (function->constraints) {
        CAPUTO_TRY(measure_curvatures(self, function->constraints, self->constraint_scratch,
                                      self->curvatures + self->m * self->n, error));
    }
    for (size_t i = 0; i < self->n; i++) {
        self->lengths[i] = fmax(fabs(self->here.x[i]), self->least_lengths[i]);
    }
    measure_scales(self);
    memcpy(self->trial.x, self->here.x, self->n * sizeof *self->trial.x);
    for (size_t i = 0; i < self->n; i++) {
        bool matters = self->least_lengths[i] > 0;
        for (size_t r = 0; r < self->count && !matters; r++) {
            matters = variation(self, r, i) > SLIGHT * self->scales[r];
        }
        CAPUTO_TRY(matters ? CAPUTO_OK : find_length(self, i, insists, error));
    }
    spread_lengths(self, insists);
    for (size_t i = 0; i < self->n; i++) {
        self->lengths[i] = self->lengths[i] > 0 ? self->lengths[i] : 1;
    }
    for (size_t r = 0; r < self->count; r++) {
        if (r < self->m && self->first_scales[r] > 0) {
            /* Beside a pole or a kink, the curvature is vast but lasts no distance. */
            const double seen =
                self->first_scales[r] + fabs(self->here.values[r] - self->first_values[r]);
            self->scales[r] = fmin(self->scales[r], CAPUTO_SQP_SCALE_GROWTH * seen);
        }
        if (self->kinds[r] == CAPUTO_ROW_AT_MOST || self->kinds[r] == CAPUTO_ROW_EQUAL) {
            self->scales[r] += SLIGHT * fabs(self->here.values[r] - self->origins[r]);
        }
    }
    return CAPUTO_OK;
}

double caputo_sqp_weight(const caputo_sqp *self, bool whole) {
    double sum = 0;
    for (size_t r = 0; r < self->count; r++) {
        if (whole || !self->metric || caputo_sqp_leads(self, r) || caputo_sqp_gives_up(self, r)) {
            sum += fabs(self->weights[r]) * self->scales[r];
        }
    }
    return sum > 0 ? sum : 1;
}

void caputo_sqp_reset_metric(caputo_sqp *self) {
    const double weight = caputo_sqp_weight(self, true);
    for (size_t i = 0; i < self->n; i++) {
        double sum = 0;
        for (size_t r = 0; r < self->count; r++) {
            const bool counts = self->kinds[r] != CAPUTO_ROW_IGNORED && self->scales[r] > 0;
            const double curvature = self->curvatures[r * self->n + i];
            const double step =
                curvature > 0 && self->n > CAPUTO_DENSE_VARIABLES ? FIRST_STEP_OF_MANY : FIRST_STEP;
            sum += fmax(fabs(self->weights[r]), counts ? HELD * weight / self->scales[r] : 0) *
                   (curvature + steepness(self, r, i) / (step * self->lengths[i]));
        }
        self->diagonal[i] = isnormal(sum) ? sum : weight / (self->lengths[i] * self->lengths[i]);
    }
    self->reset_weight = weight;
    if (self->metric) {
        caputo_metric_reset(self->metric, self->diagonal);
    }
}

caputo_status caputo_sqp_refresh(caputo_sqp *self, caputo_error *error) {
    CAPUTO_TRY(caputo_sqp_survey(self, false, error));
    caputo_sqp_reset_metric(self);
    return CAPUTO_OK;
}

/* For one smooth objective, this is about the largest part of its length by which Newton's method
 * would move a variable alone. It is blind to kinks, which therefore never pass for stationary. */
double caputo_sqp_stationarity(const caputo_sqp *self) {
    const double weight = caputo_sqp_weight(self, false);
    double most = 0;
    for (size_t i = 0; i < self->n; i++) {
        double stiffness = 0;
        for (size_t r = 0; r < self->count; r++) {
            const double rate = sensitivity(self, r, i);
            stiffness += fabs(self->weights[r]) * self->scales[r] / weight * rate * rate;
        }
        if (self->gradient[i] != 0 && self->room[i] > 0) {
            const double rate = stiffness > 0 ? sqrt(stiffness) : 1 / self->lengths[i];
            most = fmax(most, fmin(fabs(self->gradient[i]) / weight / rate,
                                   self->room[i] / self->lengths[i]));
        }
    }
    return most;
}
