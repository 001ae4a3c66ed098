/* The model's memory, and its operations for the step rules that find their own directions. */
#include "problems/sqp_model.h"

#include "problems/sqp_step.h"

#include <string.h>

static const double UNBIASED = 1e-6;

enum {
    MOST_AXES = 30, /* that a search for a way out of a saddle considers */
    FEWEST_AXES = 4,
    AXIS_NUMBERS = 2000000
};

static caputo_sqp_point new_point(caputo_arena *arena, size_t n, size_t count) {
    return (caputo_sqp_point){.x = CAPUTO_NEW(arena, double, n),
                              .values = CAPUTO_NEW(arena, double, count),
                              .rows = CAPUTO_NEW(arena, double, (count * n)),
                              .noise = CAPUTO_NEW(arena, double, count),
                              .excess = CAPUTO_NEW(arena, double, count)};
}

static void allocate(caputo_sqp *self, caputo_arena *arena) {
    const size_t n = self->n;
    const size_t count = self->count;
    double **const by_variable[] = {&self->work[0],       &self->work[1],  &self->lengths,
                                    &self->least_lengths, &self->diagonal, &self->d,
                                    &self->target,        &self->gradient, &self->room,
                                    &self->start,         &self->feasible};
    double **const by_row[] = {&self->changes, &self->origins, &self->gains,
                               &self->scales,  &self->weights, &self->first_scales,
                               &self->prices,  &self->shares,  &self->first_values};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(by_variable); k++) {
        *by_variable[k] = CAPUTO_NEW(arena, double, n);
    }
    for (size_t k = 0; k < CAPUTO_COUNT_OF(by_row); k++) {
        *by_row[k] = CAPUTO_NEW(arena, double, count);
    }
    self->here = new_point(arena, n, count);
    self->trial = new_point(arena, n, count);
    self->best = new_point(arena, n, count);
    self->section = CAPUTO_NEW(arena, double, 3 * count);
    self->kinds = CAPUTO_NEW(arena, caputo_row_kind, count);
    self->is_frozen = CAPUTO_NEW(arena, bool, n);
    self->curvatures = CAPUTO_NEW(arena, double, (count * n));
    self->sides = CAPUTO_NEW(arena, signed char, n);

    const size_t axes = self->basis_room =
        (size_t)fmin((double)n, caputo_clamp(AXIS_NUMBERS / (double)n, FEWEST_AXES, MOST_AXES));
    self->basis = CAPUTO_NEW(arena, double, (count + axes + 1) * n);
    self->hessian = CAPUTO_NEW(arena, double, (axes * axes));
    self->eigenvectors = CAPUTO_NEW(arena, double, (axes * axes));
    if (self->iterate->algorithm->quasi_newton) {
        self->metric = caputo_metric_create(arena, n);
        self->subproblem = caputo_minimax_create(arena, n, count);
    }
}

caputo_status caputo_sqp_create(caputo_iterate *iterate, caputo_arena *arena, caputo_sqp **sqp,
                                caputo_error *error) {
    const caputo_function *constraints = iterate->function->constraints;
    caputo_sqp made = {.iterate = iterate, .n = iterate->n, .m = iterate->m, .count = iterate->m};
    if (constraints) {
        made.count += (size_t)constraints->objective_count;
        made.constraint_scratch = caputo_arena_allocate(arena, constraints->scratch_bytes, 1);
    }
    allocate(&made, arena);
    *sqp = CAPUTO_NEW(arena, caputo_sqp, 1);
    CAPUTO_TRY(caputo_arena_check(arena, "a run", error));
    **sqp = made;
    return CAPUTO_OK;
}

static caputo_status begin(void *context, const caputo_aim *aim, caputo_error *error) {
    caputo_sqp *self = context;
    self->aim = aim;
    self->progress = (struct caputo_sqp_progress){0};
    for (size_t i = 0; i < self->n; i++) {
        self->here.x[i] = self->start[i] = self->iterate->x[i];
        /* A method without curvature cannot be asked for more digits as x nears 0. */
        self->least_lengths[i] = self->metric ? 0 : fabs(self->start[i]);
        self->is_frozen[i] = false;
    }
    memset(self->first_scales, 0, self->count * sizeof *self->first_scales);
    caputo_sqp_assign_kinds(self);
    return self->metric ? caputo_sqp_begin_steps(self, error) : CAPUTO_OK;
}

static caputo_status measure(void *context, const caputo_combination *combination, double *distance,
                             caputo_error *error) {
    caputo_sqp *self = context;
    caputo_iterate *iterate = self->iterate;
    memcpy(self->here.x, iterate->x, self->n * sizeof *iterate->x);
    CAPUTO_TRY(caputo_sqp_survey(self, false, error));
    caputo_sqp_aim(self);
    double sum = 0;
    for (size_t j = 0; j < self->m; j++) {
        sum +=
            caputo_sqp_leads(self, j) ? fabs(combination->gradient_weights[j]) / self->gains[j] : 0;
    }
    sum = sum > 0 ? sum : 1;
    memset(self->gradient, 0, self->n * sizeof *self->gradient);
    for (size_t j = 0; j < self->m; j++) {
        self->weights[j] = combination->gradient_weights[j] / sum;
        caputo_add_scaled(self->n, self->weights[j], iterate->jacobian + j * self->n,
                          self->gradient);
    }
    caputo_iterate_set_direction(iterate, combination);
    for (size_t i = 0; i < self->n; i++) {
        const bool rests = combination->prox_weight != 0 && iterate->direction[i] == 0;
        if (combination->prox_weight != 0 && !rests) {
            self->gradient[i] = -iterate->direction[i] * combination->prox_weight / sum;
        }
        self->room[i] = rests ? 0 : INFINITY;
    }
    *distance = caputo_sqp_stationarity(self);
    return CAPUTO_OK;
}

static caputo_status escape(void *context, bool *moved, caputo_error *error) {
    caputo_sqp *self = context;
    const caputo_iterate *iterate = self->iterate;
    double bias = 0;
    for (size_t at = 0; at < self->m * self->n; at++) {
        bias += fabs(self->weights[at / self->n] * (iterate->jacobian[at] - iterate->plain[at])) *
                self->lengths[at % self->n];
    }
    /* An end that a terminal has biased is not meant to be a minimum. */
    return bias <= UNBIASED * caputo_sqp_weight(self, true) ? caputo_sqp_escape(self, moved, error)
                                                            : CAPUTO_OK;
}

caputo_local_model caputo_sqp_model(caputo_sqp *self) {
    static const caputo_local_model_operations operations = {
        .begin = begin, .step = caputo_sqp_step, .measure = measure, .escape = escape};
    return (caputo_local_model){&operations, self};
}
