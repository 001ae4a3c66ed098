#include "problems/sqp_step.h"

#include "problems/sqp_end.h"

#include <string.h>

/* In the survey's units. A run settles when its steps are this short, */
static const double SHORT_STEP = 1e-11, HASTY_STEP = 1e-7;
/* and a hasty one may be this far from stationary. */
static const double HASTY_STATIONARY = 1e-4;
/* Of the scale: a run that gains the first after an inspection is inspected again, and the second
 * is as good as rounding. */
static const double PROGRESS = 1e-13, NEGLIGIBLE = 1e-26;
/* The units are measured again when a variable or the multipliers have changed so many times over.
 */
static const double OUTGROWN = 100, REWEIGHTED = 1e3;
/* The least strictness, and one that only constraints without a multiplier need. */
static const double LENIENT = 100, TOUCHING = 1e7;
/* A gain of so many rounding errors is real. */
static const double VISIBLE = 1e3;
/* A Caputo direction must promise this part of what the ordinary one does. */
static const double FRACTIONAL_GAIN = 0.1;
static const double VANISHING = 1e-250;

enum {
    PATIENCE = 10, /* steps that bring nothing measurable, besides one for each of some variables */
    REPRIEVES = 50,   /* for a run that keeps settling */
    HASTY_STEPS = 60, /* and four for each variable */
    FRACTIONAL_STEPS = 3
};

static void unsettle(caputo_sqp *self) {
    self->progress.is_settled = false;
    self->progress.idle_gain = self->progress.idle_steps = 0;
    self->progress.least_predicted = INFINITY;
}

static void aim_anew(caputo_sqp *self) {
    caputo_sqp_aim(self);
    caputo_sqp_reset_metric(self);
    self->progress.has_feasible = self->progress.is_inspected = false;
    caputo_sqp_remember_if_best(self);
    self->progress.aimed_level =
        self->progress.has_feasible ? self->progress.feasible_level : INFINITY;
    unsettle(self);
}

caputo_status caputo_sqp_begin_steps(caputo_sqp *self, caputo_error *error) {
    CAPUTO_TRY(caputo_sqp_survey(self, false, error));
    memcpy(self->first_scales, self->scales, self->count * sizeof *self->scales);
    memcpy(self->first_values, self->here.values, self->count * sizeof *self->scales);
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
    const double tolerance = self->aim->is_hasty ? HASTY_STATIONARY : CAPUTO_SQP_STATIONARY;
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
    }
    for (size_t at = 0; at < self->count * self->n; at++) {
        /* Along a straight constraint there may be room, but not along one that curves. */
        const bool depends =
            self->curvatures[at] != 0 || (at < self->m * self->n && self->here.rows[at] != 0);
        self->is_frozen[at % self->n] |= depends && self->weights[at / self->n] != 0;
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
    if (caputo_sqp_is_feasible(self, CAPUTO_SQP_FEASIBLE, false) &&
        (self->progress.breaks_ties ||
         (has_tolerance ? meets_given_tolerance(self) : is_stationary(self)))) {
        return break_ties(self) ? CAPUTO_RUNNING : CAPUTO_CONVERGED;
    }
    return is_in_pole(self) && caputo_sqp_is_feasible(self, CAPUTO_SQP_NEARLY_FEASIBLE, false)
               ? CAPUTO_UNBOUNDED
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
    CAPUTO_TRY(caputo_sqp_refresh(self, error));
    CAPUTO_TRY(self->aim->is_hasty ? CAPUTO_OK : caputo_sqp_escape(self, moved, error));
    self->progress.is_inspected = !*moved;
    self->progress.gained = 0;
    unsettle(self);
    CAPUTO_TRY(*moved ? caputo_sqp_refresh(self, error) : CAPUTO_OK);
    if (*moved && self->aims_from_here) {
        aim_anew(self);
    }
    return CAPUTO_OK;
}

