/* Functions, algorithms and runs in a line each. All last until the test ends. */
#ifndef CAPUTO_TESTS_PROBLEMS_FIXTURE_H
#define CAPUTO_TESTS_PROBLEMS_FIXTURE_H

#include "problems/builtin.h"
#include "problems/runs.h"
#include "support/test.h"

extern caputo_arena test_arena;

/* Semicolons separate the formulas. */
const caputo_function *test_formulas(const char *texts);

/* `settings` is such as "method=cfgd alpha=0.5". */
caputo_run_plan test_plan(const caputo_function *function, const char *settings);
caputo_run_plan test_builtin_plan(const char *name, size_t dimension, const char *settings);

const double *test_starts(const caputo_run_plan *plan, size_t count, double low, double high);
const caputo_run_result *test_runs(const caputo_run_plan *plan, const double *starts, size_t count);

/* [m][n] the gradients of the first stage. */
caputo_status test_gradients(const caputo_run_plan *plan, const double *x, const double **jacobian);

/* Bit for bit. */
void test_same_runs(const caputo_function *function, const caputo_run_result *a,
                    const caputo_run_result *b, size_t count);

#define POINT(...) ((const double[]){__VA_ARGS__})

#endif
