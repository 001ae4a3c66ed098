#include "cli/train_history.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static double *sum_row(const cli_history *history, size_t row) {
    return history->sums + row * history->sum_width;
}

static size_t sum_bytes(const cli_history *history, size_t rows) {
    return rows * history->sum_width * sizeof(double);
}

static caputo_status make_room(cli_history *history, size_t epochs, caputo_error *error) {
    if (epochs > history->epoch_capacity) {
        double *rows =
            reallocarray(history->epochs, 2 * epochs, history->epoch_width * sizeof *rows);
        if (!rows) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY,
                               "not enough memory for %zu epochs' scores", epochs);
        }
        history->epochs = rows;
        history->epoch_capacity = 2 * epochs;
    }
    return CAPUTO_OK;
}

void cli_history_sections(const cli_history *history,
                          caputo_file_section sections[CLI_HISTORY_SECTIONS]) {
    sections[0] = (caputo_file_section){"totals", &history->totals, sizeof history->totals};
    sections[1] =
        (caputo_file_section){"sums", history->sums, sum_bytes(history, CLI_HISTORY_BINS + 1)};
    sections[2] = (caputo_file_section){
        "epochs", history->epochs, history->epoch_count * history->epoch_width * sizeof(double)};
}

static caputo_status restore(cli_history *history, const caputo_checkpoint *checkpoint,
                             int64_t steps, caputo_error *error) {
    const size_t row_bytes = history->epoch_width * sizeof(double);
    caputo_file_section epochs;
    CAPUTO_TRY(caputo_checkpoint_find(checkpoint, "epochs", row_bytes, &epochs, error));
    CAPUTO_TRY(make_room(history, epochs.size / row_bytes + 1, error));
    history->epoch_count = epochs.size / row_bytes;
    memcpy(history->epochs, epochs.bytes, epochs.size);
    while (steps > CLI_HISTORY_BINS * history->steps_per_bin) {
        history->steps_per_bin *= 2;
    }
    CAPUTO_TRY(caputo_checkpoint_copy(checkpoint, "totals", &history->totals,
                                      sizeof history->totals, error));
    return caputo_checkpoint_copy(checkpoint, "sums", history->sums,
                                  sum_bytes(history, CLI_HISTORY_BINS + 1), error);
}

caputo_status cli_history_start(cli_history *history, const caputo_trainer *trainer,
                                const caputo_checkpoint *checkpoint, caputo_error *error) {
    const size_t m = (size_t)trainer->session.objectives.count;
    *history = (cli_history){.objectives = &trainer->session.objectives,
                             .sum_width = CLI_SUM_COMMON + m * CLI_SUM_EACH,
                             .steps_per_bin = 1,
                             .epoch_width = CLI_EPOCH_COMMON + m * CLI_EPOCH_EACH};
    history->sums = calloc(CLI_HISTORY_BINS + 1, sum_bytes(history, 1));
    if (!history->sums) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for the run's history");
    }
    return checkpoint
               ? restore(history, checkpoint, caputo_descent_save(trainer->descent)->steps, error)
               : make_room(history, 1, error);
}

void cli_history_free(cli_history *history) {
    free(history->sums);
    free(history->epochs);
    *history = (cli_history){0};
}

static void measure_conflict(cli_history_totals *totals, const caputo_train_step *step,
                             double *row) {
    const size_t m = (size_t)step->objective_count;
    double least = 1;
    double greatest = -1;
    double sum = 0;
    int pairs = 0;
    for (size_t k = 1; k < m; k++) {
        for (size_t j = 0; j < k; j++) {
            const double lengths = sqrt(step->gram[j * m + j] * step->gram[k * m + k]);
            if (!(lengths > 0)) {
                continue;
            }
            const double cosine = step->gram[j * m + k] / lengths;
            least = fmin(least, cosine);
            greatest = fmax(greatest, cosine);
            sum += cosine;
            pairs++;
            if (k < CLI_PAIRED_OBJECTIVES) {
                totals->cosines[j][k] += cosine;
                totals->pairings[j][k]++;
            }
        }
    }
    if (pairs > 0) {
        row[CLI_SUM_PAIRED] = 1;
        row[CLI_SUM_LEAST_COSINE] = least;
        row[CLI_SUM_MEAN_COSINE] = sum / pairs;
        row[CLI_SUM_GREATEST_COSINE] = greatest;
    }
}

