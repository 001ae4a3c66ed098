#include "problems/sqp_step.h"

#include "problems/vector.h"

#include <float.h>
#include <string.h>

/* In the survey's units. A run settles when its steps are this short, */
static const double SHORT_STEP = 1e-11, HASTY_STEP = 1e-7, ROUNDING = 1e-15;
/* and has then converged if it is this near to stationary and to its constraints. */
static const double STATIONARY = 1e-6, HASTY_STATIONARY = 1e-4;
static const double FEASIBLE = 1e-10, NEARLY_FEASIBLE = 1e-6;
/* A run that gains this much after an inspection is inspected again. */
static const double PROGRESS = 1e-13, NEGLIGIBLE = 1e-26;
/* The units are measured again when a variable or the multipliers have changed so many times over.
 */
static const double OUTGROWN = 100;
static const double REWEIGHTED = 1e3;
/* The range of the strictness. */
static const double LENIENT = 100;
static const double STRICTEST = 1e10;
/* A gain of so many rounding errors is real. */
static const double VISIBLE = 1e4;
/* A Caputo direction must promise this part of what the ordinary one does. */
static const double FRACTIONAL_GAIN = 0.1;
/* Far enough for any scale that a problem may have, and short of overflow. */
static const double ENDLESS = 1e40;

enum {
    PATIENCE = 10, /* steps that bring nothing measurable, besides one for each of some variables */
    /* A Caputo gradient costs n times an ordinary one, so by default its stages are brief. */
    FRACTIONAL_STEPS = 3,
    FRACTIONAL_SECTIONS = 300
};

static bool gives_up_any(const caputo_sqp *self) {
    bool any = false;
    for (size_t r = 0; r < self->count; r++) {
        any |= caputo_sqp_gives_up(self, r);
    }
    return any;
}

/* Whether each row that is held is within this part of its scale. A ceiling that is out of reach is
 * no failure. */
static bool is_feasible(const caputo_sqp *self, double tolerance, bool with_ceilings) {
    bool feasible = true;
    for (size_t r = 0; r < self->count; r++) {
        const bool is_ceiling = r < self->m && caputo_has_ceiling(self->iterate->algorithm, r);
        double scale = 0;
        for (size_t i = 0; self->here.excess[r] != 0 && i < self->n; i++) {
            const double length = fmax(fabs(self->here.x[i]), self->least_lengths[i]);
            scale += fabs(self->here.rows[r * self->n + i]) * length;
            scale +=
                self->curvatures[r * self->n + i] * self->least_lengths[i] * self->least_lengths[i];
        }
        feasible &=
            (is_ceiling && !with_ceilings) ||
            caputo_sqp_violation(self, r, self->here.excess[r]) <=
                self->here.noise[r] + (caputo_sqp_gives_up(self, r) ? ROUNDING : tolerance) * scale;
    }
    return feasible;
}

static void remember_if_best(caputo_sqp *self) {
    struct caputo_sqp_progress *progress = &self->progress;
    const double level = caputo_sqp_level(self, &self->here);
    if ((!progress->has_feasible || level <= progress->feasible_level) &&
        is_feasible(self, ROUNDING, true)) {
        progress->has_feasible = true;
        progress->feasible_level = level;
        memcpy(self->feasible, self->here.x, self->n * sizeof *self->feasible);
    }
}

static void unsettle(caputo_sqp *self) {
    self->progress.is_settled = false;
    self->progress.idle_steps = 0;
    self->progress.least_predicted = INFINITY;
}

static void aim_anew(caputo_sqp *self) {
    caputo_sqp_aim(self);
    caputo_sqp_reset_metric(self);
    self->progress.has_feasible = self->progress.is_inspected = false;
    remember_if_best(self);
    self->progress.aimed_level =
        self->progress.has_feasible ? self->progress.feasible_level : INFINITY;
    unsettle(self);
}

