/* Automatic differentiation of tapes: in reverse for gradients, and forward to second order for
 * sections. Both take each operation's derivatives from differentiate(). */
#include "problems/formula.h"

#include "problems/tape.h"

#include <math.h>
#include <string.h>

/* An operation's derivatives in its operands a and b. */
typedef struct partials {
    double a, b, aa, ab, bb;
} partials;

/* A value with its derivatives in one variable. */
typedef struct jet {
    double value, first, second;
} jet;

/* The scratch memory is one of these for each entry of each tape. */
typedef struct cell {
    double value; /* at x */
    double adjoint;
    jet moved;
    bool passed_zero;  /* on the way from x to where it has moved */
    bool follows;      /* the section's variable */
    int next_follower; /* the next place that does, or the tape's length */
} cell;

/* Squares and cubes are most of the powers that people write, and pow is slow. */
static double power(double base, double exponent) {
    if (exponent == 0 || exponent == 1) {
        return exponent == 0 && !isnan(base) ? 1 : base;
    }
    if (exponent == 2 || exponent == 3) {
        return base * base * (exponent == 2 ? 1 : base);
    }
    return isnan(exponent) ? exponent : pow(base, exponent);
}

static double apply(caputo_tape_code code, double a, double b) {
    switch (code) {
    case CAPUTO_TAPE_NEGATE:
        return -a;
    case CAPUTO_TAPE_ABS:
        return fabs(a);
    case CAPUTO_TAPE_SQRT:
        return sqrt(a);
    case CAPUTO_TAPE_EXP:
        return exp(a);
    case CAPUTO_TAPE_LOG:
        return log(a);
    case CAPUTO_TAPE_SIN:
        return sin(a);
    case CAPUTO_TAPE_COS:
        return cos(a);
    case CAPUTO_TAPE_TANH:
        return tanh(a);
    case CAPUTO_TAPE_ADD:
        return a + b;
    case CAPUTO_TAPE_SUBTRACT:
        return a - b;
    case CAPUTO_TAPE_MULTIPLY:
        return a * b;
    case CAPUTO_TAPE_DIVIDE:
        return a / b;
    case CAPUTO_TAPE_POWER:
        return power(a, b);
    /* Unlike fmax and fmin, these pass NaN on. */
    case CAPUTO_TAPE_MAX:
        return a > b || isnan(a) ? a : b;
    case CAPUTO_TAPE_MIN:
        return a < b || isnan(a) ? a : b;
    default:
        return NAN;
    }
}

/* A zero factor wins over an infinite one, so that a branch which max leaves out adds nothing, and
 * sqrt(x1^2 + x2^2) has the subgradient 0 at the origin. */
static double times(double a, double b) {
    return a == 0 || b == 0 ? 0 : a * b;
}

static double sign(double a) {
    return (a > 0) - (a < 0);
}

static partials differentiate_power(double a, double b, double value, bool exponent_varies) {
    const double lowered = power(a, b - 1);
    partials d = {.a = times(b, lowered), .aa = times(b * (b - 1), power(a, b - 2))};
    if (exponent_varies) {
        const double logarithm = log(a);
        d.b = times(value, logarithm);
        d.ab = times(lowered, 1 + b * logarithm);
        d.bb = times(d.b, logarithm);
    }
    return d;
}

/* On a kink the slope is the mean of the two sides', and the kink adds no curvature. */
static partials differentiate(const caputo_tape *tape, const caputo_tape_entry *entry, double a,
                              double b, double value) {
    switch (entry->code) {
    case CAPUTO_TAPE_NEGATE:
        return (partials){.a = -1};
    case CAPUTO_TAPE_ABS:
        return (partials){.a = sign(a)};
    case CAPUTO_TAPE_SQRT:
        return (partials){.a = 0.5 / value, .aa = -0.25 / (a * value)};
    case CAPUTO_TAPE_EXP:
        return (partials){.a = value, .aa = value};
    case CAPUTO_TAPE_LOG:
        return (partials){.a = 1 / a, .aa = -1 / (a * a)};
    case CAPUTO_TAPE_SIN:
        return (partials){.a = cos(a), .aa = -value};
    case CAPUTO_TAPE_COS:
        return (partials){.a = -sin(a), .aa = -value};
    case CAPUTO_TAPE_TANH:
        return (partials){.a = 1 - value * value, .aa = -2 * value * (1 - value * value)};
    case CAPUTO_TAPE_ADD:
        return (partials){.a = 1, .b = 1};
    case CAPUTO_TAPE_SUBTRACT:
        return (partials){.a = 1, .b = -1};
    case CAPUTO_TAPE_MULTIPLY:
        return (partials){.a = b, .b = a, .ab = 1};
    case CAPUTO_TAPE_DIVIDE:
        return (partials){
            .a = 1 / b, .b = -value / b, .ab = -1 / (b * b), .bb = 2 * value / (b * b)};
    case CAPUTO_TAPE_POWER:
        return differentiate_power(a, b, value, tape->entries[entry->right].varies);
    case CAPUTO_TAPE_MAX:
        return (partials){.a = (1 + sign(a - b)) / 2, .b = (1 - sign(a - b)) / 2};
    case CAPUTO_TAPE_MIN:
        return (partials){.a = (1 - sign(a - b)) / 2, .b = (1 + sign(a - b)) / 2};
    default:
        return (partials){0};
    }
}

