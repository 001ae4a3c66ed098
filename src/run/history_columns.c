#include "run/history_columns.h"

#include <math.h>
#include <string.h>

static const char *const sum_names[CAPUTO_SUM_COMMON + CAPUTO_SUM_EACH] = {
    "steps",       "step_number",     "direction_norm", "rate",  "paired", "least_cosine",
    "mean_cosine", "greatest_cosine", "present",        "value", "lambda", "share"};
static const char *const epoch_names[CAPUTO_EPOCH_COMMON + CAPUTO_EPOCH_EACH] = {
    "epoch",    "step",   "stage", "seconds", "train", "test",
    "accuracy", "lambda", "share", "rmse",    "r2"};

/* A tensor of [rows][width], whose values lie in the history at these strides. */
typedef struct column {
    char name[64];
    size_t rows, width;
    size_t row_stride, stride;
} column;

typedef struct table {
    const char *name;
    const char *const *names;
    size_t common, each; /* columns */
    size_t first_each;   /* of those, the ones that every checkpoint has */
    double *values;
    size_t rows;
} table;

enum {
    TABLES = 3
};

static table table_at(const caputo_history *history, size_t index) {
    double *open = history->sums + CAPUTO_HISTORY_BINS * history->sum_width;
    const size_t bins =
        (size_t)((history->steps + history->steps_per_bin - 1) / history->steps_per_bin);
    const table tables[TABLES] = {
        {"bins", sum_names, CAPUTO_SUM_COMMON, CAPUTO_SUM_EACH, CAPUTO_SUM_SHARE, history->sums,
         bins},
        {"open_epoch", sum_names, CAPUTO_SUM_COMMON, CAPUTO_SUM_EACH, CAPUTO_SUM_SHARE, open, 1},
        {"epochs", epoch_names, CAPUTO_EPOCH_COMMON, CAPUTO_EPOCH_EACH, CAPUTO_EPOCH_SHARE,
         history->epochs, history->epoch_count}};
    return tables[index];
}

static column column_at(const caputo_history *history, const table *t, size_t index) {
    const size_t m = (size_t)history->objectives->count;
    column c = {.rows = t->rows,
                .width = index < t->common ? 1 : m,
                .row_stride = t->common + m * t->each,
                .stride = t->each};
    snprintf(c.name, sizeof c.name, "history/%s/%s", t->name, t->names[index]);
    return c;
}

static column total_at(const caputo_history *history, size_t index) {
    const size_t all = (size_t)history->objectives->count;
    const size_t m = all < CAPUTO_PAIRED_OBJECTIVES ? all : CAPUTO_PAIRED_OBJECTIVES;
    const column totals[] = {{"history/stage_ends", CAPUTO_MAX_STAGES, 1, 1, 1},
                             {"history/cosines", m, m, CAPUTO_PAIRED_OBJECTIVES, 1},
                             {"history/pairings", m, m, CAPUTO_PAIRED_OBJECTIVES, 1}};
    return totals[index];
}

static caputo_tensor_shape shape_of(const column *c) {
    return (caputo_tensor_shape){2, {c->rows, c->width}};
}

static size_t place_of(const column *c, size_t index) {
    return index / c->width * c->row_stride + index % c->width * c->stride;
}

static void save(caputo_checkpoint *checkpoint, column c, const double *values) {
    double *saved = caputo_checkpoint_add_doubles(checkpoint, c.name, shape_of(&c));
    for (size_t i = 0; saved && i < c.rows * c.width; i++) {
        saved[i] = values[place_of(&c, i)];
    }
}

void caputo_history_save(const caputo_history *history, caputo_checkpoint *checkpoint) {
    const caputo_history_totals *all = &history->totals;
    const double *const totals[TABLES] = {all->stage_ends, (const double *)all->cosines,
                                          (const double *)all->pairings};
    for (size_t i = 0; i < TABLES; i++) {
        const table t = table_at(history, i);
        for (size_t k = 0; k < t.common + t.each; k++) {
            save(checkpoint, column_at(history, &t, k), t.values + k);
        }
        save(checkpoint, total_at(history, i), totals[i]);
    }
}

