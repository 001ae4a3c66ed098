/* Tells a minimum from a maximum or a saddle. Lanczos's method finds the axes of the Lagrangian's
 * curvature along the binding rows and bounds, from differences of gradients. Values are then tried
 * along each axis and each variable, which also exposes what has no curvature, as x^3 has none at
 * 0.
 */
#include "problems/sqp.h"

#include "core/random.h"
#include "direction/spectrum.h"

#include <string.h>

/* All are parts of the lengths, or of the Lagrangian's scale. */
static const double DIFFERENCE = 1e-5;
static const double BINDING = 1e-6;
static const double FLAT = 1e-4, FLATTEST = 1e-9;
static const double NEAREST = 1e-7, FARTHEST = 1e3, FARTHEST_GUESSED = 1e60, RUNG = 8;
static const double LEAST_GAIN = 1e-13;
static const double PRICE = 100, LEEWAY = 1e-3;

enum {
    RISES = 3, /* in a row, that end the search along a ray */
    DESCENTS = 3,
    RESTORATIONS = 2,
    MIXTURES = 16,
    FLAT_VARIABLES = 64,
    DOUBLINGS = 400
};

typedef struct explorer {
    caputo_sqp *sqp;
    double weight;
    bool is_guessed; /* some length was, so distances mean nothing */
    bool has_moved;
    size_t normals, axes;            /* the basis has the first, and then the second */
    bool seeks_floor, was_corrected; /* along this ray, and in its last trial */
    double *ray;
    caputo_error *error;
} explorer;

static bool is_free(const explorer *e, size_t i) {
    const caputo_sqp *self = e->sqp;
    return !self->is_frozen[i] && self->iterate->lower[i] < self->iterate->upper[i] &&
           (self->room[i] > NEAREST * self->lengths[i] ||
            fabs(self->gradient[i]) <= BINDING * self->diagonal[i] * self->lengths[i]);
}

/* The basis is in the units in which the metric's diagonal is 1. Makes its next vector orthonormal,
 * and returns whether enough of it was left. */
static bool orthonormalise(const explorer *e) {
    const caputo_sqp *self = e->sqp;
    const size_t n = self->n;
    double *v = self->basis + (e->normals + e->axes) * n;
    for (size_t i = 0; i < n; i++) {
        v[i] = is_free(e, i) ? v[i] : 0;
    }
    const double before = caputo_norm(n, v);
    for (int pass = 0; pass < 2; pass++) {
        for (const double *other = self->basis; other < v; other += n) {
            caputo_add_scaled(n, -caputo_dot(n, other, v), other, v);
        }
    }
    const double after = caputo_norm(n, v);
    for (size_t i = 0; i < n; i++) {
        v[i] /= after;
    }
    return after > 1e-6 * before;
}

static void find_normals(explorer *e) {
    const caputo_sqp *self = e->sqp;
    const size_t n = self->n;
    size_t pivot = self->count;
    for (size_t r = 0; r < self->count; r++) {
        const bool binds = self->kinds[r] == CAPUTO_ROW_EQUAL ||
                           fabs(self->weights[r]) * self->scales[r] > BINDING * e->weight;
        if (binds && caputo_sqp_leads(self, r) && pivot == self->count) {
            pivot = r;
        } else if (binds && !caputo_sqp_gives_up(self, r)) {
            for (size_t i = 0; i < n; i++) {
                const double shared = caputo_sqp_leads(self, r)
                                          ? self->gains[pivot] * self->here.rows[pivot * n + i]
                                          : 0;
                self->basis[e->normals * n + i] =
                    (self->gains[r] * self->here.rows[r * n + i] - shared) /
                    sqrt(self->diagonal[i]);
            }
            e->normals += orthonormalise(e);
        }
    }
}

/* Takes the ray from the basis's units to the variables', and makes its longest move one length.
 * Returns what it divided by. */
