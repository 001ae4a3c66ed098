/* A formula or a constraint, its value, its gradient and its derivatives along one variable. */
#include "fuzz.h"

#include "problems/formula.h"

#include <math.h>

enum {
    MOST_ROWS = 2 /* of a chain of comparisons */
};

static void evaluate(const caputo_function *function, caputo_arena *arena) {
    const size_t n = function->variable_count;
    void *scratch = caputo_arena_allocate(arena, function->scratch_bytes, 1);
    double *x = CAPUTO_NEW(arena, double, n);
    double *gradient = CAPUTO_NEW(arena, double, MOST_ROWS *n);
    FUZZ_REQUIRE(!arena->failed && n >= 1 && n <= CAPUTO_MAX_FORMULA_VARIABLES);
    for (size_t i = 0; i < n; i++) {
        x[i] = 0.5 * (double)(i % 5) - 0.5;
    }
    const caputo_function_operations *operations = function->operations;
    double value[MOST_ROWS] = {0};
    double again[MOST_ROWS] = {0};
    FUZZ_REQUIRE(operations->values(function, scratch, x, value, NULL) == CAPUTO_OK);
    FUZZ_REQUIRE(operations->gradients(function, scratch, x, again, gradient, NULL) == CAPUTO_OK);
    FUZZ_REQUIRE(*value == *again || (isnan(*value) && isnan(*again)));
    double first[2 * MOST_ROWS] = {0};
    double second[2 * MOST_ROWS] = {0};
    double at_terminal[MOST_ROWS] = {0};
    const caputo_section section = {.variable = n - 1,
                                    .count = 2,
                                    .points = (const double[]){0.25, -3},
                                    .first = first,
                                    .second = second,
                                    .at_terminal = at_terminal};
    FUZZ_REQUIRE(function->hessian_diagonal ||
                 operations->section(function, scratch, x, &section, NULL) == CAPUTO_OK);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    char *text = strndup((const char *)bytes, size);
    const char *const texts[] = {text};
    caputo_arena arena = {0};
    caputo_function function;
    caputo_error error = {0};
    if (fuzz_accepted(caputo_formulas_create(texts, 1, 1, &arena, &function, &error), &error)) {
        evaluate(&function, &arena);
    }
    const caputo_formula_texts constrained = {.objectives = (const char *const[]){"0"},
                                              .objective_count = 1,
                                              .constraints = texts,
                                              .constraint_count = 1};
    caputo_formulas formulas;
    if (fuzz_accepted(caputo_formulas_read(&constrained, &arena, &formulas, &error), &error)) {
        evaluate(&formulas.constraints, &arena);
    }
    caputo_arena_free(&arena);
    free(text);
    return 0;
}
