#include "problems/iterate.h"

#include "core/order.h"
#include "direction/dense.h"
#include "problems/variables.h"
#include "problems/vector.h"

#include <string.h>

typedef double caputo_real;
#include "core/update_math.h"

static double *terminal_vector(const caputo_iterate *self) {
    const int slot = caputo_terminal_slot(&self->algorithm->terminal, self->moves);
    return self->terminals + (size_t)slot * self->n;
}

const double *caputo_iterate_terminal(const caputo_iterate *self) {
    return terminal_vector(self);
}

static double prox(const caputo_iterate *self, size_t i, const double *kink_weights, double length,
                   double x) {
    caputo_kinks kinks = self->algorithm->penalties.kinks;
    kinks.lower = self->lower[i];
    kinks.upper = self->upper[i];
    return caputo_prox(&kinks, kink_weights, length, x);
}

void caputo_measure_penalties(const caputo_function *function, const caputo_penalties *penalties,
                              const double *to, const double *from, double *result) {
    memset(result, 0, (size_t)function->objective_count * sizeof *result);
    for (int k = 0; k < penalties->kinks.centre_count; k++) {
        const double centre = penalties->kinks.centres[k];
        double sum = 0;
        for (size_t i = 0; i < function->variable_count; i++) {
            sum += fabs(to[i] - centre) - (from ? fabs(from[i] - centre) : 0);
        }
        for (int j = 0; j < function->objective_count; j++) {
            result[j] += penalties->weights[j][k] * sum;
        }
    }
}

static void measure_penalties(const caputo_iterate *self, const double *to, const double *from,
                              double *result) {
    caputo_measure_penalties(self->function, &self->algorithm->penalties, to, from, result);
}

static void multiply_rows(const caputo_iterate *self, const double *matrix, const double *vector,
                          double *result) {
    for (size_t j = 0; j < self->m; j++) {
        result[j] = caputo_dot(self->n, matrix + j * self->n, vector);
    }
}

static void use_rows(caputo_iterate *self, const double *rows, double *gram) {
    self->rows = rows;
    for (size_t j = 0; j < self->m; j++) {
        for (size_t k = 0; k <= j; k++) {
            gram[j * self->m + k] = gram[k * self->m + j] =
                caputo_dot(self->n, rows + j * self->n, rows + k * self->n);
        }
    }
}

static caputo_status evaluate(void *context, const caputo_operator *gradient, bool wants_merit,
                              caputo_evaluation *evaluation, caputo_error *error) {
    caputo_iterate *self = context;
    CAPUTO_TRY(caputo_iterate_differentiate(self, gradient, wants_merit, error));
    memcpy(evaluation->values, self->values, self->m * sizeof *self->values);
    measure_penalties(self, self->x, NULL, evaluation->penalties);
    use_rows(self, self->jacobian, evaluation->gram);
    for (size_t j = 0; j < self->m; j++) {
        if (j < 64 && (self->absent >> j & 1)) {
            evaluation->roles[j] = CAPUTO_ROLE_ABSENT;
        }
    }
    return CAPUTO_OK;
}

static caputo_status average(void *context, double momentum, const double *h,
                             caputo_evaluation *evaluation, caputo_error *error) {
    (void)error;
    caputo_iterate *self = context;
    memcpy(self->losses, h, self->m * sizeof *h);
    for (size_t i = 0; i < self->m * self->n; i++) {
        const double loss = h[i / self->n];
        self->averaged[i] =
            loss == 0 ? self->jacobian[i]
                      : momentum * loss * self->averages[i] + (1 - momentum) * self->jacobian[i];
    }
    use_rows(self, self->averaged, evaluation->gram);
    return CAPUTO_OK;
}

static caputo_status values_after(void *context, double *values, caputo_error *error) {
    const caputo_iterate *self = context;
    return self->function->operations->values(self->function, self->scratch, self->x, values,
                                              error);
}

