/* For z = (lambda, mu), the oracle's d minimises the Lagrangian, whose value is
 *
 *     D(z) = lambda^T h + mu^T u + l |d|^2 / 2 - R |mu|,    h = J d + r(x + d) - r(x),
 *                                                           u = J d + centre.
 *
 * D is concave, and apart from its last term it is piecewise quadratic with gradient (h, u).
 * Without penalties and bounds its curvature is J J^T / l in every block, and one model solve is
 * exact. With them that matrix starts a quasi-Newton iteration, which costs one pass per step.
 * Offsets add to h. A preference takes sum_j ridge_j lambda_j^2 / (2 l) from D, as in min_norm.c.
 */
#include "direction/dual.h"

#include "direction/model.h"

#include <float.h>
#include <math.h>

typedef struct effort {
    double tolerance; /* on the duality gap, as a fraction of l |d|^2 */
    double precision; /* of a pass, relative to its terms */
    size_t passes;    /* at most */
    size_t patience;  /* passes in a row that may fail to lower the gap, plus two per variable */
} effort;

/* A gap below l |d|^2 already makes every objective descend, which is all that a batch is worth. */
static const effort ROUGH = {0.05, FLT_EPSILON, 8, 8};
static const effort FINE = {1e-13, 4 * DBL_EPSILON, 5000, 30};

/* Lets the updates find curvature that the penalties add where the Gram matrix has none. */
static const double SEED_CURVATURE = 1e-6;
/* Where D is flat, one update lowers the curvature along its step by at most this factor. */
static const double DAMPING = 0.1;

typedef struct dual_point {
    double *z, *gradient;
    double value, gap, norm_squared;
    double magnitude; /* of the terms of h */
} dual_point;

struct caputo_dual {
    caputo_model model;
    dual_point current, trial;
    double *step, *change, *expected; /* s, y and B s of the BFGS update */
    double *weights, *ridge;
    caputo_dual_pass pass;
    const caputo_subproblem *subproblem;
    const double *centre;
};

caputo_dual *caputo_dual_create(caputo_arena *arena, size_t capacity, bool has_ball) {
    caputo_dual fresh = {.model = caputo_model_create(arena, capacity, has_ball)};
    double **const vectors[] = {&fresh.current.z,   &fresh.current.gradient,
                                &fresh.trial.z,     &fresh.trial.gradient,
                                &fresh.step,        &fresh.change,
                                &fresh.expected,    &fresh.weights,
                                &fresh.pass.slopes, &fresh.pass.penalty_changes,
                                &fresh.ridge};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++) {
        *vectors[i] = CAPUTO_NEW(arena, double, 2 * capacity);
    }
    caputo_dual *dual = CAPUTO_NEW(arena, caputo_dual, 1);
    if (dual) {
        *dual = fresh;
    }
    return dual;
}

static void find_weights(const caputo_dual *dual, const double *z, double *weights) {
    const size_t m = dual->model.count;
    for (size_t j = 0; j < m; j++) {
        weights[j] = (z[j] + (dual->centre ? z[m + j] : 0)) / dual->subproblem->prox_weight;
    }
}

static void write_solution(const caputo_dual *dual, const dual_point *point,
                           caputo_solution *solution) {
    const size_t m = dual->model.count;
    find_weights(dual, point->z, solution->weights);
    for (size_t j = 0; j < m; j++) {
        solution->lambda[j] = point->z[j];
        solution->mu[j] = dual->centre ? point->z[m + j] : 0;
    }
    solution->norm_squared = point->norm_squared;
}

static double offset(const caputo_dual *dual, size_t j) {
    return dual->subproblem->offsets ? dual->subproblem->offsets[j] : 0;
}

/* The model of the smooth case. */
static void start_model(caputo_dual *dual) {
    caputo_model *model = &dual->model;
    const size_t m = model->count;
    for (size_t i = 0; i < model->size; i++) {
        const double *products = dual->subproblem->gram + (i < m ? i : i - m) * m;
        for (size_t j = 0; j < model->size; j++) {
            model->curvature[i * model->size + j] =
                products[j < m ? j : j - m] / dual->subproblem->prox_weight;
        }
        model->linear[i] = i < m ? offset(dual, i) : dual->centre[i - m];
    }
    caputo_preference_ridge(dual->subproblem, dual->ridge);
    for (size_t j = 0; j < m; j++) {
        dual->ridge[j] /= dual->subproblem->prox_weight;
        model->curvature[j * model->size + j] += dual->ridge[j];
    }
    model->softness = 0;
}

