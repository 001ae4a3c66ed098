/* A line search on the merit, for Armijo's condition and Wolfe's weak one, so a step may be longer
 * than d as well as shorter. The weak condition is what lets BFGS learn a kink. */
#include "problems/sqp.h"

#include "problems/vector.h"

#include <float.h>
#include <string.h>

static const double SIGMA = 1e-4;
static const double WOLFE = 0.9;
static const double DAMPING = 0.2;
static const double GROWTH = 4;
static const double GUESSED_STEP = 2; /* in lengths */
static const double LEEWAY = 0.3;
/* Terms of this part of the first scale may have cancelled in a value, unseen. Over a move this
 * short the slopes are trusted that much further. */
static const double CANCELLED = 1e-14, SHORT = 1e-4;

enum {
    TRIALS = 100,
    BRIEF_TRIALS = 3
};

typedef struct verdict {
    double change;                    /* of the merit; infinite for a point that will not do */
    double rounding;                  /* that the last digit of x can cause in it */
    double slope_before, slope_after; /* of the Lagrangian along the move */
} verdict;

/* A difference of two values loses the digits that they share, and with a large constant added, all
 * of them. The mean of the two slopes loses none, so it decides within the values' rounding error.
 */
static double find_change(const caputo_sqp *self, size_t r, double penalty_change, bool is_short,
                          verdict *found) {
    const caputo_sqp_point *here = &self->here;
    const caputo_sqp_point *trial = &self->trial;
    double before = penalty_change;
    double after = penalty_change;
    double size = 0;
    for (size_t i = 0, at = r * self->n; i < self->n; i++, at++) {
        const double move = trial->x[i] - here->x[i];
        before += here->rows[at] * move;
        after += trial->rows[at] * move;
        size += self->d[i] != 0 ? fabs(here->rows[at] * here->x[i]) : 0;
    }
    found->slope_before += self->weights[r] * before;
    found->slope_after += self->weights[r] * after;
    found->rounding +=
        2 * DBL_EPSILON * size * (caputo_sqp_leads(self, r) ? self->weights[r] : self->prices[r]);
    const double difference = trial->values[r] - here->values[r];
    const double noise =
        here->noise[r] + trial->noise[r] + (is_short ? CANCELLED * self->first_scales[r] : 0);
    return caputo_clamp((before + after) / 2, difference - noise, difference + noise);
}

static caputo_status judge(caputo_sqp *self, verdict *found, caputo_error *error) {
    const caputo_iterate *iterate = self->iterate;
    caputo_sqp_point *trial = &self->trial;
    *found = (verdict){.change = INFINITY};
    if (!caputo_vector_is_finite(trial->x, self->n)) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(caputo_sqp_evaluate(self, trial, true, error));
    if (!caputo_sqp_is_finite(self, trial, true)) {
        self->progress.saw_no_bottom |= self->m == 1 && trial->values[0] == -INFINITY;
        return CAPUTO_OK;
    }
    double penalties[CAPUTO_MAX_OBJECTIVES];
    caputo_measure_penalties(iterate->function, &iterate->algorithm->penalties, trial->x,
                             self->here.x, penalties);
    const bool is_short = caputo_sqp_distance(self, trial->x) < SHORT;
    for (size_t r = 0; r < self->count; r++) {
        self->changes[r] = find_change(self, r, r < self->m ? penalties[r] : 0, is_short, found);
    }
    caputo_sqp_find_excess(self, trial, self->changes);
    /* Far outside the constraints, an objective may fall faster than any price rises. */
    for (size_t r = 0; r < self->count; r++) {
        if (caputo_sqp_violation(self, r, trial->excess[r]) >
            fmax(caputo_sqp_violation(self, r, self->here.excess[r]),
                 LEEWAY * fmax(self->first_scales[r], self->scales[r])) +
                trial->noise[r]) {
            return CAPUTO_OK;
        }
    }
    found->change = caputo_sqp_merit_change(self, self->changes);
    return CAPUTO_OK;
}

