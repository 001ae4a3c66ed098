#include "cli/command.h"

#include <caputo/run.h>

static caputo_status run(cli_call *call, caputo_error *error) {
    return caputo_eval(call->operands[0], call->settings, call->report, error);
}

const cli_command cli_eval_command = {
    .name = "eval",
    .summary = "score saved weights on a test set",
    .description = "Scores a run folder, or a safetensors file, on a data set's test split.",
    .operands = "RUN|FILE",
    .least_operands = 1,
    .most_operands = 1,
    .examples =
        "caputo eval runs/lenet --data multi-mnist\n"
        "caputo eval model.safetensors --data mnist --objective loss --objective robust:0.1\n"
        "caputo eval runs/mlp --data mnist --predictions classes.csv\n",
    .run = run,
};