static double ball_term(const caputo_dual *dual, const double *z) {
    const size_t m = dual->model.count;
    return dual->centre ? dual->model.radius * caputo_norm(m, z + m) : 0;
}

static caputo_status evaluate_point(caputo_dual *dual, dual_point *point, caputo_error *error) {
    const size_t m = dual->model.count;
    const caputo_oracle *oracle = dual->subproblem->oracle;
    find_weights(dual, point->z, dual->weights);
    CAPUTO_TRY(oracle->measure(oracle->self, dual->weights, point->z, &dual->pass, error));

    double *h = point->gradient;
    double worst = -INFINITY;
    double pull = 0;
    point->magnitude = 0;
    for (size_t j = 0; j < m; j++) {
        h[j] = dual->pass.slopes[j] + dual->pass.penalty_changes[j] + offset(dual, j) -
               dual->ridge[j] * point->z[j];
        pull += dual->ridge[j] * point->z[j] * point->z[j];
        worst = fmax(worst, h[j]);
        point->magnitude = fmax(point->magnitude, fabs(dual->pass.penalty_changes[j]));
    }
    const double weighted = caputo_dot(m, point->z, h);
    point->norm_squared = dual->pass.norm_squared;
    point->value = weighted + (dual->subproblem->prox_weight * point->norm_squared + pull) / 2;
    point->gap = worst - weighted;
    if (dual->centre) {
        double *u = point->gradient + m;
        for (size_t j = 0; j < m; j++) {
            u[j] = dual->pass.slopes[j] + dual->centre[j];
        }
        const double slack = ball_term(dual, point->z) - caputo_dot(m, point->z + m, u);
        point->value -= slack;
        point->gap += fabs(slack) + fmax(0, caputo_norm(m, u) - dual->model.radius);
    }
    return CAPUTO_OK;
}

/* The caller's guess, put back on the simplex, or else the answer of the smooth case. */
static void start_point(caputo_dual *dual, const caputo_solution *guess) {
    const size_t m = dual->model.count;
    double total = 0;
    for (size_t j = 0; j < m; j++) {
        total += fmax(0, guess->lambda[j]);
    }
    if (total == 0) {
        caputo_model_minimise(&dual->model, dual->current.z);
        return;
    }
    for (size_t i = 0; i < dual->model.size; i++) {
        dual->current.z[i] = i < m ? fmax(0, guess->lambda[i]) / total : guess->mu[i - m];
    }
}

static void seed_curvature(caputo_dual *dual) {
    caputo_model *model = &dual->model;
    for (size_t i = 0; i < model->size; i++) {
        double *diagonal = &model->curvature[i * model->size + i];
        *diagonal += SEED_CURVATURE * (*diagonal + dual->current.gap);
    }
}

/* Whether the gap is small enough, or as small as rounding in J^T weights lets it be. */
static bool is_solved(caputo_dual *dual, const dual_point *point, const effort *wanted) {
    const size_t m = dual->model.count;
    find_weights(dual, point->z, dual->weights);
    double terms = 0;
    double longest = 0;
    for (size_t j = 0; j < m; j++) {
        const double length = sqrt(fmax(0, dual->subproblem->gram[j * m + j]));
        terms += fabs(dual->weights[j]) * length;
        longest = fmax(longest, length);
    }
    return !(point->gap > wanted->tolerance * dual->subproblem->prox_weight * point->norm_squared +
                              4 * wanted->precision * (terms * longest + point->magnitude));
}

/* Puts the model's best point in dual->trial. False if a pass could not tell it from the current.
 */
static bool propose(caputo_dual *dual, double precision) {
    caputo_model *model = &dual->model;
    caputo_multiply(model->size, model->curvature, dual->current.z, model->linear);
    caputo_add_scaled(model->size, 1, dual->current.gradient, model->linear);
    caputo_model_minimise(model, dual->trial.z);
    bool differs = false;
    for (size_t i = 0; i < model->size; i++) {
        dual->step[i] = dual->trial.z[i] - dual->current.z[i];
        differs |= fabs(dual->step[i]) > 4 * precision * fabs(dual->current.z[i]);
    }
    return differs && isfinite(caputo_norm(model->size, dual->step));
}

