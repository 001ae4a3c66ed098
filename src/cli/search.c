#include "cli/command.h"
#include "cli/launch.h"

#include <caputo/search.h>

static caputo_status run(cli_call *call, caputo_error *error) {
    return caputo_search(call->settings, caputo_world_communicator(cli_world()), call->report,
                         error);
}

const cli_command cli_search_command = {
    .name = "search",
    .summary = "search network designs for the best trade-offs of error and cost",
    .description = "Chooses network designs one after another, trains each, and gives the front of "
                   "test error against cost. Each core trains a design of its own, and so does "
                   "each rank's GPU under mpirun or srun. With --out, a search that is killed "
                   "resumes without training anything twice.",
    .uses_ranks = true,
    .examples =
        "caputo search --space restricted-mlp --data mnist --iterations 200 --out runs/search\n"
        "caputo search --resume runs/search\n"
        "caputo search --table runs/search/results.csv --strategy dse --repeats 20\n",
    .run = run,
};
