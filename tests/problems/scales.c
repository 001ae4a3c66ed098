/* The units that a problem is written in do not change where the default method ends. */
#include "fixture.h"

#include "problems/formula.h"

enum {
    N = 3,
    MOST_ROWS = 4,
    DRAWS = 4
};

/* In the variables A, B and C. A constraint is at most 0, or 0 if it starts with '='. */
static const struct {
    const char *objectives[MOST_ROWS], *constraints[MOST_ROWS];
    double lower, upper;
    const char *settings;
} problems[] = {
    {{"100*(B-A^2)^2 + (1-A)^2 + (C-2)^4 + C^2"}, {NULL}, -INFINITY, INFINITY, ""},
    {{"cos(A) + sin(B) + (C^2-1)^2"}, {NULL}, -INFINITY, INFINITY, ""},
    {{"(A-1)^2 + B^2 + C^2", "A^2 + 3*(B-1)^2 + exp(C)"}, {NULL}, -INFINITY, INFINITY, ""},
    {{"(A-1)^2 + B^2 + C^2", "A^2 + 3*(B-1)^2 + C^2"}, {NULL}, -INFINITY, INFINITY, "prefer=3,1"},
    {{"A^2 + B^2 + C^2", "(A-2)^2 + (B+1)^2 + (C-A)^2", "exp(A+B) + (A-B)^2 + C^2"},
     {NULL},
     -4,
     4,
     ""},
    {{"A + C^2", "B + C"}, {"(A-2)^2 + (B-2)^2 + C^2 - 1"}, -INFINITY, INFINITY, ""},
    {{"-3*A - 5*B + C"}, {"3*A + 2*B - 18", "B - 6", "A - 4 - C"}, 0, INFINITY, ""},
    {{"(A-5)^2 + B^2 + (C+1)^2 - 26"}, {"A^2 - B", "=A + B + C^3 - 1"}, -9, 9, ""},
};

static double draw_scale(caputo_random *random) {
    return random ? pow(10, caputo_random_uniform(random, -12, 12)) : 1;
}

static const char *rescale(const char *formula, const double *units, caputo_random *random,
                           double constant) {
    const char *text = "";
    for (const char *c = formula; *c; c++) {
        text = *c >= 'A' && *c <= 'C' ? caputo_arena_print(&test_arena, "%s(x%d/%.17g)", text,
                                                           *c - 'A' + 1, units[*c - 'A'])
                                      : caputo_arena_print(&test_arena, "%s%c", text, *c);
    }
    return caputo_arena_print(&test_arena, "%.17g*(%s + %.17g)", draw_scale(random), text,
                              constant);
}

/* Without `random`, the problem is as written. The end is in the units that it is written in. */
static void solve(size_t which, const double *start, caputo_random *random, double *end) {
    double units[N];
    double lower[N];
    double upper[N];
    double x[N];
    for (size_t i = 0; i < N; i++) {
        units[i] = draw_scale(random);
        lower[i] = problems[which].lower * units[i];
        upper[i] = problems[which].upper * units[i];
        x[i] = start[i] * units[i];
    }
    const char *objectives[MOST_ROWS];
    const char *constraints[MOST_ROWS];
    caputo_formula_texts texts = {.objectives = objectives, .constraints = constraints};
    for (const char *const *each = problems[which].objectives; *each; each++) {
        const double constant = random ? caputo_random_uniform(random, -1e4, 1e4) : 0;
        objectives[texts.objective_count++] = rescale(*each, units, random, constant);
    }
    for (const char *const *each = problems[which].constraints; *each; each++) {
        const bool is_equality = **each == '=';
        constraints[texts.constraint_count++] = caputo_arena_print(
            &test_arena, "%s %s 0", rescale(*each + is_equality, units, random, 0),
            is_equality ? "=" : "<=");
    }
    caputo_formulas formulas;
    ASSERT_OK(caputo_formulas_read(&texts, &test_arena, &formulas, &test_error));
    formulas.objectives.lower = lower;
    formulas.objectives.upper = upper;
    formulas.objectives.constraints = texts.constraint_count ? &formulas.constraints : NULL;
    formulas.objectives.is_equality = formulas.is_equality;
    const caputo_run_plan plan = test_plan(&formulas.objectives, problems[which].settings);
    const caputo_run_result *run = test_runs(&plan, x, 1);
    ck_assert_int_eq(run->outcome, CAPUTO_CONVERGED);
    for (size_t i = 0; i < N; i++) {
        end[i] = run->x[i] / units[i];
    }
}

START_TEST(scales_and_constants_do_not_move_the_end) {
    caputo_random random = test_random(_i);
    double starts[][N] = {{0, 0, 0}, {0, 1.5, 0}, {0}, {0}};
    for (size_t k = (size_t)2 * N; k < CAPUTO_COUNT_OF(starts) * N; k++) {
        starts[k / N][k % N] = caputo_random_uniform(&random, -2, 2);
    }
    for (size_t k = 0; k < CAPUTO_COUNT_OF(starts); k++) {
        double expected[N];
        solve((size_t)_i, starts[k], NULL, expected);
        for (int draw = 0; draw < DRAWS; draw++) {
            double found[N];
            solve((size_t)_i, starts[k], &random, found);
            for (size_t i = 0; i < N; i++) {
                ASSERT_NEAR(found[i], expected[i], 1e-6);
            }
        }
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, scales_and_constants_do_not_move_the_end, 0,
                        CAPUTO_COUNT_OF(problems));
}
