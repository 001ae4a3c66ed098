#include "cli/class_names.h"

#include "core/text.h"
#include "report/table.h"

#include <math.h>

static const cli_flag flags[] = {
    CLI_DATA_FLAG,
    CLI_DATA_DIR_FLAG,
    {"--model", "MODEL", "the model, for a file that does not name its own"},
    CLI_HEAD_FLAG,
    CLI_LOSS_FLAG,
    {"--objective", "KIND", "what to score, repeatable: " CLI_OBJECTIVE_KINDS},
    {"--validation", "N", "score the last N training samples instead of the test set"},
    {"--batch", "N", "samples evaluated at a time (default 200)"},
    {"--predictions", "FILE", "write each sample's predicted class as CSV"},
    CLI_TF32_FLAG,
    {0},
};

/* A head from another program may have more classes than the data names. */
static void add_class(caputo_table *table, const json_t *names, int32_t chosen, int first_label) {
    const char *name = json_string_value(json_array_get(names, (size_t)chosen));
    const char *rest = name;
    double number = chosen + first_label;
    if (!name || (caputo_scan_real(&rest, &number) && !*rest && number == trunc(number))) {
        caputo_table_number(table, number);
    } else {
        caputo_table_text(table, "%s", name);
    }
}

static caputo_status write_predictions(const cli_network *network, const json_t *names,
                                       const int32_t *classes, const char *path,
                                       caputo_error *error) {
    const size_t tasks = (size_t)network->data.tasks;
    caputo_table table = {0};
    for (size_t task = 0; task < tasks; task++) {
        if (tasks == 1) {
            caputo_table_heading(&table, "prediction");
        } else {
            caputo_table_heading(&table, "prediction%zu", task);
        }
    }
    for (size_t i = 0; i < network->data.test.count * tasks; i++) {
        add_class(&table, json_array_get(names, i % tasks), classes[i],
                  network->dataset->first_label[i % tasks]);
    }
    const caputo_status status = caputo_table_write_csv(&table, path, error);
    caputo_table_free(&table);
    return status;
}

static caputo_status evaluate(cli_call *call, cli_network *network, json_t **names,
                              caputo_trainer **trainer, caputo_error *error) {
    CAPUTO_TRY(cli_network_read(call, call->operands[0], network, error));
    CAPUTO_TRY(cli_class_names_adopt(network, names, error));
    CAPUTO_TRY(caputo_trainer_create(&network->settings, &network->data, trainer, error));
    CAPUTO_TRY(cli_network_introduce(call, network, *trainer, error));
    const char *path = cli_text(call, "--predictions", NULL);
    const size_t count = network->data.test.count * (size_t)network->data.tasks;
    int32_t *classes = path ? CAPUTO_NEW(&network->arena, int32_t, count) : NULL;
    CAPUTO_TRY(caputo_arena_check(&network->arena, "the predictions", error));
    caputo_scores scores;
    CAPUTO_TRY(caputo_evaluate(&(*trainer)->evaluator, CAPUTO_TEST_SET, &scores, classes, error));
    CAPUTO_TRY(cli_network_show_scores(call, network, *trainer, &scores, NULL, NULL, error));
    return classes ? write_predictions(network, *names, classes, path, error) : CAPUTO_OK;
}

static caputo_status run(cli_call *call, caputo_error *error) {
    cli_network network;
    caputo_trainer *trainer = NULL;
    json_t *names = NULL;
    const caputo_status status = evaluate(call, &network, &names, &trainer, error);
    json_decref(names);
    caputo_trainer_destroy(trainer);
    cli_network_free(&network);
    return status;
}

const cli_command cli_eval_command = {
    .name = "eval",
    .summary = "score saved weights on a test set",
    .description = "Scores a run folder, or a safetensors file, on a data set's test split.",
    .operands = "RUN|FILE",
    .least_operands = 1,
    .most_operands = 1,
    .flags = flags,
    .examples =
        "caputo eval runs/lenet --data multi-mnist\n"
        "caputo eval model.safetensors --data mnist --objective loss --objective robust:0.1\n"
        "caputo eval runs/mlp --data mnist --predictions classes.csv\n",
    .run = run,
};
