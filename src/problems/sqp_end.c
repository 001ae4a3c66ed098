#include "problems/sqp_end.h"

#include <float.h>
#include <string.h>

/* Far enough for any scale that a problem may have, and short of overflow. */
static const double ENDLESS = 1e40;
static const int RESTORATIONS = 20;

/* What row r would change by if each variable moved this part of its length. A slope counts only as
 * far as it lasts, or a miss would pass for nothing beside a pole. */
static double allowance(const caputo_sqp *self, size_t r, double part) {
    part += (2 + sqrt((double)self->n)) * DBL_EPSILON;
    double sloped = 0;
    double unseen = 0; /* terms that may have cancelled in the value */
    double curved_near_zero = 0;
    for (size_t i = 0, at = r * self->n; i < self->n; i++, at++) {
        const double x = fabs(self->here.x[i]);
        const double least = self->least_lengths[i];
        const double slope = fabs(self->here.rows[at]);
        const double lasts = slope / self->curvatures[at];
        sloped += slope * fmin(part * x, lasts);
        unseen += slope * fmin(least, lasts) + self->curvatures[at] * x * x;
        curved_near_zero += self->curvatures[at] * least * least;
    }
    return sloped + part * (fabs(self->origins[r]) + fmin(unseen, self->first_scales[r]) +
                            fmin(curved_near_zero, fabs(self->first_values[r])));
}

bool caputo_sqp_is_feasible(const caputo_sqp *self, double tolerance, bool with_ceilings) {
    bool feasible = true;
    for (size_t r = 0; r < self->count && feasible; r++) {
        const double violation = caputo_sqp_violation(self, r, self->here.excess[r]);
        feasible =
            violation == 0 ||
            (!with_ceilings && r < self->m && caputo_has_ceiling(self->iterate->algorithm, r)) ||
            violation <=
                allowance(self, r, caputo_sqp_gives_up(self, r) ? CAPUTO_SQP_ROUNDING : tolerance);
    }
    return feasible;
}

void caputo_sqp_remember_if_best(caputo_sqp *self) {
    struct caputo_sqp_progress *progress = &self->progress;
    const double level = caputo_sqp_level(self, &self->here);
    if ((!progress->has_feasible || level <= progress->feasible_level) &&
        caputo_sqp_is_feasible(self, CAPUTO_SQP_ROUNDING, true)) {
        progress->has_feasible = true;
        progress->feasible_level = level;
        memcpy(self->feasible, self->here.x, self->n * sizeof *self->feasible);
    }
}

static bool is_beyond(const caputo_sqp *self, double far) {
    bool is_endless = true;
    for (size_t j = 0; j < self->m; j++) {
        is_endless &= !caputo_sqp_leads(self, j) ||
                      self->here.values[j] < -far * far * fmax(1, self->first_scales[j]);
    }
    for (size_t i = 0; i < self->n; i++) {
        is_endless |= fabs(self->here.x[i]) > far * fmax(1, fabs(self->start[i]));
    }
    return is_endless;
}

bool caputo_sqp_has_run_away(const caputo_sqp *self) {
    return is_beyond(self, ENDLESS);
}

static caputo_status move_to_trial(caputo_sqp *self, caputo_error *error) {
    CAPUTO_TRY(caputo_sqp_evaluate(self, &self->trial, true, error));
    if (caputo_sqp_is_finite(self, &self->trial, true)) {
        caputo_sqp_find_excess(self, &self->trial, NULL);
        caputo_sqp_move(self, &self->trial);
    }
    return CAPUTO_OK;
}

/* Newton's method on the constraints alone, for a run that was cut short outside them. Unless that
 * succeeds, the point stays. */
static caputo_status restore_feasibility(caputo_sqp *self, caputo_error *error) {
    memcpy(self->best.x, self->here.x, self->n * sizeof *self->best.x);
    CAPUTO_TRY(caputo_sqp_refresh(self, error));
    self->strictness = CAPUTO_SQP_STRICTEST;
    memset(self->best.rows, 0, self->m * self->n * sizeof *self->best.rows);
    for (int k = 0; k < RESTORATIONS && !caputo_sqp_is_feasible(self, CAPUTO_SQP_FEASIBLE, false);
         k++) {
        caputo_sqp_plan(self, self->best.rows);
        memcpy(self->trial.x, self->target, self->n * sizeof *self->target);
        CAPUTO_TRY(move_to_trial(self, error));
    }
    memcpy(self->trial.x, self->best.x, self->n * sizeof *self->best.x);
    return caputo_sqp_is_feasible(self, CAPUTO_SQP_FEASIBLE, false) ? CAPUTO_OK
                                                                    : move_to_trial(self, error);
}

/* A minimum stands even if the run passed a lower point, unless that was its start. */
static bool must_go_back(const caputo_sqp *self, caputo_outcome *outcome) {
    const struct caputo_sqp_progress *progress = &self->progress;
    const double level = caputo_sqp_level(self, &self->here);
    if (*outcome != CAPUTO_CONVERGED || level <= progress->aimed_level) {
        return *outcome != CAPUTO_CONVERGED && level > progress->feasible_level;
    }
    if (level - progress->feasible_level > CAPUTO_SQP_FEASIBLE * caputo_sqp_weight(self, true)) {
        *outcome = CAPUTO_STALLED;
        return true;
    }
    /* The two differ by rounding, and one may stand for the other if they are close. */
    return caputo_sqp_distance(self, self->feasible) <= CAPUTO_SQP_STATIONARY;
}

caputo_status caputo_sqp_finish(caputo_sqp *self, caputo_outcome *outcome, bool *moved,
                                caputo_error *error) {
    const int64_t moves = self->iterate->moves;
    *moved = false;
    if (*outcome == CAPUTO_DIVERGED) {
        return CAPUTO_OK;
    }
    if (self->count > self->m && !self->aim->is_hasty &&
        (*outcome == CAPUTO_FINISHED || *outcome == CAPUTO_UNBOUNDED) &&
        !caputo_sqp_is_feasible(self, CAPUTO_SQP_FEASIBLE, false)) {
        CAPUTO_TRY(restore_feasibility(self, error));
    }
    const bool feasible = caputo_sqp_is_feasible(self, CAPUTO_SQP_NEARLY_FEASIBLE, false);
    if (*outcome == CAPUTO_UNBOUNDED &&
        !(feasible && (moves == self->iterate->moves || is_beyond(self, sqrt(ENDLESS))))) {
        *outcome = CAPUTO_STALLED;
    }
    if (self->progress.has_feasible && *outcome != CAPUTO_UNBOUNDED &&
        (!feasible || must_go_back(self, outcome))) {
        memcpy(self->trial.x, self->feasible, self->n * sizeof *self->feasible);
        CAPUTO_TRY(move_to_trial(self, error));
    } else if (!feasible && *outcome != CAPUTO_INTERRUPTED) {
        *outcome = CAPUTO_INFEASIBLE;
    }
    *moved = self->iterate->moves > moves;
    return CAPUTO_OK;
}

double caputo_sqp_worst_violation(const caputo_sqp *self) {
    double worst = 0;
    for (size_t r = self->m; r < self->count; r++) {
        const double value = self->here.values[r];
        worst =
            isnan(value) || isnan(worst) ? NAN : fmax(worst, caputo_sqp_violation(self, r, value));
    }
    return worst;
}

bool caputo_sqp_is_flat(const caputo_sqp *self) {
    bool is_flat = true;
    for (size_t at = 0; at < self->m * self->n; at++) {
        is_flat &= self->here.rows[at] == 0 && self->curvatures[at] == 0;
    }
    return is_flat;
}
