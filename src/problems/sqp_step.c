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
static const double TOUCHING = 1e7, STRICTEST = 1e10;
/* A gain of so many rounding errors is real. */
static const double VISIBLE = 1e3;
/* A Caputo direction must promise this part of what the ordinary one does. */
static const double FRACTIONAL_GAIN = 0.1;
/* Far enough for any scale that a problem may have, and short of overflow. */
static const double ENDLESS = 1e40, VANISHING = 1e-250;

enum {
    PATIENCE = 10, /* steps that bring nothing measurable, besides one for each of some variables */
    REPRIEVES = 50, /* for a run that keeps settling */
    RESTORATIONS = 20,
    HASTY_STEPS = 60, /* and four for each variable */
    /* A Caputo gradient costs n times an ordinary one, so by default its stages are brief. */
    FRACTIONAL_STEPS = 3,
    FRACTIONAL_SECTIONS = 300
};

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

/* Whether each row that is held is met so nearly. A ceiling that is out of reach is no failure. */
static bool is_feasible(const caputo_sqp *self, double tolerance, bool with_ceilings) {
    bool feasible = true;
    for (size_t r = 0; r < self->count && feasible; r++) {
        const double violation = caputo_sqp_violation(self, r, self->here.excess[r]);
        feasible =
            violation == 0 ||
            (!with_ceilings && r < self->m && caputo_has_ceiling(self->iterate->algorithm, r)) ||
            violation <= allowance(self, r, caputo_sqp_gives_up(self, r) ? ROUNDING : tolerance);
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
    self->progress.idle_gain = self->progress.idle_steps = 0;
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
    CAPUTO_TRY(self->aim->is_hasty ? CAPUTO_OK : caputo_sqp_escape(self, moved, error));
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
    struct caputo_sqp_progress *progress = &self->progress;
    const bool is_patient = progress->reprieves++ < REPRIEVES;
    const bool has_gained = progress->gained > PROGRESS * caputo_sqp_weight(self, false) *
                                                   (is_stationary(self) ? 1 : 1e3);
    if (is_patient && caputo_sqp_gives_up_any(self) && self->strictness < STRICTEST) {
        unsettle(self);
    } else if ((progress->is_inspected && !(is_patient && has_gained && !self->aim->is_hasty)) ||
               (self->aim->is_hasty && is_feasible(self, FEASIBLE, true) && is_stationary(self))) {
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
    if (!is_feasible(self, ROUNDING, true)) {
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
    return caputo_sqp_distance(self, self->target) <=
               (-self->predicted > merit_noise(self) ? ROUNDING : STATIONARY) &&
           caputo_sqp_stationarity(self) <= 10 * ROUNDING;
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

static bool has_run_away(const caputo_sqp *self, double far) {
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
    const double shortest = is_hasty ? HASTY_STEP : goes_far ? ROUNDING : SHORT_STEP;
    progress->is_settled =
        distance <= shortest ||
        progress->idle_steps > (is_hasty ? 0 : PATIENCE) + fmin((double)self->n + 1, 4 * PATIENCE);
}

static caputo_status descend(caputo_sqp *self, bool brief, caputo_local_model_step *step,
                             caputo_error *error) {
    const double gained = self->progress.gained;
    double distance = 0;
    CAPUTO_TRY(caputo_sqp_search(self, brief, &distance, error));
    step->moved = distance > 0;
    take_stock(self, distance, self->progress.gained - gained);
    remember_if_best(self);
    /* Long steps that gain nothing a double could hold follow an asymptote, as of exp(-x). */
    if (distance > HASTY_STATIONARY && self->predicted < 0 && self->predicted > -VANISHING) {
        step->outcome = CAPUTO_UNBOUNDED;
    }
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
    if (has_run_away(self, ENDLESS)) {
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
    self->strictness = caputo_clamp(10 * needed, LENIENT, STRICTEST);
    return CAPUTO_OK;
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
    CAPUTO_TRY(refresh(self, error));
    self->strictness = STRICTEST;
    memset(self->best.rows, 0, self->m * self->n * sizeof *self->best.rows);
    for (int k = 0; k < RESTORATIONS && !is_feasible(self, FEASIBLE, false); k++) {
        caputo_sqp_plan(self, self->best.rows);
        memcpy(self->trial.x, self->target, self->n * sizeof *self->target);
        CAPUTO_TRY(move_to_trial(self, error));
    }
    memcpy(self->trial.x, self->best.x, self->n * sizeof *self->best.x);
    return is_feasible(self, FEASIBLE, false) ? CAPUTO_OK : move_to_trial(self, error);
}

/* A minimum stands even if the run passed a lower point, unless that was its start. */
static bool must_go_back(const caputo_sqp *self, caputo_outcome *outcome) {
    const struct caputo_sqp_progress *progress = &self->progress;
    const double level = caputo_sqp_level(self, &self->here);
    if (*outcome != CAPUTO_CONVERGED || level <= progress->aimed_level) {
        return *outcome != CAPUTO_CONVERGED && level > progress->feasible_level;
    }
    if (level - progress->feasible_level > FEASIBLE * caputo_sqp_weight(self, true)) {
        *outcome = CAPUTO_STALLED;
        return true;
    }
    /* The two differ by rounding, and one may stand for the other if they are close. */
    return caputo_sqp_distance(self, self->feasible) <= STATIONARY;
}

caputo_status caputo_sqp_finish(caputo_sqp *self, caputo_outcome *outcome, bool *moved,
                                caputo_error *error) {
    const int64_t moves = self->iterate->moves;
    if (*outcome == CAPUTO_DIVERGED) {
        return CAPUTO_OK;
    }
    if (self->count > self->m && !self->aim->is_hasty &&
        (*outcome == CAPUTO_FINISHED || *outcome == CAPUTO_UNBOUNDED) &&
        !is_feasible(self, FEASIBLE, false)) {
        CAPUTO_TRY(restore_feasibility(self, error));
    }
    const bool feasible = is_feasible(self, NEARLY_FEASIBLE, false);
    if (*outcome == CAPUTO_UNBOUNDED &&
        !(feasible && (moves == self->iterate->moves || has_run_away(self, sqrt(ENDLESS))))) {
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
