#include "problems/sqp.h"

#include "problems/vector.h"

#include <float.h>
#include <string.h>

/* Curvature sets the objectives' directions if it is at least this part of each one's scale. */
static const double CURVED = 1e-2;

static caputo_status evaluate_part(const caputo_sqp *self, const caputo_function *part,
                                   void *scratch, size_t first, caputo_sqp_point *point,
                                   bool wants_rows, caputo_error *error) {
    double *values = point->values + first;
    return wants_rows ? caputo_iterate_gradients(self->iterate, part, scratch, point->x, values,
                                                 point->rows + first * self->n, error)
                      : part->operations->values(part, scratch, point->x, values, error);
}

caputo_status caputo_sqp_evaluate(caputo_sqp *self, caputo_sqp_point *point, bool wants_rows,
                                  caputo_error *error) {
    const caputo_iterate *iterate = self->iterate;
    const caputo_function *constraints = iterate->function->constraints;
    CAPUTO_TRY(
        evaluate_part(self, iterate->function, iterate->scratch, 0, point, wants_rows, error));
    if (constraints) {
        CAPUTO_TRY(evaluate_part(self, constraints, self->constraint_scratch, self->m, point,
                                 wants_rows, error));
    }
    double penalties[CAPUTO_MAX_OBJECTIVES];
    caputo_measure_penalties(iterate->function, &iterate->algorithm->penalties, point->x, NULL,
                             penalties);
    for (size_t r = 0; r < self->count; r++) {
        point->values[r] += r < self->m ? penalties[r] : 0;
        double size = fabs(point->values[r]);
        for (size_t i = 0; wants_rows && i < self->n; i++) {
            size += fabs(point->rows[r * self->n + i] * point->x[i]);
        }
        point->noise[r] = (2 + sqrt((double)self->n)) * DBL_EPSILON * size;
    }
    return CAPUTO_OK;
}

bool caputo_sqp_is_finite(const caputo_sqp *self, const caputo_sqp_point *point, bool with_rows) {
    return caputo_vector_is_finite(point->values, self->count) &&
           (!with_rows || caputo_vector_is_finite(point->rows, self->count * self->n));
}

static caputo_row_kind objective_kind(const caputo_sqp *self, const caputo_aim *aim, size_t j) {
    if (caputo_has_ceiling(self->iterate->algorithm, j)) {
        return CAPUTO_ROW_AT_MOST;
    }
    if (aim->kind == CAPUTO_AIM_TARGET && aim->range[j] == 0) {
        return isfinite(aim->ideal[j]) ? CAPUTO_ROW_AT_MOST : CAPUTO_ROW_IGNORED;
    }
    const bool is_left_out = (j < 64 && (self->iterate->absent >> j & 1)) ||
                             (aim->kind == CAPUTO_AIM_EXTREME && j != aim->objective) ||
                             (aim->kind == CAPUTO_AIM_COMPROMISE && isinf(aim->range[j]));
    return is_left_out ? CAPUTO_ROW_IGNORED : CAPUTO_ROW_LEADS;
}

void caputo_sqp_assign_kinds(caputo_sqp *self) {
    const caputo_aim *aim = self->aim;
    bool any_leads = false;
    for (size_t j = 0; j < self->m; j++) {
        self->kinds[j] = objective_kind(self, aim, j);
        self->origins[j] =
            aim->kind == CAPUTO_AIM_TARGET ? aim->ideal[j] : self->iterate->algorithm->ceilings[j];
        any_leads |= caputo_sqp_leads(self, j);
    }
    self->aims_from_here =
        !any_leads || aim->kind == CAPUTO_AIM_ANYWHERE || aim->kind == CAPUTO_AIM_EXTREME;
    /* A compromise leaves out the objectives that conflict with none, which may be all. */
    for (size_t j = 0; j < self->m && !any_leads; j++) {
        self->kinds[j] = self->kinds[j] == CAPUTO_ROW_IGNORED ? CAPUTO_ROW_LEADS : self->kinds[j];
    }
    for (size_t r = self->m; r < self->count; r++) {
        self->kinds[r] = self->iterate->function->is_equality[r - self->m] ? CAPUTO_ROW_EQUAL
                                                                           : CAPUTO_ROW_AT_MOST;
    }
}

static double curvature_scale(const caputo_sqp *self, size_t r) {
    double sum = 0;
    for (size_t i = 0; i < self->n; i++) {
        sum += self->curvatures[r * self->n + i] * self->lengths[i] * self->lengths[i];
    }
    return sum;
}

/* Dividing each objective by its own curvature (as Chen, Tang and Yang do with Barzilai and
 * Borwein's estimate of it) leads to the nearest part of the Pareto set. */