/* Returns whether the point differs from `other`. */
static bool place(caputo_sqp *self, double eta, const double *other) {
    bool differs = false;
    for (size_t i = 0; i < self->n; i++) {
        self->trial.x[i] = eta == 1
                               ? self->target[i]
                               : caputo_clamp(self->here.x[i] + eta * self->d[i],
                                              self->iterate->lower[i], self->iterate->upper[i]);
        differs |= self->trial.x[i] != other[i];
    }
    return differs;
}

static void keep_trial(caputo_sqp *self) {
    const caputo_sqp_point former = self->best;
    self->best = self->trial;
    self->trial = former;
}

static void accept(caputo_sqp *self, const verdict *kept, double eta, bool is_tied) {
    double *s = self->work[0];
    double *y = self->work[1];
    for (size_t i = 0; i < self->n; i++) {
        s[i] = self->best.x[i] - self->here.x[i];
        y[i] = 0;
    }
    caputo_sqp_add_gradient(self, &self->best, 1, y);
    caputo_sqp_add_gradient(self, &self->here, -1, y);
    const bool is_convex = !is_tied && kept->slope_after >= WOLFE * kept->slope_before;
    caputo_metric_update(self->metric, s, y, is_convex ? 0 : DAMPING / fmax(1, eta), true);
    self->progress.is_metric_guessed = kept->slope_after < WOLFE * kept->slope_before;
    self->progress.gained -= kept->change;
    caputo_sqp_move(self, &self->best);
}

static bool binds_several(const caputo_sqp *self) {
    size_t binding = 0;
    for (size_t r = 0; r < self->count; r++) {
        binding += self->weights[r] != 0;
    }
    return binding > 1;
}

/* Where the last step met no curvature, the metric is a guess, and a step as long as it asks for
 * would pass over the nearest valleys. */
static double first_length(const caputo_sqp *self) {
    double eta = 1;
    for (size_t i = 0; self->progress.is_metric_guessed && i < self->n; i++) {
        const double length =
            fmax(fabs(self->here.x[i]), self->least_lengths[i] / CAPUTO_SQP_LEAST_LENGTH);
        eta = fmin(eta, GUESSED_STEP * fmax(length, self->lengths[i]) / fabs(self->d[i]));
    }
    return eta;
}

caputo_status caputo_sqp_search(caputo_sqp *self, bool brief, double *distance,
                                caputo_error *error) {
    const bool is_tied = binds_several(self);
    const double slope = fmin(0, self->predicted);
    verdict kept = {0};
    double low = 0;
    double high = INFINITY;
    double eta = first_length(self);
    for (int trials = brief ? BRIEF_TRIALS : TRIALS;
         trials-- > 0 && place(self, eta, (low > 0 ? self->best : self->here).x);) {
        verdict found;
        CAPUTO_TRY(judge(self, &found, error));
        double shorter = caputo_clamp(slope * eta / (2 * (slope * eta - found.change)), 0.1, 0.5);
        /* Where the binding rows curve, a good step rises first (the Maratos effect). */
        if (eta == 1 && is_tied && !brief && isfinite(found.change) &&
            found.change > SIGMA * slope + found.rounding) {
            caputo_sqp_correct(self, &self->trial);
            CAPUTO_TRY(judge(self, &found, error));
            trials = found.change <= SIGMA * slope + found.rounding ? 0 : trials;
        }
        if (found.change <= SIGMA * fmin(eta, 1) * slope + (eta == 1 ? found.rounding : 0) &&
            (low == 0 || found.change < kept.change)) {
            keep_trial(self);
            kept = found;
            low = eta;
            if (brief || found.slope_after >= WOLFE * found.slope_before) {
                break;
            }
        } else {
            high = eta;
        }
        if (low > 0 && isfinite(high) && (is_tied || high - low < 1e-9 * high)) {
            break;
        }
        shorter = shorter > 0 ? shorter : 0.1;
        eta = isinf(high) ? (eta < 1 ? fmin(1, GROWTH * eta) : GROWTH * eta)
              : low > 0   ? (low + high) / 2
                          : shorter * eta;
    }
    *distance = low > 0 ? caputo_sqp_distance(self, self->best.x) : 0;
    if (low > 0) {
        accept(self, &kept, low, is_tied);
    }
    return CAPUTO_OK;
}
