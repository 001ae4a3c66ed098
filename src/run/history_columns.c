#include "run/history_columns.h"

#include <string.h>

static const char *const sum_names[CAPUTO_SUM_COMMON + CAPUTO_SUM_EACH] = {
    "steps",       "step_number",     "direction_norm", "rate",  "paired", "least_cosine",
    "mean_cosine", "greatest_cosine", "present",        "value", "lambda"};
static const char *const epoch_names[CAPUTO_EPOCH_COMMON + CAPUTO_EPOCH_EACH] = {
    "epoch", "step", "stage", "seconds", "train", "test", "accuracy", "lambda"};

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
        {"bins", sum_names, CAPUTO_SUM_COMMON, CAPUTO_SUM_EACH, history->sums, bins},
        {"open_epoch", sum_names, CAPUTO_SUM_COMMON, CAPUTO_SUM_EACH, open, 1},
        {"epochs", epoch_names, CAPUTO_EPOCH_COMMON, CAPUTO_EPOCH_EACH, history->epochs,
         history->epoch_count}};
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

_Static_assert(CAPUTO_SUM_COMMON == 8 && CAPUTO_SUM_EACH == 3 && CAPUTO_EPOCH_COMMON == 4 &&
                   CAPUTO_EPOCH_EACH == 4 && CAPUTO_HISTORY_BINS == 256 &&
                   sizeof(caputo_history_totals) == 4352,
               "version 1 stored rows of these sizes, which restore_rows must now spread out");

static caputo_status restore_rows(caputo_history *history, const caputo_checkpoint *checkpoint,
                                  caputo_error *error) {
    const struct {
        const char *name;
        void *to;
        size_t size;
    } sections[] = {
        {"totals", &history->totals, sizeof history->totals},
        {"sums", history->sums, (CAPUTO_HISTORY_BINS + 1) * history->sum_width * sizeof(double)},
        {"epochs", history->epochs, history->epoch_count * history->epoch_width * sizeof(double)}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(sections); i++) {
        const char *bytes = NULL;
        size_t size = sections[i].size;
        CAPUTO_TRY(caputo_checkpoint_section(checkpoint, sections[i].name, &bytes, &size, error));
        memcpy(sections[i].to, bytes, sections[i].size);
    }
    return CAPUTO_OK;
}

caputo_status caputo_history_restore(caputo_history *history, const caputo_checkpoint *checkpoint,
                                     caputo_error *error) {
    if (checkpoint->version == 1) {
        return restore_rows(history, checkpoint, error);
    }
    caputo_history_totals *all = &history->totals;
    double *const totals[TABLES] = {all->stage_ends, (double *)all->cosines,
                                    (double *)all->pairings};
    for (size_t i = 0; i < TABLES; i++) {
        const table t = table_at(history, i);
        for (size_t k = 0; k < t.common + t.each; k++) {
            CAPUTO_TRY(restore(checkpoint, column_at(history, &t, k), t.values + k, error));
        }
        CAPUTO_TRY(restore(checkpoint, total_at(history, i), totals[i], error));
    }
    return CAPUTO_OK;
}
