/* What solve and gradient both read from their flags: the objectives, the method and points. */
#ifndef CAPUTO_CLI_SOLVE_PROBLEM_H
#define CAPUTO_CLI_SOLVE_PROBLEM_H

#include "cli/command.h"
#include "descent/recipe.h"
#include "problems/builtin.h"

/* For flag tables and descriptions. */
#define CLI_PROBLEM_FLAG                                                                           \
    {                                                                                              \
        "--problem", "NAME",                                                                       \
            "quadratic, two-task, jos1, jos1-l1, fonseca-fleming, fds or zdt1, in place of "       \
            "formulas"                                                                             \
    }
#define CLI_DIM_FLAG                                                                               \
    {                                                                                              \
        "--dim", "N",                                                                              \
            "the number of variables (default: the problem's usual one, or the highest in the "    \
            "formulas)"                                                                            \
    }
#define CLI_BOUNDS_FLAG                                                                            \
    {                                                                                              \
        "--bounds", "LO,HI",                                                                       \
            "keep every variable in this range, such as 0,1 or 0,inf; selects the proximal "       \
            "direction"                                                                            \
    }
#define CLI_FORMULA_HELP                                                                           \
    "Formulas use x1 to x10000, numbers, pi, + - * / ^, and abs, max, min, sqrt, exp, log, sin, "  \
    "cos and tanh. Each may have 100000 characters and 200 levels of nesting."

/* Starts as {0}. */
typedef struct cli_problem {
    caputo_arena arena;
    caputo_builtin objectives; /* formulas too, with the default range of starts */
    caputo_recipe *recipe;
    size_t n, m;
    bool repeats_number; /* a point may be one number, for all variables */
} cli_problem;

/* Reads --objective or --problem, --dim and the method. Without --dim, a built-in problem takes its
 * size from the point that `point_flag` gives. Free the problem even after a failure. */
caputo_status cli_problem_read(const cli_call *call, const char *point_flag, cli_problem *problem,
                               caputo_error *error);
void cli_problem_free(cli_problem *problem);

caputo_status cli_problem_point(const cli_problem *problem, const char *flag, const char *text,
                                double *point, caputo_error *error);

#endif