static caputo_status restore(const caputo_checkpoint *checkpoint, column c, double *values,
                             caputo_error *error) {
    const double *saved = NULL;
    CAPUTO_TRY(caputo_checkpoint_doubles(checkpoint, c.name, shape_of(&c), &saved, error));
    for (size_t i = 0; i < c.rows * c.width; i++) {
        values[place_of(&c, i)] = saved[i];
    }
    return CAPUTO_OK;
}

/* For runs that were begun before shares, and what follows them, were recorded. A sum goes on from
 * 0. */
static void leave_unknown(caputo_history *history) {
    for (size_t epoch = 0; epoch < history->epoch_count; epoch++) {
        double *each = history->epochs + epoch * history->epoch_width + CAPUTO_EPOCH_COMMON;
        for (int j = 0; j < history->objectives->count; j++, each += CAPUTO_EPOCH_EACH) {
            each[CAPUTO_EPOCH_SHARE] = each[CAPUTO_EPOCH_RMSE] = each[CAPUTO_EPOCH_R2] = NAN;
        }
    }
}

_Static_assert(CAPUTO_SUM_COMMON == 8 && CAPUTO_SUM_SHARE == 3 && CAPUTO_EPOCH_COMMON == 4 &&
                   CAPUTO_EPOCH_SHARE == 4 && CAPUTO_HISTORY_BINS == 256 &&
                   sizeof(caputo_history_totals) == 4352,
               "version 1 stored rows of these sizes, which restore_rows must now spread out");

/* Version 1 dumped whole rows. */
static caputo_status spread_rows(const caputo_checkpoint *checkpoint, const table *t, size_t m,
                                 caputo_error *error) {
    const size_t stored = t->first_each;
    const char *bytes = NULL;
    size_t size = t->rows * (t->common + m * stored) * sizeof(double);
    CAPUTO_TRY(caputo_checkpoint_section(checkpoint, t->name, &bytes, &size, error));
    double *to = t->values;
    for (size_t part = 0; part < t->rows * (m + 1); part++) {
        const bool is_common = part % (m + 1) == 0;
        const size_t length = (is_common ? t->common : stored) * sizeof(double);
        memcpy(to, bytes, length);
        bytes += length;
        to += is_common ? t->common : t->each;
    }
    return CAPUTO_OK;
}

static caputo_status restore_rows(caputo_history *history, const caputo_checkpoint *checkpoint,
                                  caputo_error *error) {
    const size_t m = (size_t)history->objectives->count;
    const char *bytes = NULL;
    size_t size = sizeof history->totals;
    CAPUTO_TRY(caputo_checkpoint_section(checkpoint, "totals", &bytes, &size, error));
    memcpy(&history->totals, bytes, sizeof history->totals);
    const table sums = {"sums",           sum_names,     CAPUTO_SUM_COMMON,      CAPUTO_SUM_EACH,
                        CAPUTO_SUM_SHARE, history->sums, CAPUTO_HISTORY_BINS + 1};
    const table epochs = table_at(history, TABLES - 1);
    CAPUTO_TRY(spread_rows(checkpoint, &sums, m, error));
    return spread_rows(checkpoint, &epochs, m, error);
}

caputo_status caputo_history_restore(caputo_history *history, const caputo_checkpoint *checkpoint,
                                     caputo_error *error) {
    leave_unknown(history);
    if (checkpoint->version == 1) {
        return restore_rows(history, checkpoint, error);
    }
    caputo_history_totals *all = &history->totals;
    double *const totals[TABLES] = {all->stage_ends, (double *)all->cosines,
                                    (double *)all->pairings};
    for (size_t i = 0; i < TABLES; i++) {
        const table t = table_at(history, i);
        for (size_t k = 0; k < t.common + t.each; k++) {
            const column c = column_at(history, &t, k);
            if (k < t.common + t.first_each || json_object_get(checkpoint->index, c.name)) {
                CAPUTO_TRY(restore(checkpoint, c, t.values + k, error));
            }
        }
        CAPUTO_TRY(restore(checkpoint, total_at(history, i), totals[i], error));
    }
    return CAPUTO_OK;
}