static double run_forward(const caputo_tape *tape, const double *x, cell *cells) {
    for (int k = 0; k < tape->count; k++) {
        const caputo_tape_entry *entry = &tape->entries[k];
        if (entry->code == CAPUTO_TAPE_NUMBER) {
            cells[k].value = entry->number;
        } else if (entry->code == CAPUTO_TAPE_VARIABLE) {
            cells[k].value = x[entry->variable];
        } else {
            cells[k].value =
                apply(entry->code, cells[entry->left].value, cells[entry->right].value);
        }
        cells[k].adjoint = 0;
    }
    return cells[tape->count - 1].value;
}

static void run_backward(const caputo_tape *tape, cell *cells, double *gradient) {
    /* log has a finite derivative where it has no value; that must not pass for a gradient. */
    cells[tape->count - 1].adjoint = isnan(cells[tape->count - 1].value) ? NAN : 1;
    for (int k = tape->count - 1; k >= 0; k--) {
        const caputo_tape_entry *entry = &tape->entries[k];
        if (entry->code == CAPUTO_TAPE_VARIABLE) {
            gradient[entry->variable] += cells[k].adjoint;
        } else if (entry->varies && cells[k].adjoint != 0) {
            cell *a = &cells[entry->left];
            cell *b = &cells[entry->right];
            const partials d = differentiate(tape, entry, a->value, b->value, cells[k].value);
            a->adjoint += times(cells[k].adjoint, d.a);
            b->adjoint += times(cells[k].adjoint, d.b);
        }
    }
}

/* Links the entries that depend on `variable`, since only they change along a section. Returns the
 * place of the first. */
static int link_followers(const caputo_tape *tape, size_t variable, cell *cells) {
    int first = tape->count;
    int *link = &first;
    for (int k = 0; k < tape->count; k++) {
        const caputo_tape_entry *entry = &tape->entries[k];
        cells[k].moved = (jet){.value = cells[k].value};
        cells[k].passed_zero = false;
        cells[k].follows =
            entry->code == CAPUTO_TAPE_VARIABLE
                ? entry->variable == variable
                : entry->varies && (cells[entry->left].follows || cells[entry->right].follows);
        if (cells[k].follows) {
            *link = k;
            link = &cells[k].next_follower;
        }
    }
    *link = tape->count;
    return first;
}

/* Zeros that an operation keeps even where its sign does not change, as in (x1 - 1)^2. */
static bool inherits_zero(caputo_tape_code code, const cell *a, const cell *b) {
    if (code == CAPUTO_TAPE_MULTIPLY) {
        return a->passed_zero || b->passed_zero;
    }
    return a->passed_zero &&
           (code == CAPUTO_TAPE_NEGATE || code == CAPUTO_TAPE_ABS || code == CAPUTO_TAPE_SQRT ||
            code == CAPUTO_TAPE_DIVIDE || (code == CAPUTO_TAPE_POWER && b->moved.value > 0));
}

/* The nodes would step over a pole unawares. */
static bool passed_pole(caputo_tape_code code, const cell *a, const cell *b) {
    if (code == CAPUTO_TAPE_DIVIDE) {
        return b->passed_zero;
    }
    return a->passed_zero &&
           (code == CAPUTO_TAPE_LOG || (code == CAPUTO_TAPE_POWER && b->moved.value < 0));
}

