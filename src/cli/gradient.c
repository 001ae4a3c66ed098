#include "cli/gradient.h"

#include "cli/solve_problem.h"

static const cli_flag flags[] = {
    {"--objective", "FORMULA", "an objective; repeat it for each"},
    {"--at", "X1,X2,...", "the point; with --problem or --dim, one number serves all variables"},
    CLI_PROBLEM_FLAG,
    CLI_DIM_FLAG,
    CLI_BOUNDS_FLAG,
    {0},
};

const cli_command cli_gradient_command = {
    .name = "gradient",
    .summary = "show the Caputo gradients and the direction at one point",
    .description = "Shows the gradients that the method's first stage takes at a point, and the "
                   "direction that it makes of them. " CLI_FORMULA_HELP,
    .flags = flags,
    .takes_method = true,
    .host_only = true,
    .examples = "caputo gradient --objective 'exp(x1)' --at 1 --terminal 0 --alpha 0.7 --beta 0.5\n"
                "caputo gradient --objective 'x1^2 + x2' --objective 'sin(x1*x2)' --at 1,2 "
                "--method pcgrad\n",
    .run = cli_gradient_of_formulas,
};
