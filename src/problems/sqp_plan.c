/* Poses the subproblem at a point. Between two centres an l1 penalty is linear, so the centres
 * around each variable join its bounds. */
#include "problems/sqp.h"

#include <string.h>

/* A ceiling may be out of reach, and then gives way to the constraints. */
static const double STRICTEST_CEILING = 1e6;
static const double MARKUP = 1.5;
static const int SIDE_CHANGES = 8;

/* The piece of the line that variable i may move in. */
static void find_piece(const caputo_sqp *self, size_t i, double x, double *low, double *high) {
    const caputo_kinks *kinks = &self->iterate->algorithm->penalties.kinks;
    *low = self->is_frozen[i] ? x : self->iterate->lower[i];
    *high = self->is_frozen[i] ? x : self->iterate->upper[i];
    for (int k = 0; k < kinks->centre_count; k++) {
        const double centre = kinks->centres[k];
        if (centre < x || (centre == x && self->sides[i] >= 0)) {
            *low = fmax(*low, centre);
        } else {
            *high = fmin(*high, centre);
        }
    }
}

static void pose_variable(caputo_sqp *self, const caputo_sqp_point *point,
                          const double *objective_rows, size_t i) {
    const caputo_penalties *penalties = &self->iterate->algorithm->penalties;
    caputo_minimax *subproblem = &self->subproblem;
    const double x = point->x[i];
    double low = 0;
    double high = 0;
    find_piece(self, i, x, &low, &high);
    subproblem->lower[i] = low - x;
    subproblem->upper[i] = high - x;
    for (size_t r = 0, at = i; r < self->count; r++, at += self->n) {
        double slope = (r < self->m ? objective_rows : point->rows)[at];
        for (int k = 0; r < self->m && k < penalties->kinks.centre_count; k++) {
            const double centre = penalties->kinks.centres[k];
            slope += copysign(penalties->weights[r][k], centre == x ? self->sides[i] : x - centre);
        }
        subproblem->rows[at] = self->kinds[r] == CAPUTO_ROW_IGNORED ? 0 : self->gains[r] * slope;
    }
}

/* Turns round the variables that rest on a centre and would descend on its other side. */
static bool change_sides(caputo_sqp *self, const double *x) {
    const caputo_penalties *penalties = &self->iterate->algorithm->penalties;
    const caputo_minimax *subproblem = &self->subproblem;
    bool any = false;
    for (int k = 0; k < penalties->kinks.centre_count; k++) {
        double jump = 0;
        for (size_t j = 0; j < self->m; j++) {
            jump += 2 * subproblem->dual.values[j] * self->gains[j] * penalties->weights[j][k];
        }
        for (size_t i = 0; i < self->n; i++) {
            const int side = self->sides[i] >= 0 ? 1 : -1;
            if (x[i] == penalties->kinks.centres[k] && subproblem->d[i] == 0 &&
                side * subproblem->reduced[i] > jump) {
                self->sides[i] = (signed char)-side;
                any = true;
            }
        }
    }
    return any;
}

/* Writes x + d, which may overwrite the point's x. */
static void solve_at(caputo_sqp *self, const caputo_sqp_point *point, const double *objective_rows,
                     double *target) {
    caputo_minimax *subproblem = &self->subproblem;
    for (size_t r = 0; r < self->count; r++) {
        subproblem->dual.kinds[r] = self->kinds[r];
        subproblem->offsets[r] = point->excess[r];
        /* Only the rounding of x counts, since the excess is carried past that of the value. */
        double size = 0;
        for (size_t i = 0; i < self->n; i++) {
            size += fabs(point->rows[r * self->n + i] * point->x[i]);
        }
        subproblem->dual.noise[r] = self->gains[r] * size * 0x1p-53;
    }
    int changes = 0;
    do {
        for (size_t i = 0; i < self->n; i++) {
            pose_variable(self, point, objective_rows, i);
        }
        caputo_minimax_solve(subproblem, self->metric);
    } while (changes++ < SIDE_CHANGES && change_sides(self, point->x));
    for (size_t i = 0; i < self->n; i++) {
        const double d = subproblem->d[i];
        double low = 0;
        double high = 0;
        find_piece(self, i, point->x[i], &low, &high);
        target[i] = d == subproblem->lower[i]   ? low
                    : d == subproblem->upper[i] ? high
                                                : caputo_clamp(point->x[i] + d, low, high);
    }
}

bool caputo_sqp_gives_up(const caputo_sqp *self, size_t r) {
    return self->metric && !caputo_sqp_leads(self, r) && self->weights[r] != 0 &&
           fabs(self->weights[r]) >= self->subproblem.dual.caps[r];
}

bool caputo_sqp_gives_up_any(const caputo_sqp *self) {
    bool any = false;
    for (size_t r = 0; r < self->count; r++) {
        any |= caputo_sqp_gives_up(self, r);
    }
    return any;
}

static void set_caps(caputo_sqp *self) {
    double weight = 0;
    for (size_t j = 0; j < self->m; j++) {
        weight = fmax(weight, caputo_sqp_leads(self, j) ? self->gains[j] * self->scales[j] : 0);
    }
    for (size_t r = 0; r < self->count; r++) {
        const bool is_ceiling = r < self->m && caputo_has_ceiling(self->iterate->algorithm, r);
        self->subproblem.dual.caps[r] =
            (is_ceiling ? fmin(self->strictness, STRICTEST_CEILING) : self->strictness) *
            (isnormal(weight) ? weight : 1) / (self->scales[r] > 0 ? self->scales[r] : 1);
    }
}

void caputo_sqp_plan(caputo_sqp *self, const double *objective_rows) {
    const caputo_minimax *subproblem = &self->subproblem;
    set_caps(self);
    solve_at(self, &self->here, objective_rows, self->target);
    memcpy(self->d, subproblem->d, self->n * sizeof *self->d);
    memset(self->gradient, 0, self->n * sizeof *self->gradient);
    for (size_t r = 0; r < self->count; r++) {
        const double multiplier = subproblem->dual.values[r];
        caputo_add_scaled(self->n, multiplier, subproblem->rows + r * self->n, self->gradient);
        self->weights[r] = multiplier * self->gains[r];
        /* Powell's rule. The step descends if a price is above its multiplier, or is its cap. */
        self->prices[r] =
            caputo_sqp_gives_up(self, r)
                ? fabs(multiplier)
                : fmax(MARKUP * fabs(multiplier), (self->prices[r] + fabs(multiplier)) / 2);
    }
    for (size_t i = 0; i < self->n; i++) {
        self->room[i] = self->gradient[i] > 0 ? -subproblem->lower[i] : subproblem->upper[i];
    }
    self->predicted = caputo_sqp_linear_change(self, self->target);
}

void caputo_sqp_correct(caputo_sqp *self, const caputo_sqp_point *slopes) {
    caputo_sqp_point point = self->trial;
    point.rows = slopes->rows;
    solve_at(self, &point, point.rows, point.x);
}
