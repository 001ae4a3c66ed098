#include "cli/command.h"

#include <caputo/front.h>

static caputo_status run(cli_call *call, caputo_error *error) {
    return caputo_front(call->settings, call->operands[0], call->report, error);
}

const cli_command cli_front_command = {
    .name = "front",
    .summary = "the non-dominated rows of a CSV file, and how good a front they are",
    .description = "Lists the rows of a CSV file that no other row dominates. Objectives are "
                   "minimised unless --maximize names them. The indicators measure those rows.",
    .operands = "POINTS.csv",
    .least_operands = 1,
    .most_operands = 1,
    .host_only = true,
    .examples = "caputo front runs/ff/front.csv --hv-point 1,1\n"
                "caputo front found.csv --reference best.csv --json\n"
                "caputo front models.csv --columns accuracy,seconds --maximize accuracy\n",
    .run = run};