static double normalise_ray(const explorer *e) {
    const caputo_sqp *self = e->sqp;
    double most = 0;
    for (size_t i = 0; i < self->n; i++) {
        e->ray[i] /= sqrt(self->diagonal[i]);
        most = fabs(e->ray[i]) > 1.001 * fabs(most) * self->lengths[i]
                   ? e->ray[i] / self->lengths[i]
                   : most;
    }
    for (size_t i = 0; i < self->n; i++) {
        e->ray[i] /= most;
    }
    return most;
}

/* Overwrites the basis's next vector with the Hessian times its last. Near a bound, both points of
 * the difference shift to the inside. */
static caputo_status multiply_hessian(const explorer *e) {
    caputo_sqp *self = e->sqp;
    const size_t n = self->n;
    double *product = memset(self->basis + (e->normals + e->axes) * n, 0, n * sizeof *product);
    memcpy(e->ray, product - n, n * sizeof *product);
    const double factor = normalise_ray(e) / (2 * DIFFERENCE);
    for (int side = -1; side <= 1; side += 2) {
        for (size_t i = 0; i < n; i++) {
            const double low = self->iterate->lower[i];
            const double high = self->iterate->upper[i];
            const double half = DIFFERENCE * e->ray[i];
            const double centre =
                caputo_clamp(self->here.x[i], low + fabs(half), high - fabs(half));
            self->trial.x[i] = caputo_clamp(centre + side * half, low, high);
        }
        CAPUTO_TRY(caputo_sqp_evaluate(self, &self->trial, true, e->error));
        caputo_sqp_add_gradient(self, &self->trial, side * factor, product);
    }
    for (size_t i = 0; i < n; i++) {
        product[i] = isfinite(product[i]) ? product[i] / sqrt(self->diagonal[i]) : 0;
    }
    return CAPUTO_OK;
}

/* Leaves the curvatures on the diagonal of `hessian`. */
static caputo_status find_axes(explorer *e) {
    caputo_sqp *self = e->sqp;
    const size_t n = self->n;
    double *axes = self->basis + e->normals * n;
    double *packed = self->eigenvectors;
    caputo_random random = caputo_random_open(0, CAPUTO_RANDOM_DIRECTION, 0);
    while (e->axes < self->basis_room) {
        double *next = axes + e->axes * n;
        if (e->axes == 0 || !orthonormalise(e)) {
            for (size_t i = 0; i < n; i++) {
                next[i] = caputo_random_uniform(&random, -1, 1);
            }
            if (!orthonormalise(e)) {
                break;
            }
        }
        e->axes++;
        CAPUTO_TRY(multiply_hessian(e));
        for (size_t k = 0; k < e->axes; k++) {
            *packed++ = caputo_dot(n, axes + k * n, next + n);
        }
    }
    packed = self->eigenvectors;
    for (size_t a = 0; a < e->axes; a++) {
        for (size_t b = 0; b <= a; b++) {
            self->hessian[a * e->axes + b] = self->hessian[b * e->axes + a] = *packed++;
        }
    }
    caputo_diagonalise(e->axes, self->hessian, self->eigenvectors);
    return CAPUTO_OK;
}

static void add_axis(const explorer *e, size_t a, double factor) {
    const caputo_sqp *self = e->sqp;
    for (size_t k = 0; k < e->axes; k++) {
        caputo_add_scaled(self->n, factor * self->eigenvectors[a * e->axes + k],
                          self->basis + (e->normals + k) * self->n, e->ray);
    }
}

/* Makes a random mixture of the flat axes the ray, and returns how many there are. */
static size_t mix_flat_axes(const explorer *e, caputo_random *random) {
    const caputo_sqp *self = e->sqp;
    size_t flat = 0;
    memset(e->ray, 0, self->n * sizeof *e->ray);
    for (size_t a = 0; a < e->axes; a++) {
        if (self->hessian[a * e->axes + a] < FLAT) {
            add_axis(e, a, caputo_random_uniform(random, -1, 1));
            flat++;
        }
    }
    normalise_ray(e);
    return flat;
}

