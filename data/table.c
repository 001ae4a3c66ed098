#include "data/table.h"

#include "data/columns.h"
#include "data/vocabulary.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* What the training table settles for the test table. */
typedef struct table_reader {
    caputo_arena arena;
    const caputo_data_observer *observer;
    const caputo_part *train; /* NULL until it is read */
    caputo_column_plan train_plan;
    const char **value_names;                          /* NULL without a header */
    caputo_vocabulary *vocabularies[CAPUTO_MAX_TASKS]; /* NULL where labels are numbers */
    /* A complaint about the first label, for as long as it is the only word among numbers. */
    const char *stray_words[CAPUTO_MAX_TASKS];
} table_reader;

typedef struct table {
    caputo_csv *csv;
    caputo_column_plan plan;
    size_t *value_columns;
    size_t capacity; /* in rows */
    caputo_part *part;
} table;

static caputo_status read_label(table_reader *reader, const table *from, int task, int32_t *label,
                                caputo_error *error) {
    const size_t column = from->plan.labels[task];
    if (!reader->train && from->part->count == 0 && caputo_csv_is_word(from->csv, column)) {
        reader->vocabularies[task] = CAPUTO_NEW(&reader->arena, caputo_vocabulary, 1);
        caputo_error stray;
        caputo_csv_fail(from->csv, column, "is the only label that is not a number; correct it",
                        &stray);
        reader->stray_words[task] = caputo_arena_print(&reader->arena, "%s", stray.message);
    } else if (reader->stray_words[task] && caputo_csv_is_word(from->csv, column)) {
        reader->stray_words[task] = NULL;
    }
    if (reader->vocabularies[task] && !caputo_csv_is_missing(from->csv, column)) {
        *label = caputo_vocabulary_add(reader->vocabularies[task], &reader->arena,
                                       caputo_csv_text(from->csv, column));
        CAPUTO_TRY(caputo_arena_check(&reader->arena, "the classes' names", error));
        return *label >= 0 ? CAPUTO_OK
                           : caputo_csv_fail(from->csv, column,
                                             "is one class more than the limit of 4096; check that "
                                             "this column holds classes",
                                             error);
    }
    double value = 0;
    CAPUTO_TRY(caputo_csv_number(from->csv, column, &value, error));
    if (!caputo_is_label(value)) {
        return caputo_csv_fail(from->csv, column,
                               "is not a class; labels are small whole numbers or names", error);
    }
    *label = (int32_t)value;
    return CAPUTO_OK;
}

/* Values are kept as bytes until one does not fit, so a table of pixels takes a byte for each. */
static caputo_status read_values(const table *from, caputo_error *error) {
    caputo_part *part = from->part;
    for (size_t i = 0, at = part->count * part->width; i < part->width; i++, at++) {
        if (part->count == 0 && caputo_csv_is_word(from->csv, from->value_columns[i])) {
            return caputo_csv_fail(from->csv, from->value_columns[i],
                                   "is not a number; correct it, remove the column, or name it "
                                   "'label' if it holds the classes",
                                   error);
        }
        double value = 0;
        CAPUTO_TRY(caputo_csv_number(from->csv, from->value_columns[i], &value, error));
        if (!part->is_float && value >= 0 && value <= UINT8_MAX && value == (uint8_t)value) {
            ((uint8_t *)part->values)[at] = (uint8_t)value;
            continue;
        }
        if (fabs(value) > FLT_MAX) {
            return caputo_csv_fail(from->csv, from->value_columns[i],
                                   "is too large for single precision; rescale the column", error);
        }
        if (!part->is_float) {
            CAPUTO_TRY(caputo_part_widen(part, at, from->capacity * part->width, error));
        }
        ((float *)part->values)[at] = (float)value;
    }
    return CAPUTO_OK;
}

static caputo_status make_room(table *into, caputo_error *error) {
    caputo_part *part = into->part;
    if (part->count == CAPUTO_MAX_SAMPLES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has more rows than the limit of %d; use a part of it", part->path,
                           CAPUTO_MAX_SAMPLES);
    }
    if (part->count < into->capacity) {
        return CAPUTO_OK;
    }
    into->capacity += into->capacity / 4 + 16;
    void *labels = part->labels;
    CAPUTO_TRY(caputo_resize(&labels, into->capacity * (size_t)part->tasks, sizeof(int32_t),
                             part->path, error));
    part->labels = labels;
    return caputo_resize(&part->values, into->capacity * part->width,
                         part->is_float ? sizeof(float) : 1, part->path, error);
}

