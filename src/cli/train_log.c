#include "cli/train_log.h"

#include "cli/output.h"
#include "core/file.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

void cli_train_log_start(cli_train_log *log, caputo_trainer *trainer, const char *folder) {
    static const char *const headings[] = {"epoch", "step", "stage",    "seconds", "objective",
                                           "train", "test", "accuracy", "lambda"};
    *log =
        (cli_train_log){.trainer = trainer,

                        .folder = folder,
                        .progress = cli_progress_start("steps", 0, (double)trainer->recipe->steps)};
    caputo_table_headings(&log->metrics, headings, CAPUTO_COUNT_OF(headings));
}

static int64_t epoch_count(const cli_train_log *log) {
    return (log->last.steps + log->trainer->steps_per_epoch - 1) / log->trainer->steps_per_epoch;
}

void cli_train_log_step(cli_train_log *log, const caputo_train_step *step) {
    log->last = *step;
    log->steps++;
    for (int j = 0; j < step->objective_count; j++) {
        log->lambda_sums[j] += step->lambda[j];
        if (!isnan(step->values[j])) {
            log->present[j]++;
            log->value_sums[j] += step->values[j];
        }
    }
    if (cli_is_interactive()) {
        char label[64];
        snprintf(label, sizeof label, "epoch %" PRId64 "/%" PRId64, step->epoch, epoch_count(log));
        cli_progress_update(&log->progress, (double)step->step, label);
    }
}

static void note_epoch(const cli_train_log *log) {
    const caputo_objectives *objectives = &log->trainer->session.objectives;
    char line[CAPUTO_MAX_OBJECTIVES * 96] = "";
    for (int j = 0; j < objectives->count; j++) {
        char accuracy[32] = "";
        if (!isnan(log->scores.accuracies[j])) {
            snprintf(accuracy, sizeof accuracy, " %.2f%%", 100 * log->scores.accuracies[j]);
        }
        snprintf(line + strlen(line), sizeof line - strlen(line), " | %.40s %.4f%s lambda %.2f",
                 objectives->list[j].name, log->train[j], accuracy, log->lambda[j]);
    }
    cli_note("epoch %" PRId64 "/%" PRId64 " %6.1f s%s", log->last.epoch, epoch_count(log),
             log->last.seconds, line);
}

static caputo_status write_metrics(cli_train_log *log, caputo_error *error) {
    const caputo_objectives *objectives = &log->trainer->session.objectives;
    for (int j = 0; j < objectives->count; j++) {
        caputo_table_number(&log->metrics, (double)log->last.epoch);
        caputo_table_number(&log->metrics, (double)log->last.step);
        caputo_table_number(&log->metrics, log->last.stage + 1);
        caputo_table_number(&log->metrics, log->last.seconds);
        caputo_table_text(&log->metrics, "%s", objectives->list[j].name);
        caputo_table_number(&log->metrics, log->train[j]);
        caputo_table_number(&log->metrics, log->scores.values[j]);
        caputo_table_number(&log->metrics, log->scores.accuracies[j]);
        caputo_table_number(&log->metrics, log->lambda[j]);
    }
    char path[PATH_MAX];
    CAPUTO_TRY(caputo_join_path(path, log->folder, CLI_METRICS_FILE, error));
    return caputo_table_write_csv(&log->metrics, path, error);
}

caputo_status cli_train_log_close_epoch(cli_train_log *log, caputo_error *error) {
    if (log->steps == 0) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(
        caputo_evaluate(&log->trainer->evaluator, CAPUTO_TEST_SET, &log->scores, NULL, error));
    const caputo_objectives *objectives = &log->trainer->session.objectives;
    for (int j = 0; j < objectives->count; j++) {
        const double mean = log->present[j] ? log->value_sums[j] / (double)log->present[j] : NAN;
        log->train[j] = objectives->list[j].is_size ? log->scores.values[j] : mean;
        log->lambda[j] = log->lambda_sums[j] / (double)log->steps;
        log->value_sums[j] = log->lambda_sums[j] = 0;
        log->present[j] = 0;
    }
    log->steps = 0;
    note_epoch(log);
    return log->folder ? write_metrics(log, error) : CAPUTO_OK;
}

void cli_train_log_free(cli_train_log *log) {
    caputo_table_free(&log->metrics);
}