/* Sets d to -J^T gradient_weights, and the weight of each kink if there is a prox. */
static void combine(caputo_iterate *self, const caputo_combination *combination,
                    double kink_weights[CAPUTO_MAX_CENTRES]) {
    const caputo_penalties *penalties = &self->algorithm->penalties;
    const int kinks = combination->prox_weight != 0 ? penalties->kinks.centre_count : 0;
    memset(self->direction, 0, self->n * sizeof *self->direction);
    memset(kink_weights, 0, CAPUTO_MAX_CENTRES * sizeof *kink_weights);
    for (size_t j = 0; j < self->m; j++) {
        const double weight = combination->gradient_weights[j];
        const double *row = self->rows + j * self->n;
        for (size_t i = 0; i < self->n; i++) {
            self->direction[i] -= weight * row[i];
        }
        for (int k = 0; k < kinks; k++) {
            kink_weights[k] += combination->penalty_weights[j] * penalties->weights[j][k];
        }
    }
}

void caputo_iterate_set_direction(caputo_iterate *self, const caputo_combination *combination) {
    double kink_weights[CAPUTO_MAX_CENTRES];
    combine(self, combination, kink_weights);
    if (combination->prox_weight == 0) {
        for (size_t i = 0; i < self->n; i++) {
            self->target[i] = self->x[i] + self->direction[i];
        }
        return;
    }
    const double length = 1 / combination->prox_weight;
    for (size_t i = 0; i < self->n; i++) {
        self->target[i] =
            prox(self, i, kink_weights, length, self->x[i] + length * self->direction[i]);
        self->direction[i] = self->target[i] - self->x[i];
    }
}

static caputo_status dual_pass(void *context, const caputo_combination *combination,
                               caputo_dual_pass *pass, caputo_error *error) {
    (void)error;
    caputo_iterate *self = context;
    caputo_iterate_set_direction(self, combination);
    multiply_rows(self, self->jacobian, self->direction, pass->slopes);
    measure_penalties(self, self->target, self->x, pass->penalty_changes);
    pass->norm_squared = caputo_dot(self->n, self->direction, self->direction);
    return CAPUTO_OK;
}

static void begin_line(caputo_iterate *self, const caputo_combination *combination,
                       caputo_step_trial *trial) {
    caputo_iterate_set_direction(self, combination);
    multiply_rows(self, self->jacobian, self->direction, trial->slopes);
    multiply_rows(self, self->plain, self->direction, self->plain_slopes);
    measure_penalties(self, self->target, self->x, trial->penalty_changes);
    for (size_t j = 0; j < self->m; j++) {
        double curvature = 0;
        for (size_t i = 0; self->has_curvatures && i < self->n; i++) {
            curvature +=
                self->curvatures[j * self->n + i] * self->direction[i] * self->direction[i];
        }
        trial->curvatures[j] = curvature;
        trial->plain_slopes[j] = self->plain_slopes[j];
    }
    if (self->function->operations->curvature_along) {
        self->function->operations->curvature_along(self->function, self->direction,
                                                    self->line_curvatures);
    }
}

/* Returns whether the point is in the box. Only a step past the target can leave it. */
static bool place_trial(caputo_iterate *self, double eta) {
    if (eta == 1) {
        memcpy(self->trial, self->target, self->n * sizeof *self->trial);
        return true;
    }
    for (size_t i = 0; i < self->n; i++) {
        self->trial[i] = self->x[i] + eta * self->direction[i];
    }
    for (size_t i = 0; eta > 1 && i < self->n; i++) {
        if (self->trial[i] < self->lower[i] || self->trial[i] > self->upper[i]) {
            return false;
        }
    }
    return true;
}

