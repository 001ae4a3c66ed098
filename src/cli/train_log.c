#include "cli/train_log.h"

#include "cli/output.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

static int64_t epoch_count(const caputo_trainer *trainer) {
    return (trainer->recipe->steps + trainer->steps_per_epoch - 1) / trainer->steps_per_epoch;
}

void cli_train_log_step(cli_progress *progress, const caputo_trainer *trainer,
                        const caputo_train_step *step) {
    if (cli_is_interactive()) {
        char label[64];
        snprintf(label, sizeof label, "epoch %" PRId64 "/%" PRId64, step->epoch,
                 epoch_count(trainer));
        cli_progress_update(progress, (double)step->step, label);
    }
}

void cli_train_log_epoch(const cli_history *history, const caputo_trainer *trainer) {
    const double *row = history->epochs + (history->epoch_count - 1) * history->epoch_width;
    const double *each = row + CLI_EPOCH_COMMON;
    char line[CAPUTO_MAX_OBJECTIVES * 96] = "";
    for (int j = 0; j < history->objectives->count; j++, each += CLI_EPOCH_EACH) {
        char accuracy[32] = "";
        if (!isnan(each[CLI_EPOCH_ACCURACY])) {
            snprintf(accuracy, sizeof accuracy, " %.2f%%", 100 * each[CLI_EPOCH_ACCURACY]);
        }
        char value[32] = "-";
        if (!isnan(each[CLI_EPOCH_TRAIN])) {
            snprintf(value, sizeof value, "%.4f", each[CLI_EPOCH_TRAIN]);
        }
        snprintf(line + strlen(line), sizeof line - strlen(line), " | %.40s %s%s lambda %.2f",
                 history->objectives->list[j].name, value, accuracy, each[CLI_EPOCH_LAMBDA]);
    }
    cli_note("epoch %.0f/%" PRId64 " %6.1f s%s", row[CLI_EPOCH_NUMBER], epoch_count(trainer),
             row[CLI_EPOCH_SECONDS], line);
}

caputo_status cli_train_log_metrics(const cli_history *history, const char *path, bool adds,
                                    caputo_error *error) {
    static const char *const headings[] = {"epoch", "step", "stage",    "seconds", "objective",
                                           "train", "test", "accuracy", "lambda"};
    caputo_table table = {0};
    caputo_table_headings(&table, headings, CAPUTO_COUNT_OF(headings));
    for (size_t epoch = adds ? history->epoch_count - 1 : 0; epoch < history->epoch_count;
         epoch++) {
        const double *row = history->epochs + epoch * history->epoch_width;
        for (size_t j = 0; j < (size_t)history->objectives->count; j++) {
            caputo_table_numbers(&table, row, CLI_EPOCH_COMMON);
            caputo_table_text(&table, "%s", history->objectives->list[j].name);
            caputo_table_numbers(&table, row + CLI_EPOCH_COMMON + j * CLI_EPOCH_EACH,
                                 CLI_EPOCH_EACH);
        }
    }
    const caputo_status status = adds ? caputo_table_append_csv(&table, path, error)
                                      : caputo_table_write_csv(&table, path, error);
    caputo_table_free(&table);
    return status;
}
