#include "cli/command.h"
#include "cli/launch.h"

#include <caputo/run.h>

static caputo_status run(cli_call *call, caputo_error *error) {
    return caputo_train(call->settings, caputo_world_communicator(cli_world()), call->report,
                        error);
}

const cli_command cli_train_command = {
    .name = "train",
    .summary = "train a network on several objectives",
    .description = "Trains a network with one head per task. Under mpirun or srun, the "
                   "ranks train one model together.",
    .uses_ranks = true,
    .examples =
        "caputo train --data multi-mnist --model lenet --epochs 5 --out runs/lenet\n"
        "caputo train --data cifar10 --model cnn --objective classes:0-4 --objective classes:5-9\n"
        "caputo train --data mnist --penalty l1:1e-5 --objective loss --objective robust:0.1\n"
        "caputo train --recipe cifar10 --validation 5000 --keep best --out runs/cifar10\n"
        "caputo train --data mnist --objective loss --objective robust:0.1 --front 6 --out "
        "runs/six\n"
        "caputo train --resume runs/lenet\n",
    .run = run,
};