static caputo_status read_rows(table_reader *reader, table *from, caputo_error *error) {
    caputo_part *part = from->part;
    part->tasks = from->plan.tasks;
    for (bool more;; part->count++) {
        CAPUTO_TRY(caputo_csv_next(from->csv, &more, error));
        if (!more) {
            break;
        }
        CAPUTO_TRY(make_room(from, error));
        for (int task = 0; task < part->tasks; task++) {
            int32_t *label = &part->labels[part->count * (size_t)part->tasks + (size_t)task];
            CAPUTO_TRY(read_label(reader, from, task, label, error));
        }
        CAPUTO_TRY(read_values(from, error));
    }
    for (int task = 0; task < part->tasks && part->count > 2; task++) {
        if (reader->stray_words[task]) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s", reader->stray_words[task]);
        }
    }
    return part->count
               ? CAPUTO_OK
               : CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                             "%s has a header but no samples; save the table again", part->path);
}

static caputo_status list_value_columns(table_reader *reader, table *from, caputo_error *error) {
    from->value_columns = CAPUTO_NEW(&reader->arena, size_t, from->plan.columns);
    CAPUTO_TRY(caputo_arena_check(&reader->arena, from->part->path, error));
    size_t width = 0;
    for (size_t column = 0; column < from->plan.columns; column++) {
        if (caputo_is_value_column(from->csv, &from->plan, column)) {
            from->value_columns[width++] = column;
        }
    }
    if (width == 0 || width > CAPUTO_MAX_SAMPLE_VALUES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has %zu columns beside its labels, and 1 to %d are needed; save one "
                           "sample per row",
                           from->part->path, width, CAPUTO_MAX_SAMPLE_VALUES);
    }
    from->part->width = width;
    return CAPUTO_OK;
}

static caputo_status remember_names(table_reader *reader, const table *from, caputo_error *error) {
    const size_t width = from->part->width;
    reader->value_names = CAPUTO_NEW(&reader->arena, const char *, width);
    for (size_t i = 0; reader->value_names && i < width; i++) {
        reader->value_names[i] = caputo_arena_print(
            &reader->arena, "%s", caputo_csv_name(from->csv, from->value_columns[i]));
    }
    return caputo_arena_check(&reader->arena, from->part->path, error);
}

/* Other names are harmless, but the same names in another order would be misread. */
static caputo_status check_order(const table_reader *reader, const table *from,
                                 caputo_error *error) {
    const size_t width = reader->train->width;
    for (size_t i = 0; reader->value_names && from->part->width == width && i < width; i++) {
        const char *name = caputo_csv_name(from->csv, from->value_columns[i]);
        if (strcmp(name, reader->value_names[i]) == 0) {
            continue;
        }
        for (size_t other = i + 1; other < width; other++) {
            if (strcmp(name, reader->value_names[other]) == 0) {
                return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                                   "%s: column %zu is '%.60s' where %s has '%.60s'; give both "
                                   "tables one order of columns",
                                   from->part->path, from->value_columns[i] + 1, name,
                                   reader->train->path, reader->value_names[i]);
            }
        }
        break;
    }
    return CAPUTO_OK;
}

/* pandas heads a nameless column with "0", which only the count tells from a label. */
static void drop_numbered_header(const table *samples, const table *labels) {
    const char *name = caputo_csv_name(samples->csv, 0);
    caputo_part *part = labels->part;
    if (name && !caputo_csv_name(labels->csv, 0) && part->tasks == 1 &&
        part->count == samples->part->count + 1 && part->labels[0] == 0 && strcmp(name, "0") == 0) {
        memmove(part->labels, part->labels + 1, --part->count * sizeof *part->labels);
    }
}

static caputo_status read_label_table(table_reader *reader, const caputo_source *source,
                                      const table *values, caputo_error *error) {
    caputo_part *samples = values->part;
    caputo_part labels = {.path = source->path};
    table from = {.part = &labels};
    CAPUTO_TRY(caputo_csv_open_source(source, &from.csv, error));
    caputo_status status = caputo_plan_all_labels(from.csv, &from.plan, error);
    if (status == CAPUTO_OK) {
        status = read_rows(reader, &from, error);
    }
    if (status == CAPUTO_OK) {
        drop_numbered_header(values, &from);
        status =
            caputo_check_counts(samples->path, samples->count, labels.path, labels.count, error);
    }
    int32_t *const unused = samples->labels;
    samples->labels = labels.labels;
    samples->tasks = labels.tasks;
    labels.labels = unused;
    caputo_part_free(&labels);
    caputo_csv_close(from.csv);
    return status;
}