static caputo_status refresh(caputo_sqp *self, caputo_error *error) {
    CAPUTO_TRY(caputo_sqp_survey(self, false, error));
    caputo_sqp_reset_metric(self);
    return CAPUTO_OK;
}

caputo_status caputo_sqp_begin_steps(caputo_sqp *self, caputo_error *error) {
    CAPUTO_TRY(caputo_sqp_survey(self, false, error));
    memcpy(self->first_scales, self->scales, self->count * sizeof *self->scales);
    memcpy(self->first_values, self->here.values, self->count * sizeof *self->scales);
    memcpy(self->leeways, self->scales, self->count * sizeof *self->scales);
    self->strictness = LENIENT;
    aim_anew(self);
    return CAPUTO_OK;
}

/* The weights with a sum of 1 over the objectives, and the gradient that goes with them. */
static void describe(caputo_sqp *self, caputo_local_model_step *step) {
    struct caputo_sqp_progress *progress = &self->progress;
    if (!progress->breaks_ties) {
        memcpy(self->shares, self->weights, self->m * sizeof *self->shares);
        const double sum = caputo_scale_to_sum(self->m, 1, self->shares);
        for (size_t i = 0; i < self->n; i++) {
            self->work[0][i] = fmin(fabs(self->gradient[i]) / sum, self->room[i]);
        }
        progress->residual = caputo_norm(self->n, self->work[0]);
        progress->slack = 0;
        for (size_t r = 0; r < self->count; r++) {
            const double excess = fabs(self->here.excess[r]) / self->gains[r];
            progress->slack +=
                caputo_sqp_gives_up(self, r) ? 0 : fabs(self->weights[r]) / sum * excess;
        }
    }
    memcpy(step->weights, self->shares, self->m * sizeof *self->shares);
    step->residual = progress->residual;
}

static bool meets_given_tolerance(const caputo_sqp *self) {
    const caputo_algorithm *algorithm = self->iterate->algorithm;
    const double residual = self->progress.residual;
    return algorithm->has_tolerance && !self->progress.breaks_ties &&
           (residual < algorithm->tolerance || residual == 0);
}

static bool is_stationary(const caputo_sqp *self) {
    const double tolerance = self->aim->is_hasty ? HASTY_STATIONARY : STATIONARY;
    double slack = 0; /* a multiplier counts only where its row binds */
    for (size_t r = 0; r < self->count; r++) {
        slack += caputo_sqp_gives_up(self, r)
                     ? 0
                     : fabs(self->weights[r] * self->here.excess[r]) / self->gains[r];
    }
    return caputo_sqp_stationarity(self) <= tolerance &&
           slack <= tolerance * caputo_sqp_weight(self, false);
}

/* Where an objective does not bind, the end may be only weakly Pareto-optimal. So those that bind
 * are held, with the variables that they depend on, and the others go on. */
static bool break_ties(caputo_sqp *self) {
    bool goes_on[CAPUTO_MAX_OBJECTIVES];
    bool any = false;
    for (size_t j = 0; j < self->m; j++) {
        goes_on[j] = self->weights[j] == 0 && !caputo_has_ceiling(self->iterate->algorithm, j) &&
                     (!self->progress.breaks_ties || caputo_sqp_leads(self, j));
        for (size_t i = 0, at = j * self->n; !goes_on[j] && i < self->n; i++, at++) {
            self->is_frozen[i] |=
                self->weights[j] != 0 && (self->here.rows[at] != 0 || self->curvatures[at] != 0);
        }
    }
    for (size_t at = 0; at < self->m * self->n; at++) {
        any |= goes_on[at / self->n] && !self->is_frozen[at % self->n] && self->here.rows[at] != 0;
    }
    for (size_t j = 0; any && j < self->m; j++) {
        if (!caputo_has_ceiling(self->iterate->algorithm, j)) {
            self->kinds[j] = goes_on[j] ? CAPUTO_ROW_LEADS : CAPUTO_ROW_AT_MOST;
            self->origins[j] = self->here.values[j];
        }
    }
    if (any) {
        self->progress.breaks_ties = self->aims_from_here = true;
        aim_anew(self);
    }
    return any;
}