static caputo_status try_step(void *context, const caputo_combination *combination, double eta,
                              caputo_step_trial *trial, caputo_error *error) {
    caputo_iterate *self = context;
    if (combination) {
        begin_line(self, combination, trial);
    }
    const bool outside = !place_trial(self, eta);
    measure_penalties(self, self->trial, NULL, trial->penalties);
    const caputo_function_operations *operations = self->function->operations;
    if (!outside && !operations->curvature_along) {
        return operations->values(self->function, self->scratch, self->trial, trial->values, error);
    }
    for (size_t j = 0; j < self->m; j++) {
        trial->values[j] = outside ? INFINITY
                                   : self->values[j] + eta * (self->plain_slopes[j] +
                                                              eta * self->line_curvatures[j] / 2);
    }
    return CAPUTO_OK;
}

void caputo_iterate_move(caputo_iterate *self, const double *x) {
    if (self->algorithm->terminal.kind == CAPUTO_TERMINAL_LAG) {
        memcpy(terminal_vector(self), self->x, self->n * sizeof *self->x);
    }
    memcpy(self->x, x, self->n * sizeof *self->x);
    self->moves++;
}

static caputo_status accept(void *context, caputo_error *error) {
    (void)error;
    caputo_iterate *self = context;
    caputo_iterate_move(self, self->trial);
    return CAPUTO_OK;
}

static caputo_status advance(void *context, const caputo_combination *combination,
                             const caputo_optimizer_step *step, caputo_error *error) {
    caputo_iterate *self = context;
    double kink_weights[CAPUTO_MAX_CENTRES];
    combine(self, combination, kink_weights);
    for (size_t i = 0; i < self->n; i++) {
        const caputo_moved moved =
            caputo_optimizer_move(step, step->kind, self->x[i], -self->direction[i],
                                  self->first_moment[i], self->second_moment[i]);
        self->first_moment[i] = moved.first;
        self->second_moment[i] = moved.second;
        self->trial[i] = combination->prox_weight == 0
                             ? moved.x
                             : prox(self, i, kink_weights, moved.length, moved.x);
    }
    for (size_t i = 0; self->rows == self->averaged && i < self->m * self->n; i++) {
        const double loss = self->losses[i / self->n];
        self->averages[i] = loss == 0 ? self->averages[i] : self->averaged[i] / loss;
    }
    return accept(self, error);
}

caputo_problem caputo_iterate_problem(caputo_iterate *self) {
    static const caputo_problem_operations operations = {.evaluate = evaluate,
                                                         .dual_pass = dual_pass,
                                                         .trial = try_step,
                                                         .accept = accept,
                                                         .advance = advance,
                                                         .values_after = values_after,
                                                         .average = average};
    return (caputo_problem){
        .operations = &operations, .self = self, .objective_count = (int)self->m};
}

bool caputo_iterate_should_stop(const caputo_iterate *self) {
    if (self->may_ask && !self->stop->is_wanted && self->stop->ask(self->stop->context)) {
        self->stop->is_wanted = true;
    }
    return self->stop && self->stop->is_wanted;
}

void caputo_iterate_restart(caputo_iterate *self, const double *start) {
    const caputo_terminal *terminal = &self->algorithm->terminal;
    const size_t slots = (size_t)caputo_terminal_slots(terminal);
    self->absent = 0;
    self->moves = 0;
    if (self->algorithm->direction_rule->averages_rows) {
        memset(self->averages, 0, self->m * self->n * sizeof *self->averages);
    }
    for (size_t i = 0; i < self->n; i++) {
        self->x[i] = caputo_clamp(start[i], self->lower[i], self->upper[i]);
        /* The default terminal is the point of the box that is nearest to 0. */
        self->terminals[i] =
            self->algorithm->has_terminal ? 0 : caputo_clamp(0, self->lower[i], self->upper[i]);
        self->first_moment[i] = self->second_moment[i] = 0;
        for (size_t slot = 0; slot < slots; slot++) {
            self->terminals[slot * self->n + i] =
                terminal->kind == CAPUTO_TERMINAL_POINT
                    ? terminal->point[terminal->point_size == 1 ? 0 : i]
                    : self->x[i];
        }
    }
}