/* Leaves the plan without tasks if the labels are in another file, or nowhere. */
static caputo_status plan_columns(const table_reader *reader, const caputo_split_files *files,
                                  table *from, caputo_error *error) {
    const caputo_column_plan *train = &reader->train_plan;
    CAPUTO_TRY(caputo_plan_by_name(from->csv, &from->plan, error));
    if (from->plan.tasks > 0 || files->labels) {
        return CAPUTO_OK;
    }
    if (reader->train && train->tasks > 0 && from->plan.columns == train->columns) {
        from->plan = *train;
        return CAPUTO_OK;
    }
    if (reader->train && from->plan.columns + (size_t)train->tasks == train->columns) {
        return CAPUTO_OK;
    }
    return caputo_plan_by_content(files->samples, reader->observer, &from->plan, error);
}

static caputo_status read_table(table_reader *reader, const caputo_split_files *files, table *from,
                                caputo_error *error) {
    CAPUTO_TRY(plan_columns(reader, files, from, error));
    if (from->plan.tasks == 0 && !files->labels) {
        caputo_data_note(reader->observer, "%s has no labels, so it is not used", from->part->path);
        return CAPUTO_OK;
    }
    CAPUTO_TRY(list_value_columns(reader, from, error));
    if (caputo_csv_name(from->csv, 0)) {
        CAPUTO_TRY(reader->train ? check_order(reader, from, error)
                                 : remember_names(reader, from, error));
    }
    CAPUTO_TRY(read_rows(reader, from, error));
    return from->plan.tasks ? CAPUTO_OK : read_label_table(reader, files->labels, from, error);
}

static caputo_status read_split(table_reader *reader, const caputo_split_files *files,
                                caputo_part *part, caputo_error *error) {
    table from = {.part = part};
    part->path = files->samples[0].path;
    CAPUTO_TRY(caputo_csv_open_source(files->samples, &from.csv, error));
    const caputo_status status = read_table(reader, files, &from, error);
    caputo_csv_close(from.csv);
    if (!reader->train) {
        reader->train = part;
        reader->train_plan = from.plan;
    }
    return status;
}

static void number_names(const table_reader *reader, caputo_part *train, caputo_part *test,
                         caputo_dataset *dataset) {
    for (int task = 0; task < train->tasks; task++) {
        const caputo_vocabulary *vocabulary = reader->vocabularies[task];
        if (!vocabulary) {
            continue;
        }
        caputo_vocabulary_renumber(vocabulary, train->labels + task, train->count,
                                   (size_t)train->tasks);
        if (task < test->tasks) {
            caputo_vocabulary_renumber(vocabulary, test->labels + task, test->count,
                                       (size_t)test->tasks);
        }
        const char **names = CAPUTO_NEW(&dataset->arena, const char *, (size_t)vocabulary->count);
        for (int32_t c = 0; names && c < vocabulary->count; c++) {
            names[c] = caputo_arena_print(&dataset->arena, "%s", vocabulary->words[c].name);
        }
        dataset->class_names[task] = names;
        char classes[300];
        caputo_vocabulary_describe(vocabulary, classes, sizeof classes);
        caputo_data_note(reader->observer, "the classes of %s are numbered %s", train->path,
                         classes);
    }
}

caputo_status caputo_read_tables(const caputo_selection *selection,
                                 const caputo_data_observer *observer, caputo_part *train,
                                 caputo_part *test, caputo_dataset *dataset, caputo_error *error) {
    table_reader reader = {.observer = observer};
    caputo_status status = read_split(&reader, &selection->train, train, error);
    if (status == CAPUTO_OK && selection->test.count > 0) {
        status = read_split(&reader, &selection->test, test, error);
    }
    if (status == CAPUTO_OK) {
        number_names(&reader, train, test, dataset);
        status = caputo_arena_check(&dataset->arena, train->path, error);
    }
    caputo_arena_free(&reader.arena);
    return status;
}
