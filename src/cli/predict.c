#include "cli/command.h"

#include <caputo/predict.h>

static caputo_status run(cli_call *call, caputo_error *error) {
    return caputo_predict(call->operands[0], call->settings, call->report, error);
}

const cli_command cli_predict_command = {
    .name = "predict",
    .summary = "write saved weights' answers for new rows or pictures",
    .description = "Writes a CSV row for each row or picture of the data, in order: its ids, then "
                   "each task's class or number. The data needs no labels, and its columns may "
                   "come in any order.",
    .operands = "RUN|FILE",
    .least_operands = 1,
    .most_operands = 1,
    .examples = "caputo predict runs/churn --data new.csv --out predictions.csv\n"
                "caputo predict runs/pets --data photos --probabilities\n",
    .run = run,
};