static jet run_jets(const caputo_tape *tape, int first, double point, cell *cells) {
    for (int k = first; k < tape->count; k = cells[k].next_follower) {
        const caputo_tape_entry *entry = &tape->entries[k];
        if (entry->code == CAPUTO_TAPE_VARIABLE) {
            cells[k].moved = (jet){.value = point, .first = 1};
            cells[k].passed_zero = point * cells[k].value < 0;
            continue;
        }
        const jet a = cells[entry->left].moved;
        const jet b = cells[entry->right].moved;
        const double value = apply(entry->code, a.value, b.value);
        if (isnan(value) || passed_pole(entry->code, &cells[entry->left], &cells[entry->right])) {
            return (jet){NAN, NAN, NAN};
        }
        cells[k].passed_zero =
            value * cells[k].value < 0 ||
            inherits_zero(entry->code, &cells[entry->left], &cells[entry->right]);
        const partials d = differentiate(tape, entry, a.value, b.value, value);
        cells[k].moved = (jet){
            .value = value,
            .first = times(d.a, a.first) + times(d.b, b.first),
            .second = times(d.a, a.second) + times(d.b, b.second) + times(d.aa, a.first * a.first) +
                      times(d.ab, 2 * a.first * b.first) + times(d.bb, b.first * b.first)};
    }
    return cells[tape->count - 1].moved;
}

static caputo_status formula_values(const caputo_function *function, void *scratch, const double *x,
                                    double *values, caputo_error *error) {
    (void)error;
    const caputo_tape *tapes = function->self;
    cell *cells = scratch;
    for (int j = 0; j < function->objective_count; cells += tapes[j++].count) {
        values[j] = run_forward(&tapes[j], x, cells);
    }
    return CAPUTO_OK;
}

static caputo_status formula_gradients(const caputo_function *function, void *scratch,
                                       const double *x, double *values, double *jacobian,
                                       caputo_error *error) {
    CAPUTO_TRY(formula_values(function, scratch, x, values, error));
    const caputo_tape *tapes = function->self;
    cell *cells = scratch;
    for (int j = 0; j < function->objective_count; cells += tapes[j++].count) {
        double *gradient = jacobian + (size_t)j * function->variable_count;
        memset(gradient, 0, function->variable_count * sizeof *gradient);
        run_backward(&tapes[j], cells, gradient);
    }
    return CAPUTO_OK;
}

static caputo_status formula_section(const caputo_function *function, void *scratch,
                                     const double *x, const caputo_section *section,
                                     caputo_error *error) {
    (void)x;
    (void)error;
    const caputo_tape *tapes = function->self;
    const int m = function->objective_count;
    cell *cells = scratch;
    for (int j = 0; j < m; cells += tapes[j++].count) {
        const int first = link_followers(&tapes[j], section->variable, cells);
        section->at_terminal[j] = run_jets(&tapes[j], first, section->terminal, cells).value;
        for (int q = 0; q < section->count; q++) {
            const jet result = run_jets(&tapes[j], first, section->points[q], cells);
            section->first[q * m + j] = result.first;
            if (section->second) {
                section->second[q * m + j] = result.second;
            }
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_formulas_create(const char *const *texts, size_t count, size_t least_variables,
                                     caputo_arena *arena, caputo_function *function,
                                     caputo_error *error) {
    static const caputo_function_operations operations = {
        .values = formula_values, .gradients = formula_gradients, .section = formula_section};
    if (count < 1 || count > CAPUTO_MAX_OBJECTIVES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`objective`: give from 1 to %d formulas, not %zu",
                           CAPUTO_MAX_OBJECTIVES, count);
    }
    caputo_tape *tapes = CAPUTO_NEW(arena, caputo_tape, count);
    CAPUTO_TRY(caputo_arena_check(arena, "the formulas", error));
    *function = (caputo_function){.operations = &operations,
                                  .self = tapes,
                                  .variable_count = least_variables ? least_variables : 1,
                                  .objective_count = (int)count};
    for (size_t j = 0; j < count; j++) {
        const caputo_status status = caputo_tape_parse(texts[j], arena, &tapes[j], error);
        if (status != CAPUTO_OK) {
            caputo_error_prefix(error, "`objective` %zu", j + 1);
            return status;
        }
        if (tapes[j].variable_count > function->variable_count) {
            function->variable_count = tapes[j].variable_count;
        }
        function->scratch_bytes += (size_t)tapes[j].count * sizeof(cell);
    }
    return CAPUTO_OK;
}
