#include "run/history.h"

#include "descent/share.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static double *sum_row(const caputo_history *history, size_t row) {
    return history->sums + row * history->sum_width;
}

static size_t sum_bytes(const caputo_history *history, size_t rows) {
    return rows * history->sum_width * sizeof(double);
}

static caputo_status make_room(caputo_history *history, size_t epochs, caputo_error *error) {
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

caputo_status caputo_history_start(caputo_history *history, const caputo_trainer *trainer,
                                   caputo_error *error) {
    const caputo_descent_state *state = caputo_descent_save(trainer->descent);
    const int64_t steps = state->steps;
    const size_t m = (size_t)trainer->session.objectives.count;
    *history = (caputo_history){.objectives = &trainer->session.objectives,
                                .sum_width = CAPUTO_SUM_COMMON + m * CAPUTO_SUM_EACH,
                                .steps = steps,
                                .steps_per_bin = 1,
                                .epoch_width = CAPUTO_EPOCH_COMMON + m * CAPUTO_EPOCH_EACH};
    history->sums = calloc(CAPUTO_HISTORY_BINS + 1, sum_bytes(history, 1));
    if (!history->sums) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for the run's history");
    }
    const size_t epochs =
        (size_t)(steps / trainer->steps_per_epoch) +
        (state->outcome != CAPUTO_RUNNING && steps % trainer->steps_per_epoch != 0);
    while (steps > CAPUTO_HISTORY_BINS * history->steps_per_bin) {
        history->steps_per_bin *= 2;
    }
    CAPUTO_TRY(make_room(history, epochs + 1, error));
    history->epoch_count = epochs;
    return CAPUTO_OK;
}

void caputo_history_free(caputo_history *history) {
    free(history->sums);
    free(history->epochs);
    *history = (caputo_history){0};
}

static void measure_conflict(caputo_history_totals *totals, const caputo_train_step *step,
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
            if (k < CAPUTO_PAIRED_OBJECTIVES) {
                totals->cosines[j][k] += cosine;
                totals->pairings[j][k]++;
            }
        }
    }
    if (pairs > 0) {
        row[CAPUTO_SUM_PAIRED] = 1;
        row[CAPUTO_SUM_LEAST_COSINE] = least;
        row[CAPUTO_SUM_MEAN_COSINE] = sum / pairs;
        row[CAPUTO_SUM_GREATEST_COSINE] = greatest;
    }
}

static void merge_bins(caputo_history *history) {
    for (size_t bin = 0; bin < CAPUTO_HISTORY_BINS / 2; bin++) {
        for (size_t i = 0; i < history->sum_width; i++) {
            sum_row(history, bin)[i] =
                sum_row(history, 2 * bin)[i] + sum_row(history, 2 * bin + 1)[i];
        }
    }
    memset(sum_row(history, CAPUTO_HISTORY_BINS / 2), 0,
           sum_bytes(history, CAPUTO_HISTORY_BINS / 2));
    history->steps_per_bin *= 2;
}

void caputo_history_add_step(caputo_history *history, const caputo_train_step *step) {
    if (!isfinite(step->direction_norm)) {
        return;
    }
    double row[CAPUTO_SUM_COMMON + CAPUTO_MAX_OBJECTIVES * CAPUTO_SUM_EACH] = {
        [CAPUTO_SUM_STEPS] = 1,
        [CAPUTO_SUM_STEP_NUMBER] = (double)step->step,
        [CAPUTO_SUM_DIRECTION_NORM] = step->direction_norm,
        [CAPUTO_SUM_RATE] = step->rate};
    measure_conflict(&history->totals, step, row);
    /* Weights of both signs may nearly cancel, and that step's huge shares would swamp the mean. */
    double magnitude = 0;
    for (int j = 0; j < step->objective_count; j++) {
        magnitude += fabs(step->share[j]);
    }
    double *each = row + CAPUTO_SUM_COMMON;
    for (int j = 0; j < step->objective_count; j++, each += CAPUTO_SUM_EACH) {
        each[CAPUTO_SUM_PRESENT] = !isnan(step->values[j]);
        each[CAPUTO_SUM_VALUE] = isnan(step->values[j]) ? 0 : step->values[j];
        each[CAPUTO_SUM_LAMBDA] = step->lambda[j];
        each[CAPUTO_SUM_SHARE] = magnitude > 0 ? step->share[j] / magnitude : 0;
    }
    history->steps = step->step;
    history->totals.stage_ends[step->stage] = (double)step->step;
    while (step->step > CAPUTO_HISTORY_BINS * history->steps_per_bin) {
        merge_bins(history);
    }
    double *bin = sum_row(history, (size_t)((step->step - 1) / history->steps_per_bin));
    for (size_t i = 0; i < history->sum_width; i++) {
        bin[i] += row[i];
        sum_row(history, CAPUTO_HISTORY_BINS)[i] += row[i];
    }
}