/* Makes axis a the ray, and returns its curvature. */
static double take_axis(const explorer *e, size_t a) {
    const caputo_sqp *self = e->sqp;
    memset(e->ray, 0, self->n * sizeof *e->ray);
    add_axis(e, a, 1);
    normalise_ray(e);
    return self->hessian[a * e->axes + a];
}

/* Sets *strays if the trial misses a constraint by more than `here` does. */
static double trial_change(caputo_sqp *self, bool *strays) {
    bool is_usable = caputo_sqp_is_finite(self, &self->trial, false);
    *strays = false;
    for (size_t r = 0; r < self->count; r++) {
        self->changes[r] = self->trial.values[r] - self->here.values[r];
        const double growth =
            caputo_sqp_violation(self, r, self->here.excess[r] + self->changes[r]) -
            caputo_sqp_violation(self, r, self->here.excess[r]);
        *strays |= growth > 0;
        is_usable &= growth <= LEEWAY * self->scales[r];
    }
    return is_usable ? caputo_sqp_merit_change(self, self->changes) : INFINITY;
}

/* The merit's change so far along the ray. Until that is under `wanted`, corrections bring the
 * point to the floor of a valley that may curve away, and then back to the rows that bind. */
static caputo_status try_ray(explorer *e, double distance, double wanted, double *change) {
    caputo_sqp *self = e->sqp;
    for (size_t i = 0; i < self->n; i++) {
        self->trial.x[i] = caputo_clamp(self->here.x[i] + distance * e->ray[i],
                                        self->iterate->lower[i], self->iterate->upper[i]);
    }
    const int descents = self->metric && e->seeks_floor ? DESCENTS : 0;
    const int corrections = self->metric ? descents + RESTORATIONS : 0;
    for (int made = 0;; made++) {
        CAPUTO_TRY(caputo_sqp_evaluate(self, &self->trial, made < descents, e->error));
        bool strays = false;
        *change = trial_change(self, &strays);
        e->was_corrected = made > 0;
        /* To second order, the Lagrangian tells what a return to the rows would leave. */
        const double promised = caputo_dot(self->count, self->weights, self->changes);
        const bool descends = made < descents && promised > -wanted;
        const bool restores = (strays || e->normals > 0) && promised < wanted;
        if (made == corrections || *change < wanted || !(descends || restores) ||
            !caputo_sqp_is_finite(self, &self->trial, made < descents)) {
            *change = promised >= wanted ? fmin(*change, promised) : *change;
            return CAPUTO_OK;
        }
        caputo_sqp_find_excess(self, &self->trial, NULL);
        caputo_sqp_correct(self, descends ? &self->trial : &self->here);
    }
}

/* Goes on from a point that is lower, by doubling, which seldom jumps the nearest valley. */
static caputo_status follow_ray(explorer *e, double distance, double change) {
    caputo_sqp *self = e->sqp;
    e->seeks_floor &= e->was_corrected;
    double least = 0;
    for (int doubling = 0; doubling < DOUBLINGS && change < least; doubling++) {
        least = change;
        memcpy(self->best.x, self->trial.x, self->n * sizeof *self->best.x);
        distance *= 2;
        CAPUTO_TRY(try_ray(e, distance, least, &change));
    }
    CAPUTO_TRY(caputo_sqp_evaluate(self, &self->best, true, e->error));
    e->has_moved = caputo_sqp_is_finite(self, &self->best, true);
    if (e->has_moved) {
        caputo_sqp_find_excess(self, &self->best, NULL);
        caputo_sqp_move(self, &self->best);
    }
    return CAPUTO_OK;
}