/* Falling into a pole, a run stalls where the slopes are vast beside all that it has gained. */
static bool is_in_pole(const caputo_sqp *self) {
    bool is_steep = true;
    for (size_t j = 0; j < self->m; j++) {
        const double fall = self->first_values[j] - self->here.values[j];
        is_steep &=
            !caputo_sqp_leads(self, j) || (fall > 1e8 * self->first_scales[j] &&
                                           self->scales[j] >= CAPUTO_SQP_SCALE_GROWTH / 2 * fall);
    }
    return is_steep || self->progress.saw_no_bottom;
}

static caputo_outcome judge_end(caputo_sqp *self) {
    const bool has_tolerance = self->iterate->algorithm->has_tolerance;
    if (is_feasible(self, FEASIBLE, false) &&
        (self->progress.breaks_ties ||
         (has_tolerance ? meets_given_tolerance(self) : is_stationary(self)))) {
        return break_ties(self) ? CAPUTO_RUNNING : CAPUTO_CONVERGED;
    }
    return is_in_pole(self) && is_feasible(self, NEARLY_FEASIBLE, false) ? CAPUTO_UNBOUNDED
                                                                         : CAPUTO_STALLED;
}

/* The metric may be wrong, and then short steps mean nothing. So before any verdict the units and
 * the curvature are measured afresh, and the run gets another chance. */
static caputo_status inspect(caputo_sqp *self, bool *moved, caputo_error *error) {
    for (size_t i = 0; i < self->n; i++) {
        /* A variable that stays well away from 0 is its own unit, however far off it began. */
        const double size = fabs(self->here.x[i]);
        self->least_lengths[i] = size > 1e-4 * self->least_lengths[i]
                                     ? fmin(size, self->least_lengths[i])
                                     : self->least_lengths[i];
    }
    CAPUTO_TRY(refresh(self, error));
    CAPUTO_TRY(self->aim->is_hasty && is_feasible(self, FEASIBLE, true)
                   ? CAPUTO_OK
                   : caputo_sqp_escape(self, moved, error));
    self->progress.is_inspected = !*moved;
    self->progress.gained = 0;
    unsettle(self);
    CAPUTO_TRY(*moved ? refresh(self, error) : CAPUTO_OK);
    if (*moved && self->aims_from_here) {
        aim_anew(self);
    }
    return CAPUTO_OK;
}

static caputo_status conclude(caputo_sqp *self, caputo_local_model_step *step,
                              caputo_error *error) {
    const struct caputo_sqp_progress *progress = &self->progress;
    if (gives_up_any(self) && self->strictness < STRICTEST) {
        unsettle(self);
    } else if ((progress->is_inspected &&
                progress->gained <= PROGRESS * caputo_sqp_weight(self, false)) ||
               (self->aim->is_hasty && is_feasible(self, FEASIBLE, true) && is_stationary(self))) {
        step->outcome = judge_end(self);
    } else {
        return inspect(self, &step->moved, error);
    }
    return CAPUTO_OK;
}

/* A constraint that the subproblem gives up costs more the next time. */
static void adjust_strictness(caputo_sqp *self) {
    double used = 0;
    for (size_t r = 0; r < self->count; r++) {
        used = fmax(used, caputo_sqp_leads(self, r)
                              ? 0
                              : fabs(self->weights[r]) / self->subproblem.dual.caps[r]);
    }
    self->strictness = caputo_clamp(10 * used * self->strictness, LENIENT, STRICTEST);
}

