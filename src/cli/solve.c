/* solve and gradient. */
#include "cli/command.h"

#include <caputo/run.h>
#include <caputo/solve.h>

#define FORMULA_HELP                                                                               \
    "Formulas use x1 to x10000, numbers, pi, + - * / ^, and abs, max, min, sqrt, exp, log, sin, "  \
    "cos and tanh. Each may have 100000 characters and 200 levels of nesting."

const cli_command cli_solve_command = {
    .name = "solve",
    .summary = "minimise formulas or a built-in problem, from one start or over the whole front",
    .description = "Minimises one or more objectives in double precision, with exact derivatives. "
                   "Starts run in parallel. " FORMULA_HELP,
    .host_only = true,
    .examples =
        "caputo solve --objective '(x1-1)^2 + x2^2' --objective 'x1^2 + (x2-1)^2' --start 3,3\n"
        "caputo solve --problem fonseca-fleming --dim 3 --front 100 --out runs/ff\n"
        "caputo solve --problem two-task --method cagrad --optimizer adam --lr 1e-3 --steps "
        "100000\n"
        "caputo solve --objective '(x1-3)^2 + (x2-0.2)^2' --penalty l1:1 --bounds -2,2\n",
    .function = caputo_solve,
};

static caputo_status run_gradient(cli_call *call, caputo_error *error) {
    return (caputo_settings_has(call->settings, "data")
                ? caputo_network_gradient
                : caputo_formula_gradient)(call->settings, call->report, error);
}

const cli_command cli_gradient_command = {
    .name = "gradient",
    .summary = "show the Caputo gradients of formulas or of a network",
    .description = "Shows the gradients that the method's first stage takes at a point, and the "
                   "direction that it makes of them. " FORMULA_HELP,
    .examples = "caputo gradient --objective 'exp(x1)' --at 1 --terminal 0 --alpha 0.7 --beta 0.5\n"
                "caputo gradient --objective 'x1^2 + x2' --objective 'sin(x1*x2)' --at 1,2 "
                "--method pcgrad\n"
                "caputo gradient --data mnist --weights runs/mlp --batch 16 --alpha 0.7 --beta 0.5 "
                "--caputo exact --out g.safetensors\n",
    .run = run_gradient,
};
