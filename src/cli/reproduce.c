#include "cli/command.h"
#include "cli/launch.h"

#include <caputo/reproduce.h>

static caputo_status run(cli_call *call, caputo_error *error) {
    return caputo_reproduce(call->settings, caputo_world_communicator(cli_world()), call->report,
                            error);
}

static const cli_command examples = {
    .name = "examples",
    .summary = "the worked examples of Shaw and Ansary, in two variables",
    .description = "Runs the worked examples of Shaw and Ansary (arXiv 2507.07674), and sets each "
                   "end beside the exact answer and the published one.",
    .host_only = true,
    .examples = "caputo reproduce examples --out runs/examples\n",
    .run = run};

static const cli_command quadratics = {
    .name = "quadratics",
    .summary = "MOGD against MOAOCFGD on two random quadratics",
    .description = "Table 1 and Figures 1 to 3 of Shaw and Ansary (arXiv 2507.07674): two random "
                   "quadratics of 100 variables, at six values of gamma. Every run is held against "
                   "the direct solution for its own weights. --seed draws the quadratics.",
    .host_only = true,
    .examples = "caputo reproduce quadratics --out runs/quadratics\n",
    .run = run};

static const cli_command two_task = {
    .name = "two-task",
    .summary = "five methods on the two-task landscape of the CACI-PG poster",
    .description = "Runs the five methods of the CACI-PG poster (Li and Chen, 2025) from its three "
                   "starts, and says where each ends.",
    .host_only = true,
    .examples = "caputo reproduce two-task --out runs/two-task\n",
    .run = run};

static const cli_command table3 = {
    .name = "table3",
    .summary = "the design-space searches of the MOAOCFGD paper's Table 3",
    .description =
        "Gives ADRS and time at the eight checkpoints of Table 3 in arXiv 2507.07674, ours "
        "beside the published. By default it replays the first block against the "
        "exhaustive table. With --out, a live block that is killed resumes.",
    .uses_ranks = true,
    .examples = "caputo reproduce table3 --out runs/table3\n"
                "caputo reproduce table3 --live mnist-cnn --fidelity 6000x2 --out runs/mnist-cnn\n",
    .run = run};

const cli_command cli_reproduce_command = {
    .name = "reproduce",
    .summary = "rerun a published experiment, and set our figures beside theirs",
    .description = "Reruns a published experiment, and sets our figures beside the published ones. "
                   "Where a published figure cannot be right, it says why.",
    .host_only = true,
    .subcommands = (const cli_command *const[]){&examples, &quadratics, &two_task, &table3, NULL}};
