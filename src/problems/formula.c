/* Automatic differentiation of tapes: in reverse for gradients, and forward to second order for
 * sections. Both take each operation's derivatives from differentiate(). */
#include "problems/formula.h"

#include "problems/tape.h"

#include <math.h>
#include <string.h>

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

static inline caputo_partials differentiate(const caputo_tape_entry *entry, double a, double b,
                                            double value) {
    switch (entry->code) {
    case CAPUTO_TAPE_NEGATE:
        return (caputo_partials){.a = -1};
    case CAPUTO_TAPE_ADD:
        return (caputo_partials){.a = 1, .b = 1};
    case CAPUTO_TAPE_SUBTRACT:
        return (caputo_partials){.a = 1, .b = -1};
    case CAPUTO_TAPE_MULTIPLY:
        return (caputo_partials){.a = b, .b = a, .ab = 1};
    case CAPUTO_TAPE_DIVIDE:
        return (caputo_partials){
            .a = 1 / b, .b = -value / b, .ab = -1 / (b * b), .bb = 2 * value / (b * b)};
    case CAPUTO_TAPE_POWER:
        return caputo_power_in_base(a, b);
    default:
        return entry->function->differentiate(a, b, value);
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
                caputo_tape_apply(entry, cells[entry->left].value, cells[entry->right].value);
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
            const caputo_partials d = differentiate(entry, a->value, b->value, cells[k].value);
            a->adjoint += caputo_times(cells[k].adjoint, d.a);
            b->adjoint += caputo_times(cells[k].adjoint, d.b);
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
static bool inherits_zero(const caputo_tape_entry *entry, const cell *a, const cell *b) {
    switch (entry->code) {
    case CAPUTO_TAPE_MULTIPLY:
        return a->passed_zero || b->passed_zero;
    case CAPUTO_TAPE_POWER:
        return a->passed_zero && b->moved.value > 0;
    case CAPUTO_TAPE_CALL:
        return a->passed_zero && (entry->function->zero == CAPUTO_ZERO_KEPT ||
                                  (entry->function->is_power && b->moved.value > 0));
    default:
        return a->passed_zero &&
               (entry->code == CAPUTO_TAPE_NEGATE || entry->code == CAPUTO_TAPE_DIVIDE);
    }
}

/* The nodes would step over a pole unawares. */
static bool passed_pole(const caputo_tape_entry *entry, const cell *a, const cell *b) {
    if (entry->code == CAPUTO_TAPE_DIVIDE) {
        return b->passed_zero;
    }
    const caputo_elementary *function = entry->code == CAPUTO_TAPE_CALL ? entry->function : NULL;
    if (entry->code == CAPUTO_TAPE_POWER || (function && function->is_power)) {
        return a->passed_zero && b->moved.value < 0;
    }
    if (function && function->divisor) {
        return fabs(a->value - a->moved.value) > M_PI ||
               function->divisor(a->value) * function->divisor(a->moved.value) < 0;
    }
    return function && function->zero == CAPUTO_ZERO_POLE && a->passed_zero;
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
        const double value = caputo_tape_apply(entry, a.value, b.value);
        if (isnan(value) || passed_pole(entry, &cells[entry->left], &cells[entry->right])) {
            return (jet){NAN, NAN, NAN};
        }
        cells[k].passed_zero = value * cells[k].value < 0 ||
                               inherits_zero(entry, &cells[entry->left], &cells[entry->right]);
        const caputo_partials d = differentiate(entry, a.value, b.value, value);
        cells[k].moved = (jet){.value = value,
                               .first = caputo_times(d.a, a.first) + caputo_times(d.b, b.first),
                               .second = caputo_times(d.a, a.second) + caputo_times(d.b, b.second) +
                                         caputo_times(d.aa, a.first * a.first) +
                                         caputo_times(d.ab, 2 * a.first * b.first) +
                                         caputo_times(d.bb, b.first * b.first)};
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
    (void)error;
    const caputo_tape *tapes = function->self;
    const int m = function->objective_count;
    cell *cells = scratch;
    for (int j = 0; j < m; cells += tapes[j++].count) {
        const int first = link_followers(&tapes[j], section->variable, cells);
        section->at_terminal[j] = cells[tapes[j].count - 1].value;
        if (section->terminal != x[section->variable]) {
            section->at_terminal[j] = run_jets(&tapes[j], first, section->terminal, cells).value;
        }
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

static caputo_function make_function(const caputo_tape *tapes, size_t count,
                                     const caputo_variables *variables) {
    static const caputo_function_operations operations = {
        .values = formula_values, .gradients = formula_gradients, .section = formula_section};
    caputo_function function = {.operations = &operations,
                                .self = tapes,
                                .variable_count = variables->count,
                                .objective_count = (int)count,
                                .variable_names = variables->names};
    for (size_t j = 0; j < count; j++) {
        function.scratch_bytes += (size_t)tapes[j].count * sizeof(cell);
    }
    return function;
}

static caputo_status add_lengths(const char *what, const char *const *texts, size_t count,
                                 size_t *total, caputo_error *error) {
    for (size_t j = 0; j < count; j++) {
        const size_t length = strlen(texts[j]);
        if (length > CAPUTO_MAX_FORMULA_LENGTH) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "%s %zu: %zu bytes are above the limit of %d; shorten it or use the "
                               "C API",
                               what, j + 1, length, CAPUTO_MAX_FORMULA_LENGTH);
        }
        *total += length + 1;
    }
    return CAPUTO_OK;
}

/* The objectives' tapes come first, then the constraints' `rows`. */
static caputo_status parse_all(const caputo_formula_texts *texts, caputo_mentions *mentions,
                               caputo_arena *arena, caputo_tape *tapes, bool *is_equality,
                               size_t *rows, caputo_error *error) {
    for (size_t j = 0; j < texts->objective_count; j++) {
        const caputo_status status =
            caputo_tape_parse(texts->objectives[j], mentions, arena, tapes++, error);
        if (status != CAPUTO_OK) {
            caputo_error_prefix(error, "`objective` %zu", j + 1);
            return status;
        }
    }
    const size_t in_objectives = mentions->count;
    for (size_t k = 0; k < texts->constraint_count; k++) {
        int count = 0;
        const caputo_status status =
            caputo_tape_parse_comparison(texts->constraints[k], mentions, arena, tapes + *rows,
                                         &count, &is_equality[*rows], error);
        if (status != CAPUTO_OK) {
            caputo_error_prefix(error, "`constraint` %zu", k + 1);
            return status;
        }
        is_equality[*rows + 1] = is_equality[*rows];
        *rows += (size_t)count;
        if (*rows > CAPUTO_MAX_FORMULA_CONSTRAINTS) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`constraint`: more than the limit of %d comparisons",
                               CAPUTO_MAX_FORMULA_CONSTRAINTS);
        }
    }
    for (size_t k = in_objectives; k < mentions->count; k++) {
        mentions->list[k].in_constraint = true;
    }
    return CAPUTO_OK;
}