static bool has_outgrown_units(const caputo_sqp *self) {
    const double change = caputo_sqp_weight(self, true) / self->reset_weight;
    bool outgrown = change > REWEIGHTED || change < 1 / REWEIGHTED;
    for (size_t i = 0; i < self->n && !outgrown; i++) {
        outgrown = fabs(self->here.x[i]) > OUTGROWN * self->lengths[i];
        for (size_t r = 0; self->least_lengths[i] == 0 && r < self->count; r++) {
            outgrown |= self->here.rows[r * self->n + i] != 0;
        }
    }
    return outgrown;
}

static bool has_run_away(const caputo_sqp *self) {
    bool is_endless = true;
    for (size_t j = 0; j < self->m; j++) {
        is_endless &= !caputo_sqp_leads(self, j) ||
                      self->here.values[j] < -ENDLESS * ENDLESS * fmax(1, self->first_scales[j]);
    }
    for (size_t i = 0; i < self->n; i++) {
        is_endless |= fabs(self->here.x[i]) > ENDLESS * fmax(1, fabs(self->start[i]));
    }
    return is_endless;
}

static double merit_noise(const caputo_sqp *self) {
    double noise = 0;
    for (size_t r = 0; r < self->count; r++) {
        /* Near 0 there is no rounding to stop a run, so the least lengths stand in for x. */
        double floor = 0;
        for (size_t i = 0; self->weights[r] != 0 && i < self->n; i++) {
            floor +=
                self->curvatures[r * self->n + i] * self->least_lengths[i] * self->least_lengths[i];
        }
        noise += fabs(self->weights[r]) * (self->here.noise[r] + NEGLIGIBLE * floor);
    }
    return noise;
}

/* Notes when the steps have stopped bringing anything. A short one may still gain much, on the
 * floor of a narrow valley. */
static void take_stock(caputo_sqp *self, double distance, double gain) {
    struct caputo_sqp_progress *progress = &self->progress;
    const double noise = merit_noise(self);
    const double predicted = fabs(self->predicted);
    const bool is_idle = gain <= noise && !(predicted < progress->least_predicted / 2);
    progress->idle_steps = is_idle ? progress->idle_steps + 1 : 0;
    progress->least_predicted =
        is_idle ? progress->least_predicted : fmin(progress->least_predicted, predicted);
    const bool goes_far = self->iterate->algorithm->has_tolerance || gain > VISIBLE * noise;
    const double shortest = self->aim->is_hasty ? HASTY_STEP : goes_far ? ROUNDING : SHORT_STEP;
    progress->is_settled = distance <= shortest ||
                           progress->idle_steps > PATIENCE + fmin((double)self->n, 4 * PATIENCE);
}

static caputo_status descend(caputo_sqp *self, bool brief, caputo_local_model_step *step,
                             caputo_error *error) {
    const double gained = self->progress.gained;
    double distance = 0;
    CAPUTO_TRY(caputo_sqp_search(self, brief, &distance, error));
    step->moved = distance > 0;
    take_stock(self, distance, self->progress.gained - gained);
    remember_if_best(self);
    return step->moved && has_outgrown_units(self) ? refresh(self, error) : CAPUTO_OK;
}

/* The Caputo gradients give the direction, and the objectives themselves judge it, as in the
 * published method. The stage ends when that fails. */
static caputo_status step_fractionally(caputo_sqp *self, const caputo_operator *gradient,
                                       int64_t stage_steps, caputo_local_model_step *step,
                                       caputo_error *error) {
    const caputo_algorithm *algorithm = self->iterate->algorithm;
    step->outcome = CAPUTO_STALLED;
    if (meets_given_tolerance(self) ||
        (!algorithm->has_stage_steps &&
         (stage_steps >= FRACTIONAL_STEPS ||
          (size_t)(stage_steps + 1) * self->n > FRACTIONAL_SECTIONS))) {
        return CAPUTO_OK;
    }
    const caputo_status status =
        caputo_iterate_differentiate(self->iterate, gradient, false, error);
    if (status != CAPUTO_OK) {
        /* Nobody asked for a terminal outside the domain, so the stage is left out. */
        return status == CAPUTO_ERROR_DATA && !algorithm->has_terminal ? CAPUTO_OK : status;
    }
    const double plain = self->predicted;
    caputo_sqp_plan(self, self->iterate->jacobian);
    if (self->predicted < FRACTIONAL_GAIN * fmin(0, plain)) {
        CAPUTO_TRY(descend(self, true, step, error));
        step->outcome = self->progress.is_settled ? CAPUTO_STALLED : CAPUTO_RUNNING;
        unsettle(self);
    }
    return CAPUTO_OK;
}

