#include "cli/gradient.h"

#include "cli/network.h"
#include "cli/solve_problem.h"

#include <string.h>

/* After the first come the flags for formulas, and from --data on those for networks. */
static const cli_flag flags[] = {
    {"--objective", "FORMULA|KIND", "repeatable: a formula or, with --data, " CLI_OBJECTIVE_KINDS},
    {"--at", "X1,X2,...", "the point; with --problem or --dim, one number serves all variables"},
    CLI_PROBLEM_FLAG,
    CLI_DIM_FLAG,
    CLI_BOUNDS_FLAG,
    CLI_DATA_FLAG,
    CLI_DATA_DIR_FLAG,
    CLI_MODEL_FLAG,
    {"--weights", "FILE", "the network's weights (default: those that --seed draws)"},
    {"--batch", "N", "take the first N training samples (default 200)"},
    CLI_CAPUTO_FLAG,
    CLI_CORRECTION_BATCH_FLAG,
    {"--out", "FILE",
     "write objective j's gradient as the safetensors j/layers.0.weight and so on"},
    CLI_TF32_FLAG,
    {0},
};

static caputo_status run(cli_call *call, caputo_error *error) {
    const bool of_network = cli_has(call, "--data");
    bool for_networks = false;
    for (const cli_flag *flag = flags + 1; flag->name; flag++) {
        for_networks = for_networks || strcmp(flag->name, "--data") == 0;
        if (for_networks != of_network && cli_has(call, flag->name)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s is for %s", flag->name,
                               of_network ? "formulas; leave it or --data out"
                                          : "networks; give --data too");
        }
    }
    if (!of_network && strncmp(call->device, "cuda", 4) == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--device %s: formulas are evaluated on the CPU; leave it out",
                           call->device);
    }
    return of_network ? cli_gradient_of_network(call, error)
                      : cli_gradient_of_formulas(call, error);
}

const cli_command cli_gradient_command = {
    .name = "gradient",
    .summary = "show the Caputo gradients of formulas or of a network",
    .description = "Shows the gradients that the method's first stage takes at a point, and the "
                   "direction that it makes of them. " CLI_FORMULA_HELP,
    .flags = flags,
    .takes_method = true,
    .examples = "caputo gradient --objective 'exp(x1)' --at 1 --terminal 0 --alpha 0.7 --beta 0.5\n"
                "caputo gradient --objective 'x1^2 + x2' --objective 'sin(x1*x2)' --at 1,2 "
                "--method pcgrad\n"
                "caputo gradient --data mnist --weights runs/mlp --batch 16 --alpha 0.7 --beta 0.5 "
                "--caputo exact --out g.safetensors\n",
    .run = run,
};