void caputo_sqp_aim(caputo_sqp *self) {
    const caputo_aim *aim = self->aim;
    bool all_curved = true;
    for (size_t j = 0; j < self->m; j++) {
        all_curved &=
            !caputo_sqp_leads(self, j) || curvature_scale(self, j) >= CURVED * self->scales[j];
    }
    for (size_t r = 0; r < self->count; r++) {
        self->gains[r] = 1;
        self->weights[r] = self->prices[r] = 0;
        if (caputo_sqp_leads(self, r) && self->aims_from_here) {
            const double direction = all_curved ? curvature_scale(self, r) : self->scales[r];
            self->origins[r] = self->here.values[r];
            self->gains[r] = isnormal(direction) ? 1 / direction : 1;
        } else if (caputo_sqp_leads(self, r)) {
            self->origins[r] = aim->ideal[r];
            self->gains[r] = aim->kind == CAPUTO_AIM_TARGET
                                 ? 1 / aim->range[r]
                                 : caputo_regret_weight(self->iterate->algorithm, aim, r);
        }
        self->weights[r] = caputo_sqp_leads(self, r) ? self->gains[r] / (double)self->m : 0;
    }
    caputo_sqp_find_excess(self, &self->here, NULL);
}

double caputo_sqp_level(const caputo_sqp *self, const caputo_sqp_point *point) {
    double level = -INFINITY;
    for (size_t j = 0; j < self->m; j++) {
        if (caputo_sqp_leads(self, j)) {
            level = fmax(level, self->gains[j] * (point->values[j] - self->origins[j]));
        }
    }
    return level;
}

static double leading_change(const caputo_sqp *self, const double *changes) {
    double most = -INFINITY;
    for (size_t j = 0; j < self->m; j++) {
        if (caputo_sqp_leads(self, j)) {
            most = fmax(most, self->here.excess[j] + self->gains[j] * changes[j]);
        }
    }
    return most;
}

void caputo_sqp_find_excess(const caputo_sqp *self, caputo_sqp_point *point,
                            const double *changes) {
    const double level = caputo_sqp_level(self, point);
    const double fall = changes ? leading_change(self, changes) : 0;
    double level_noise = 4 * DBL_EPSILON * fabs(level);
    for (size_t j = 0; j < self->m; j++) {
        level_noise += caputo_sqp_leads(self, j) ? self->gains[j] * point->noise[j] : 0;
    }
    double most = -INFINITY;
    for (size_t r = 0; r < self->count; r++) {
        const bool leads = caputo_sqp_leads(self, r);
        double excess =
            self->gains[r] * (point->values[r] - self->origins[r]) - (leads ? level : 0);
        if (changes) {
            const double carried =
                self->here.excess[r] + self->gains[r] * changes[r] - (leads ? fall : 0);
            const double noise = leads ? level_noise : point->noise[r];
            excess = caputo_clamp(carried, excess - noise, excess + noise);
        }
        point->excess[r] = self->kinds[r] == CAPUTO_ROW_IGNORED ? 0 : excess;
        most = leads ? fmax(most, excess) : most;
    }
    for (size_t j = 0; j < self->m; j++) {
        point->excess[j] -= caputo_sqp_leads(self, j) ? most : 0;
    }
}

double caputo_sqp_violation(const caputo_sqp *self, size_t r, double excess) {
    if (self->kinds[r] == CAPUTO_ROW_EQUAL) {
        return fabs(excess);
    }
    return self->kinds[r] == CAPUTO_ROW_AT_MOST && excess > 0 ? excess : 0;
}

double caputo_sqp_merit_change(const caputo_sqp *self, const double *changes) {
    double sum = leading_change(self, changes);
    for (size_t r = 0; r < self->count; r++) {
        const double excess = self->here.excess[r];
        const double before = caputo_sqp_violation(self, r, excess);
        /* A small change would be lost in a large violation. */
        sum +=
            self->prices[r] * (before > fabs(changes[r])
                                   ? copysign(1, excess) * changes[r]
                                   : caputo_sqp_violation(self, r, excess + changes[r]) - before);
    }
    return sum;
}

double caputo_sqp_linear_change(caputo_sqp *self, const double *x) {
    const caputo_iterate *iterate = self->iterate;
    double *changes = memset(self->section, 0, self->count * sizeof *changes);
    caputo_measure_penalties(iterate->function, &iterate->algorithm->penalties, x, self->here.x,
                             changes);
    for (size_t r = 0; r < self->count; r++) {
        for (size_t i = 0; i < self->n; i++) {
            changes[r] += self->here.rows[r * self->n + i] * (x[i] - self->here.x[i]);
        }
    }
    return caputo_sqp_merit_change(self, changes);
}

double caputo_sqp_distance(const caputo_sqp *self, const double *x) {
    double most = 0;
    for (size_t i = 0; i < self->n; i++) {
        const double at = self->here.x[i];
        const double least = self->least_lengths[i] > 0 ? self->least_lengths[i] : self->lengths[i];
        /* A variable that is far from 0 may still be wanted to a part of the way that it came. */
        const double way = fmax(fabs(at - self->start[i]), 1e-3 * fabs(at));
        most = fmax(most, fabs(x[i] - at) / fmax(least, fmin(fabs(at), way)));
    }
    return most;
}

void caputo_sqp_add_gradient(const caputo_sqp *self, const caputo_sqp_point *point, double factor,
                             double *sum) {
    for (size_t r = 0; r < self->count; r++) {
        if (self->weights[r] != 0) {
            caputo_add_scaled(self->n, factor * self->weights[r], point->rows + r * self->n, sum);
        }
    }
}

void caputo_sqp_move(caputo_sqp *self, caputo_sqp_point *to) {
    const caputo_sqp_point former = self->here;
    self->here = *to;
    *to = former;
    caputo_iterate_move(self->iterate, self->here.x);
}