caputo_status caputo_sqp_step(void *context, const caputo_operator *gradient, int64_t stage_steps,
                              caputo_local_model_step *step, caputo_error *error) {
    caputo_sqp *self = context;
    memcpy(step->values, self->here.values, self->m * sizeof *step->values);
    if (!caputo_sqp_is_finite(self, &self->here, true)) {
        step->outcome = CAPUTO_DIVERGED;
        return CAPUTO_OK;
    }
    caputo_sqp_plan(self, self->here.rows);
    describe(self, step);
    if (!gradient) {
        return CAPUTO_OK;
    }
    if (has_run_away(self)) {
        step->outcome =
            is_feasible(self, NEARLY_FEASIBLE, false) ? CAPUTO_UNBOUNDED : CAPUTO_STALLED;
        return CAPUTO_OK;
    }
    if (gradient->integrates || gradient->scales) {
        return step_fractionally(self, gradient, stage_steps, step, error);
    }
    const double tolerance = self->iterate->algorithm->tolerance;
    const bool is_there =
        self->iterate->algorithm->has_tolerance && !self->progress.breaks_ties
            ? meets_given_tolerance(self) && self->progress.slack <= tolerance * tolerance
            : caputo_sqp_stationarity(self) <= 10 * ROUNDING &&
                  caputo_sqp_distance(self, self->target) <=
                      (-self->predicted > merit_noise(self) ? ROUNDING : STATIONARY);
    CAPUTO_TRY(self->progress.is_settled || (is_there && is_feasible(self, ROUNDING, true))
                   ? conclude(self, step, error)
                   : descend(self, false, step, error));
    adjust_strictness(self);
    return CAPUTO_OK;
}

caputo_status caputo_sqp_finish(caputo_sqp *self, caputo_outcome *outcome, bool *moved,
                                caputo_error *error) {
    const struct caputo_sqp_progress *progress = &self->progress;
    *moved = false;
    if (*outcome == CAPUTO_DIVERGED || *outcome == CAPUTO_UNBOUNDED) {
        return CAPUTO_OK;
    }
    const bool feasible = is_feasible(self, NEARLY_FEASIBLE, false);
    if (!progress->has_feasible) {
        *outcome = feasible || *outcome == CAPUTO_INTERRUPTED ? *outcome : CAPUTO_INFEASIBLE;
        return CAPUTO_OK;
    }
    /* A minimum stands, even if the run passed a lower point, unless that was its start. */
    const double level = caputo_sqp_level(self, &self->here);
    const bool converged = *outcome == CAPUTO_CONVERGED;
    if (feasible && level <= (converged ? progress->aimed_level : progress->feasible_level)) {
        return CAPUTO_OK;
    }
    *moved = true;
    if (converged && level - progress->feasible_level > FEASIBLE * caputo_sqp_weight(self, true)) {
        *outcome = CAPUTO_STALLED;
    } else if (converged && caputo_sqp_distance(self, self->feasible) > STATIONARY) {
        *moved = false; /* the difference is rounding */
        return CAPUTO_OK;
    }
    memcpy(self->trial.x, self->feasible, self->n * sizeof *self->feasible);
    CAPUTO_TRY(caputo_sqp_evaluate(self, &self->trial, true, error));
    caputo_sqp_find_excess(self, &self->trial, NULL);
    caputo_sqp_move(self, &self->trial);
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