void caputo_history_means(const caputo_history *history, size_t epoch, const caputo_scores *scores,
                          double *train, double *lambda, double *share) {
    const double *open = sum_row(history, CAPUTO_HISTORY_BINS);
    epoch = epoch == 0 && open[CAPUTO_SUM_STEPS] == 0 ? history->epoch_count : epoch;
    for (size_t j = 0; j < (size_t)history->objectives->count; j++) {
        if (epoch > 0) {
            const double *each = history->epochs + (epoch - 1) * history->epoch_width +
                                 CAPUTO_EPOCH_COMMON + j * CAPUTO_EPOCH_EACH;
            train[j] = each[CAPUTO_EPOCH_TRAIN];
            lambda[j] = each[CAPUTO_EPOCH_LAMBDA];
            share[j] = each[CAPUTO_EPOCH_SHARE];
        } else {
            const double *each = open + CAPUTO_SUM_COMMON + j * CAPUTO_SUM_EACH;
            train[j] = history->objectives->list[j].is_size
                           ? scores->values[j]
                           : each[CAPUTO_SUM_VALUE] / each[CAPUTO_SUM_PRESENT];
            lambda[j] = each[CAPUTO_SUM_LAMBDA] / open[CAPUTO_SUM_STEPS];
            share[j] = each[CAPUTO_SUM_SHARE];
        }
    }
    if (epoch == 0) {
        caputo_shares((size_t)history->objectives->count, share, share);
    }
}

caputo_status caputo_history_close_epoch(caputo_history *history, const caputo_train_step *last,
                                         const caputo_scores *scores, caputo_error *error) {
    double train[CAPUTO_MAX_OBJECTIVES];
    double lambda[CAPUTO_MAX_OBJECTIVES];
    double share[CAPUTO_MAX_OBJECTIVES];
    caputo_history_means(history, 0, scores, train, lambda, share);
    CAPUTO_TRY(make_room(history, history->epoch_count + 1, error));
    double *row = history->epochs + history->epoch_count++ * history->epoch_width;
    row[CAPUTO_EPOCH_NUMBER] = (double)last->epoch;
    row[CAPUTO_EPOCH_STEP] = (double)last->step;
    row[CAPUTO_EPOCH_STAGE] = last->stage + 1;
    row[CAPUTO_EPOCH_SECONDS] = last->seconds;
    double *each = row + CAPUTO_EPOCH_COMMON;
    for (int j = 0; j < history->objectives->count; j++, each += CAPUTO_EPOCH_EACH) {
        each[CAPUTO_EPOCH_TRAIN] = train[j];
        each[CAPUTO_EPOCH_TEST] = scores->values[j];
        each[CAPUTO_EPOCH_ACCURACY] = scores->accuracies[j];
        each[CAPUTO_EPOCH_LAMBDA] = lambda[j];
        each[CAPUTO_EPOCH_SHARE] = share[j];
        each[CAPUTO_EPOCH_RMSE] = scores->rmse[j];
        each[CAPUTO_EPOCH_R2] = scores->r2[j];
    }
    memset(sum_row(history, CAPUTO_HISTORY_BINS), 0, sum_bytes(history, 1));
    return CAPUTO_OK;
}

void caputo_history_tabulate(const caputo_history *history, size_t first, caputo_table *table) {
    static const char *const headings[] = {"epoch", "step", "stage",    "seconds", "objective",
                                           "train", "test", "accuracy", "lambda",  "share",
                                           "rmse",  "r2",   "task"};
    caputo_table_headings(table, headings, CAPUTO_COUNT_OF(headings));
    for (size_t epoch = first; epoch < history->epoch_count; epoch++) {
        const double *row = history->epochs + epoch * history->epoch_width;
        for (size_t j = 0; j < (size_t)history->objectives->count; j++) {
            const caputo_objective *objective = &history->objectives->list[j];
            caputo_table_numbers(table, row, CAPUTO_EPOCH_COMMON);
            caputo_table_text(table, "%s", objective->name);
            caputo_table_numbers(table, row + CAPUTO_EPOCH_COMMON + j * CAPUTO_EPOCH_EACH,
                                 CAPUTO_EPOCH_EACH);
            caputo_table_text(table, "%s", objective->label ? objective->label : "");
        }
    }
}