static void merge_bins(cli_history *history) {
    for (size_t bin = 0; bin < CLI_HISTORY_BINS / 2; bin++) {
        for (size_t i = 0; i < history->sum_width; i++) {
            sum_row(history, bin)[i] =
                sum_row(history, 2 * bin)[i] + sum_row(history, 2 * bin + 1)[i];
        }
    }
    memset(sum_row(history, CLI_HISTORY_BINS / 2), 0, sum_bytes(history, CLI_HISTORY_BINS / 2));
    history->steps_per_bin *= 2;
}

void cli_history_add_step(cli_history *history, const caputo_train_step *step) {
    if (!isfinite(step->direction_norm)) {
        return;
    }
    double row[CLI_SUM_COMMON + CAPUTO_MAX_OBJECTIVES * CLI_SUM_EACH] = {
        [CLI_SUM_STEPS] = 1,
        [CLI_SUM_STEP_NUMBER] = (double)step->step,
        [CLI_SUM_DIRECTION_NORM] = step->direction_norm,
        [CLI_SUM_RATE] = step->rate};
    measure_conflict(&history->totals, step, row);
    double *each = row + CLI_SUM_COMMON;
    for (int j = 0; j < step->objective_count; j++, each += CLI_SUM_EACH) {
        each[CLI_SUM_PRESENT] = !isnan(step->values[j]);
        each[CLI_SUM_VALUE] = isnan(step->values[j]) ? 0 : step->values[j];
        each[CLI_SUM_LAMBDA] = step->lambda[j];
    }
    history->totals.stage_ends[step->stage] = (double)step->step;
    while (step->step > CLI_HISTORY_BINS * history->steps_per_bin) {
        merge_bins(history);
    }
    double *bin = sum_row(history, (size_t)((step->step - 1) / history->steps_per_bin));
    for (size_t i = 0; i < history->sum_width; i++) {
        bin[i] += row[i];
        sum_row(history, CLI_HISTORY_BINS)[i] += row[i];
    }
}

void cli_history_latest(const cli_history *history, const caputo_scores *scores, double *train,
                        double *lambda) {
    const double *open = sum_row(history, CLI_HISTORY_BINS);
    for (size_t j = 0; j < (size_t)history->objectives->count; j++) {
        if (open[CLI_SUM_STEPS] == 0 && history->epoch_count > 0) {
            const double *each = history->epochs +
                                 (history->epoch_count - 1) * history->epoch_width +
                                 CLI_EPOCH_COMMON + j * CLI_EPOCH_EACH;
            train[j] = each[CLI_EPOCH_TRAIN];
            lambda[j] = each[CLI_EPOCH_LAMBDA];
        } else {
            const double *each = open + CLI_SUM_COMMON + j * CLI_SUM_EACH;
            train[j] = history->objectives->list[j].is_size
                           ? scores->values[j]
                           : each[CLI_SUM_VALUE] / each[CLI_SUM_PRESENT];
            lambda[j] = each[CLI_SUM_LAMBDA] / open[CLI_SUM_STEPS];
        }
    }
}

caputo_status cli_history_close_epoch(cli_history *history, const caputo_train_step *last,
                                      const caputo_scores *scores, caputo_error *error) {
    double train[CAPUTO_MAX_OBJECTIVES];
    double lambda[CAPUTO_MAX_OBJECTIVES];
    cli_history_latest(history, scores, train, lambda);
    CAPUTO_TRY(make_room(history, history->epoch_count + 1, error));
    double *row = history->epochs + history->epoch_count++ * history->epoch_width;
    row[CLI_EPOCH_NUMBER] = (double)last->epoch;
    row[CLI_EPOCH_STEP] = (double)last->step;
    row[CLI_EPOCH_STAGE] = last->stage + 1;
    row[CLI_EPOCH_SECONDS] = last->seconds;
    double *each = row + CLI_EPOCH_COMMON;
    for (int j = 0; j < history->objectives->count; j++, each += CLI_EPOCH_EACH) {
        each[CLI_EPOCH_TRAIN] = train[j];
        each[CLI_EPOCH_TEST] = scores->values[j];
        each[CLI_EPOCH_ACCURACY] = scores->accuracies[j];
        each[CLI_EPOCH_LAMBDA] = lambda[j];
    }
    memset(sum_row(history, CLI_HISTORY_BINS), 0, sum_bytes(history, 1));
    return CAPUTO_OK;
}
