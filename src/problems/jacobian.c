/* A gradient rule (fractional/operator.h) applied to a function. */
#include "problems/iterate.h"

#include "problems/variables.h"
#include "problems/vector.h"

#include <string.h>

typedef double caputo_real;
#include "core/update_math.h"

/* On a quadratic the integral is g + gamma diag(A) (x - c), whatever the nodes are. */
static void integrate_quadratic(caputo_iterate *self, double gamma, const double *terminal) {
    const double *diagonal = self->function->hessian_diagonal;
    for (size_t j = 0; j < self->m; j++) {
        for (size_t i = 0, k = j * self->n; i < self->n; i++, k++) {
            const double distance = self->x[i] - terminal[i];
            self->fractional[k] = self->plain[k] + gamma * diagonal[k] * distance;
            self->curvatures[k] = diagonal[k] > 0 ? diagonal[k] : 0;
        }
    }
}

static caputo_status integrate_variable(caputo_iterate *self, const caputo_operator *gradient,
                                        size_t i, double terminal, caputo_error *error) {
    const caputo_quadrature *rule = &gradient->quadrature;
    const double distance = self->x[i] - terminal;
    if (distance == 0 && !self->has_curvatures) {
        for (size_t k = i; k < self->m * self->n; k += self->n) {
            self->fractional[k] = self->plain[k];
        }
        return CAPUTO_OK;
    }
    double points[CAPUTO_MAX_NODES];
    for (int q = 0; q < rule->count; q++) {
        points[q] = terminal + rule->nodes[q] * distance;
    }
    double at_terminal[CAPUTO_MAX_OBJECTIVES];
    memset(at_terminal, 0, self->m * sizeof *at_terminal);
    const bool wants_second = gradient->beta != 0 || self->has_curvatures;
    const caputo_section section = {.variable = i,
                                    .terminal = terminal,
                                    .count = rule->count,
                                    .points = points,
                                    .first = self->section_first,
                                    .second = wants_second ? self->section_second : NULL,
                                    .at_terminal = at_terminal};
    CAPUTO_TRY(self->function->operations->section(self->function, self->scratch, self->x, &section,
                                                   error));

    for (size_t j = 0; j < self->m; j++) {
        double first = 0;
        double second = 0;
        for (size_t q = 0; q < (size_t)rule->count; q++) {
            first += rule->weights[q] * section.first[q * self->m + j];
            second += wants_second ? rule->weights[q] * section.second[q * self->m + j] : 0;
        }
        const size_t k = j * self->n + i;
        self->curvatures[k] = second > 0 && isfinite(second) ? second : 0;
        self->fractional[k] =
            distance == 0 ? self->plain[k] : first + gradient->beta * distance * second;
        /* The nodes lie strictly inside the way, so they alone would miss log's pole at c = 0. */
        if (!isfinite(self->fractional[k]) || !isfinite(at_terminal[j])) {
            return CAPUTO_FAIL(
                error, CAPUTO_ERROR_DATA,
                "objective %zu leaves its domain on the way from %s = %g to the "
                "terminal %g; choose a `terminal` inside the domain, such as 'start'",
                j + 1, caputo_variable_name(self->function, i).text, self->x[i], terminal);
        }
    }
    return CAPUTO_OK;
}

static void scale(caputo_iterate *self, const caputo_operator *gradient, const double *terminal) {
    for (size_t i = 0; i < self->n; i++) {
        const double gain = caputo_distance_gain(self->x[i] - terminal[i], gradient->offset,
                                                 gradient->power, gradient->factor);
        for (size_t j = 0; j < self->m; j++) {
            self->fractional[j * self->n + i] = gain * self->jacobian[j * self->n + i];
        }
    }
}

/* sqrt(x1) is least on the bound x1 = 0, where its slope is infinite. That is a kink and no
 * divergence, so such slopes are taken from just inside the box. */
caputo_status caputo_iterate_gradients(const caputo_iterate *self, const caputo_function *function,
                                       void *scratch, const double *x, double *values, double *rows,
                                       caputo_error *error) {
    const size_t count = (size_t)function->objective_count * self->n;
    CAPUTO_TRY(function->operations->gradients(function, scratch, x, values, rows, error));
    if (!self->algorithm->proximal || caputo_vector_is_finite(rows, count)) {
        return CAPUTO_OK;
    }
    for (size_t i = 0; i < self->n; i++) {
        const double width = self->upper[i] - self->lower[i];
        const int inward = (x[i] == self->lower[i]) - (x[i] == self->upper[i]);
        self->inside[i] =
            x[i] +
            inward * fmin(width, 1e-12 * fmax(isfinite(width) ? width : x[i] == 0, fabs(x[i])));
    }
    double *inside_rows = self->inside + self->n;
    CAPUTO_TRY(function->operations->gradients(function, scratch, self->inside, values, inside_rows,
                                               error));
    /* Again at x, which sections expect the scratch memory to describe. */
    CAPUTO_TRY(function->operations->gradients(function, scratch, x, values, rows, error));
    for (size_t k = 0; k < count; k++) {
        rows[k] = isfinite(rows[k]) ? rows[k] : inside_rows[k];
    }
    return CAPUTO_OK;
}

caputo_status caputo_iterate_differentiate(caputo_iterate *self, const caputo_operator *gradient,
                                           bool wants_merit, caputo_error *error) {
    const caputo_function *function = self->function;
    CAPUTO_TRY(caputo_iterate_gradients(self, function, self->scratch, self->x, self->values,
                                        self->plain, error));
    self->jacobian = self->plain;
    self->has_curvatures = false;
    /* Trouble at x itself is divergence, which the loop reports, and no fault of the terminal. */
    if (!(gradient->integrates || gradient->scales) ||
        !caputo_vector_is_finite(self->values, self->m) ||
        !caputo_vector_is_finite(self->plain, self->m * self->n)) {
        return CAPUTO_OK;
    }
    const double *terminal = caputo_iterate_terminal(self);
    if (gradient->integrates) {
        self->has_curvatures = wants_merit && gradient->gamma != 0;
        if (function->hessian_diagonal) {
            integrate_quadratic(self, gradient->gamma, terminal);
        } else {
            for (size_t i = 0; i < self->n; i++) {
                CAPUTO_TRY(integrate_variable(self, gradient, i, terminal[i], error));
            }
        }
        self->jacobian = self->fractional;
    }
    if (gradient->scales) {
        scale(self, gradient, terminal);
        self->jacobian = self->fractional;
    }
    return CAPUTO_OK;
}