caputo_status caputo_formulas_read(const caputo_formula_texts *texts, caputo_arena *arena,
                                   caputo_formulas *formulas, caputo_error *error) {
    const size_t m = texts->objective_count;
    if (m + texts->constraint_count < 1 || m > CAPUTO_MAX_OBJECTIVES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`objective`: give from 1 to %d formulas, not %zu",
                           CAPUTO_MAX_OBJECTIVES, m);
    }
    size_t bytes = 0;
    CAPUTO_TRY(add_lengths("`objective`", texts->objectives, m, &bytes, error));
    CAPUTO_TRY(
        add_lengths("`constraint`", texts->constraints, texts->constraint_count, &bytes, error));
    caputo_tape *tapes = CAPUTO_NEW(arena, caputo_tape, m + 2 * texts->constraint_count);
    bool *is_equality = CAPUTO_NEW(arena, bool, 2 * texts->constraint_count);
    caputo_mentions mentions = {.list = CAPUTO_NEW(arena, caputo_mention, bytes)};
    CAPUTO_TRY(caputo_arena_check(arena, "the formulas", error));
    size_t rows = 0;
    CAPUTO_TRY(parse_all(texts, &mentions, arena, tapes, is_equality, &rows, error));
    caputo_variables variables;
    CAPUTO_TRY(
        caputo_number_variables(&mentions, texts->least_variables, arena, &variables, error));
    for (size_t j = 0; j < m + rows; j++) {
        CAPUTO_TRY(caputo_tape_simplify(&tapes[j], error));
    }
    if (m == 0 && variables.names) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`constraint`: the variables of a built-in problem are x1, x2, ...");
    }
    *formulas = (caputo_formulas){.objectives = make_function(tapes, m, &variables),
                                  .constraints = make_function(tapes + m, rows, &variables),
                                  .is_equality = is_equality,
                                  .warning = variables.warning};
    return CAPUTO_OK;
}

caputo_status caputo_formulas_create(const char *const *texts, size_t count, size_t least_variables,
                                     caputo_arena *arena, caputo_function *function,
                                     caputo_error *error) {
    const caputo_formula_texts all = {
        .objectives = texts, .objective_count = count, .least_variables = least_variables};
    caputo_formulas formulas;
    CAPUTO_TRY(caputo_formulas_read(&all, arena, &formulas, error));
    *function = formulas.objectives;
    return CAPUTO_OK;
}