caputo_status caputo_iterate_place(caputo_iterate *self, const char *what, const double *point,
                                   caputo_error *error) {
    caputo_iterate_restart(self, point);
    for (size_t i = 0; i < self->n; i++) {
        if (self->x[i] != point[i]) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "%s: %s = %g is outside the bounds; give a point inside them", what,
                               caputo_variable_name(self->function, i).text, point[i]);
        }
    }
    return CAPUTO_OK;
}

static caputo_status check_terminal(const caputo_terminal *terminal, size_t n,
                                    caputo_error *error) {
    if (terminal->kind == CAPUTO_TERMINAL_FILE) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`terminal`: a file is for networks; use zero, start, lag:K or a point");
    }
    if (terminal->kind == CAPUTO_TERMINAL_POINT && terminal->point_size != 1 &&
        terminal->point_size != n) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`terminal`: %zu numbers do not fit x1 to x%zu; give one for each "
                           "variable, or one for all",
                           terminal->point_size, n);
    }
    return CAPUTO_OK;
}

caputo_status caputo_iterate_create(const caputo_function *function,
                                    const caputo_algorithm *algorithm, caputo_arena *arena,
                                    caputo_iterate **iterate, caputo_error *error) {
    const size_t n = function->variable_count;
    const size_t m = (size_t)function->objective_count;
    CAPUTO_TRY(check_terminal(&algorithm->terminal, n, error));
    const size_t slots = (size_t)caputo_terminal_slots(&algorithm->terminal);
    const size_t averaged = algorithm->direction_rule->averages_rows ? m * n : 0;
    const size_t constraints =
        function->constraints ? (size_t)function->constraints->objective_count : 0;
    const caputo_iterate made = {
        .function = function,
        .algorithm = algorithm,
        .n = n,
        .m = m,
        .scratch = caputo_arena_allocate(arena, function->scratch_bytes, 1),
        .x = CAPUTO_NEW(arena, double, n),
        .terminals = CAPUTO_NEW(arena, double, ((slots ? slots : 1) * n)),
        .lower = CAPUTO_NEW(arena, double, n),
        .upper = CAPUTO_NEW(arena, double, n),
        .inside = CAPUTO_NEW(arena, double,
                             algorithm->proximal ? (caputo_larger(m, constraints) + 1) * n : 0),
        .first_moment = CAPUTO_NEW(arena, double, n),
        .second_moment = CAPUTO_NEW(arena, double, n),
        .values = CAPUTO_NEW(arena, double, m),
        .plain = CAPUTO_NEW(arena, double, (m * n)),
        .fractional = CAPUTO_NEW(arena, double, (m * n)),
        .curvatures = CAPUTO_NEW(arena, double, (m * n)),
        .section_first = CAPUTO_NEW(arena, double, (CAPUTO_MAX_NODES * m)),
        .section_second = CAPUTO_NEW(arena, double, (CAPUTO_MAX_NODES * m)),
        .averages = CAPUTO_NEW(arena, double, averaged),
        .averaged = CAPUTO_NEW(arena, double, averaged),
        .losses = CAPUTO_NEW(arena, double, m),
        .direction = CAPUTO_NEW(arena, double, n),
        .target = CAPUTO_NEW(arena, double, n),
        .trial = CAPUTO_NEW(arena, double, n),
        .plain_slopes = CAPUTO_NEW(arena, double, m),
        .line_curvatures = CAPUTO_NEW(arena, double, m),
    };
    *iterate = CAPUTO_NEW(arena, caputo_iterate, 1);
    CAPUTO_TRY(caputo_arena_check(arena, "a run", error));
    for (size_t i = 0; i < n; i++) {
        made.lower[i] = function->lower ? function->lower[i] : algorithm->penalties.kinks.lower;
        made.upper[i] = function->upper ? function->upper[i] : algorithm->penalties.kinks.upper;
    }
    **iterate = made;
    return CAPUTO_OK;
}