static caputo_status explore_ray(explorer *e, bool seeks_floor) {
    caputo_sqp *self = e->sqp;
    e->seeks_floor = seeks_floor;
    double noise = e->is_guessed ? 0 : LEAST_GAIN * e->weight;
    for (size_t r = 0; r < self->count; r++) {
        noise += 4 * self->here.noise[r] * fabs(self->weights[r]);
    }
    for (int side = 1; side >= -1 && !e->has_moved; side -= 2) {
        double distance = NEAREST;
        for (int rises = 0;
             rises < RISES && !e->has_moved &&
             distance <
                 (e->is_guessed || caputo_sqp_gives_up_any(self) ? FARTHEST_GUESSED : FARTHEST);) {
            double change = 0;
            CAPUTO_TRY(try_ray(e, side * distance, -noise, &change));
            /* No convex function falls faster than its tangent, so a minimum is left in peace. */
            if (change < -noise && change < 2 * caputo_sqp_linear_change(self, self->trial.x)) {
                CAPUTO_TRY(follow_ray(e, side * distance, change));
            }
            rises = change > noise ? rises + 1 : 0;
            distance *= RUNG;
        }
    }
    return CAPUTO_OK;
}

static bool is_straight(const explorer *e, size_t i) {
    const caputo_sqp *self = e->sqp;
    double curvature = 0;
    for (size_t r = 0; r < self->count; r++) {
        curvature += fabs(self->weights[r]) * self->curvatures[r * self->n + i];
    }
    return curvature * self->lengths[i] * self->lengths[i] * (double)self->n <= BINDING * e->weight;
}

static void teach_metric(const explorer *e) {
    caputo_sqp *self = e->sqp;
    for (size_t a = 0; self->metric && self->n <= CAPUTO_DENSE_VARIABLES && a < e->axes; a++) {
        const double curvature = take_axis(e, a);
        for (size_t i = 0; i < self->n; i++) {
            self->work[1][i] = curvature * self->diagonal[i] * e->ray[i];
        }
        if (curvature > FLATTEST) {
            caputo_metric_update(self->metric, e->ray, self->work[1], 0, false);
        }
    }
}

caputo_status caputo_sqp_escape(caputo_sqp *self, bool *moved, caputo_error *error) {
    explorer e = {.sqp = self, .ray = self->work[0], .error = error};
    for (size_t i = 0; i < self->n; i++) {
        e.is_guessed |= self->least_lengths[i] == 0;
    }
    CAPUTO_TRY(e.is_guessed ? caputo_sqp_survey(self, true, error) : CAPUTO_OK);
    caputo_sqp_reset_metric(self);
    e.weight = caputo_sqp_weight(self, false);
    for (size_t r = 0; r < self->count; r++) {
        if (!caputo_sqp_gives_up(self, r)) {
            self->prices[r] = fmax(2 * fabs(self->weights[r]),
                                   PRICE * e.weight / (self->scales[r] > 0 ? self->scales[r] : 1));
        }
    }
    find_normals(&e);
    CAPUTO_TRY(find_axes(&e));
    teach_metric(&e);
    for (size_t a = 0; a < e.axes && !e.has_moved; a++) {
        CAPUTO_TRY(explore_ray(&e, fabs(take_axis(&e, a)) < FLAT));
    }
    caputo_random random = caputo_random_open(0, CAPUTO_RANDOM_DIRECTION, 1);
    for (int k = 0; k < MIXTURES && !e.has_moved && mix_flat_axes(&e, &random) > 1; k++) {
        CAPUTO_TRY(explore_ray(&e, false));
    }
    /* Of many variables, only the first few that have next to no curvature. */
    const bool are_few = self->n <= CAPUTO_DENSE_VARIABLES;
    for (size_t i = 0, rays = 0; i < self->n && (are_few || rays < FLAT_VARIABLES) && !e.has_moved;
         i++) {
        if (is_free(&e, i) && (are_few || is_straight(&e, i))) {
            memset(e.ray, 0, self->n * sizeof *e.ray);
            e.ray[i] = self->lengths[i];
            CAPUTO_TRY(explore_ray(&e, false));
            rays++;
        }
    }
    memset(self->prices, 0, self->count * sizeof *self->prices);
    *moved = e.has_moved;
    return CAPUTO_OK;
}