static caputo_status conclude(caputo_sqp *self, caputo_local_model_step *step,
                              caputo_error *error) {
    struct caputo_sqp_progress *progress = &self->progress;
    const bool is_patient = progress->reprieves++ < REPRIEVES;
    const bool has_gained = progress->gained > PROGRESS * caputo_sqp_weight(self, false) *
                                                   (is_stationary(self) ? 1 : 1e3);
    if (is_patient && caputo_sqp_gives_up_any(self) && self->strictness < CAPUTO_SQP_STRICTEST) {
        unsettle(self);
    } else if ((progress->is_inspected && !(is_patient && has_gained && !self->aim->is_hasty)) ||
               (self->aim->is_hasty && caputo_sqp_is_feasible(self, CAPUTO_SQP_FEASIBLE, true) &&
                is_stationary(self))) {
        step->outcome = judge_end(self);
    } else {
        return inspect(self, &step->moved, error);
    }
    return CAPUTO_OK;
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

/* The strictness at which the largest multiplier would be at its cap. */
static double strictness_needed(const caputo_sqp *self) {
    double used = 0;
    for (size_t r = 0; r < self->count; r++) {
        if (!caputo_sqp_leads(self, r)) {
            used = fmax(used, fabs(self->weights[r]) / self->subproblem.dual.caps[r]);
        }
    }
    return used * self->strictness;
}

/* Whether there is no need to wait for the steps to settle. */
static bool has_arrived(const caputo_sqp *self) {
    const caputo_algorithm *algorithm = self->iterate->algorithm;
    if (!caputo_sqp_is_feasible(self, CAPUTO_SQP_ROUNDING, true)) {
        return false;
    }
    /* Where constraints only just touch, the multipliers grow without end. */
    if (strictness_needed(self) > TOUCHING) {
        return true;
    }
    if (algorithm->has_tolerance && !self->progress.breaks_ties) {
        return meets_given_tolerance(self) &&
               self->progress.slack <= algorithm->tolerance * algorithm->tolerance;
    }
    return caputo_sqp_distance(self, self->target) <= (-self->predicted > merit_noise(self)
                                                           ? CAPUTO_SQP_ROUNDING
                                                           : CAPUTO_SQP_STATIONARY) &&
           caputo_sqp_stationarity(self) <= 10 * CAPUTO_SQP_ROUNDING;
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

/* Notes when the steps have stopped bringing anything. A short one may still gain much, on the
 * floor of a narrow valley. */
static void take_stock(caputo_sqp *self, double distance, double gain) {
    struct caputo_sqp_progress *progress = &self->progress;
    const bool is_hasty = self->aim->is_hasty;
    const double noise =
        merit_noise(self) + (is_hasty ? SHORT_STEP * caputo_sqp_weight(self, false) : 0);
    const double predicted = fabs(self->predicted);
    progress->idle_gain += gain;
    progress->idle_steps++;
    if (progress->idle_gain > VISIBLE * noise || predicted < progress->least_predicted / 2) {
        progress->idle_gain = progress->idle_steps = 0;
        progress->least_predicted = fmin(progress->least_predicted, predicted);
    }
    const bool goes_far = self->iterate->algorithm->has_tolerance || gain > VISIBLE * noise;
    const double shortest = is_hasty ? HASTY_STEP : goes_far ? CAPUTO_SQP_ROUNDING : SHORT_STEP;
    progress->is_settled =
        distance <= shortest ||
        progress->idle_steps > (is_hasty ? 0 : PATIENCE) + fmin((double)self->n + 1, 4 * PATIENCE);
}

/* As on exp(-x): long steps outward, with no bound ahead, gain less than a double can long hold. */
static bool follows_asymptote(const caputo_sqp *self) {
    bool goes_out = false;
    for (size_t i = 0; self->predicted < 0 && self->predicted > -VANISHING && i < self->n; i++) {
        const double x = self->here.x[i];
        goes_out |= self->d[i] / x > HASTY_STATIONARY && fabs(x) > fabs(self->start[i]) &&
                    isinf((x > 0 ? self->iterate->upper : self->iterate->lower)[i]);
    }
    return goes_out;
}

static caputo_status descend(caputo_sqp *self, bool brief, caputo_local_model_step *step,
                             caputo_error *error) {
    const double gained = self->progress.gained;
    double distance = 0;
    CAPUTO_TRY(caputo_sqp_search(self, brief, &distance, error));
    step->moved = distance > 0;
    take_stock(self, distance, self->progress.gained - gained);
    caputo_sqp_remember_if_best(self);
    step->outcome = step->moved && follows_asymptote(self) ? CAPUTO_UNBOUNDED : step->outcome;
    return step->moved && has_outgrown_units(self) ? caputo_sqp_refresh(self, error) : CAPUTO_OK;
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
          (size_t)(stage_steps + 1) * self->n > CAPUTO_SQP_SECTIONS))) {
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
    if (caputo_sqp_has_run_away(self)) {
        step->outcome = CAPUTO_UNBOUNDED; /* if the point proves feasible */
        return CAPUTO_OK;
    }
    if (gradient->integrates || gradient->scales) {
        return step_fractionally(self, gradient, stage_steps, step, error);
    }
    if (self->aim->is_hasty && (size_t)stage_steps > HASTY_STEPS + 4 * self->n) {
        step->outcome = CAPUTO_FINISHED;
        return CAPUTO_OK;
    }
    const double needed = strictness_needed(self);
    CAPUTO_TRY(self->progress.is_settled || has_arrived(self) ? conclude(self, step, error)
                                                              : descend(self, false, step, error));
    /* A constraint that the subproblem gave up costs more the next time. */
    self->strictness = caputo_clamp(10 * needed, LENIENT, CAPUTO_SQP_STRICTEST);
    return CAPUTO_OK;
}