/* Damped BFGS, with the curvature along the step made at least `least`. */
static void learn_curvature(caputo_dual *dual, double least, bool first) {
    const size_t n = dual->model.size;
    double *matrix = dual->model.curvature;
    caputo_multiply(n, matrix, dual->step, dual->expected);
    for (size_t i = 0; i < n; i++) {
        dual->change[i] = dual->current.gradient[i] - dual->trial.gradient[i];
    }
    const double expected = caputo_dot(n, dual->step, dual->expected);
    const double seen = caputo_dot(n, dual->step, dual->change);
    if (!(expected > 0)) {
        return;
    }
    /* Variables held at a kink or a bound take a like share of the curvature from all directions.
     */
    const double curvature = fmax(fmax(seen, least), DAMPING * expected);
    const double keep = first ? fmin(1, curvature / expected) : 1;
    caputo_add_scaled(n, (curvature - seen) / expected, dual->expected, dual->change);
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j <= i; j++) {
            matrix[j * n + i] = matrix[i * n + j] =
                keep * (matrix[i * n + j] - dual->expected[i] / expected * dual->expected[j]) +
                dual->change[i] / curvature * dual->change[j];
        }
    }
}

/* Takes the trial point if D rose. If it fell, the model learns so much curvature that its next
 * step is at most half as long, which does the work of a line search. */
static void judge_trial(caputo_dual *dual, bool first) {
    const size_t n = dual->model.size;
    const double ball = ball_term(dual, dual->trial.z) - ball_term(dual, dual->current.z);
    const double promised = caputo_dot(n, dual->step, dual->current.gradient) - ball;
    /* By concavity this bounds the rise from below, and it keeps its digits when values do not. */
    const double assured = caputo_dot(n, dual->step, dual->trial.gradient) - ball;
    const double rise = fmax(assured, dual->trial.value - dual->current.value);
    const bool taken = rise > 0 || dual->trial.gap < dual->current.gap / 2;
    learn_curvature(dual, taken ? 0 : 2 * (promised - rise), first);
    if (taken) {
        const dual_point left = dual->current;
        dual->current = dual->trial;
        dual->trial = left;
    }
}

caputo_status caputo_dual_solve(caputo_dual *dual, const caputo_subproblem *subproblem,
                                const double *centre, double radius, caputo_solution *solution,
                                caputo_error *error) {
    const size_t m = subproblem->count;
    dual->subproblem = subproblem;
    dual->centre = centre;
    dual->model.count = m;
    dual->model.size = centre ? 2 * m : m;
    dual->model.radius = radius;
    start_model(dual);
    if (!subproblem->oracle) {
        caputo_model_minimise(&dual->model, dual->current.z);
        write_solution(dual, &dual->current, solution);
        solution->norm_squared = caputo_quadratic_form(m, subproblem->gram, solution->weights);
        return CAPUTO_OK;
    }

    const effort *wanted = subproblem->rough ? &ROUGH : &FINE;
    start_point(dual, solution);
    CAPUTO_TRY(evaluate_point(dual, &dual->current, error));
    write_solution(dual, &dual->current, solution);
    seed_curvature(dual);
    double least_gap = dual->current.gap;
    bool solved = is_solved(dual, &dual->current, wanted);
    const size_t patience = wanted->patience + 2 * dual->model.size;
    size_t last_progress = 0;
    for (size_t passes = 1; !solved && passes < wanted->passes &&
                            passes <= last_progress + patience && propose(dual, wanted->precision);
         passes++) {
        CAPUTO_TRY(evaluate_point(dual, &dual->trial, error));
        if (!isfinite(dual->trial.value)) {
            break;
        }
        solved = is_solved(dual, &dual->trial, wanted);
        if (solved || dual->trial.gap < least_gap) {
            last_progress = dual->trial.gap < 0.99 * least_gap ? passes : last_progress;
            least_gap = dual->trial.gap;
            write_solution(dual, &dual->trial, solution);
        }
        judge_trial(dual, passes == 1);
    }
    return CAPUTO_OK;
}
