#include "data/table.h"

#include "data/csv.h"
#include "data/csv_number.h"
#include "data/meaning.h"
#include "data/roles.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    SHORTEST_LIST = 4
};

/* ---- Cells that list numbers: "0 12 255 ..." or "[0.1, 0.2, ...]" ---- */

static const char list_marks[] = " \t\r\n,;[]";

/* Adds them to `columns` unless that is NULL. Returns 0 if the text holds anything else. */
static size_t read_list(const char *text, caputo_column *const *columns) {
    size_t count = 0;
    for (text += strspn(text, list_marks); *text; text += strspn(text, list_marks), count++) {
        double value = 0;
        if (!caputo_scan_real(&text, &value) || !strchr(list_marks, *text)) {
            return 0;
        }
        if (columns) {
            caputo_column_add_number(columns[count], value);
        }
    }
    return count;
}

/* Lists of differing lengths, such as of tags, stay words. */
static size_t list_length(const caputo_column *column) {
    const size_t count = column->words.count;
    const size_t length = count ? read_list(caputo_word(&column->words, 0), NULL) : 0;
    size_t alike = 0;
    for (size_t w = 0; length >= SHORTEST_LIST && w < count && w < 20; w++) {
        alike += read_list(caputo_word(&column->words, w), NULL) == length;
    }
    const bool is_list = alike > 0 && 10 * alike >= 9 * (count < 20 ? count : 20) &&
                         column->meanings[0].kind == CAPUTO_MEANS_WORD;
    return is_list && column->role == CAPUTO_COLUMN_UNKNOWN ? length : 0;
}

static caputo_status check_width(const caputo_part *part, size_t width, caputo_error *error) {
    if (width > CAPUTO_MAX_SAMPLE_VALUES + 2 * CAPUTO_MAX_TASKS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has more values in a row than the limit of %d; save one sample per "
                           "row",
                           part->path, CAPUTO_MAX_SAMPLE_VALUES);
    }
    return CAPUTO_OK;
}

static caputo_status spread_list(caputo_part *part, size_t index, size_t length,
                                 caputo_error *error) {
    caputo_column *list = part->table[index];
    const size_t first = part->table_width;
    CAPUTO_TRY(check_width(part, first + length, error));
    for (size_t i = 0; i < length; i++) {
        char name[128];
        caputo_column *column = NULL;
        snprintf(name, sizeof name, "%s[%zu]", strlen(list->name) < 100 ? list->name : "", i);
        CAPUTO_TRY(caputo_part_add_column(part, name, CAPUTO_COLUMN_UNKNOWN, &column, error));
        column->lines = list->lines;
    }
    for (size_t row = 0; row < list->count; row++) {
        char buffer[CAPUTO_REAL_TEXT];
        const char *text = caputo_cell_text(list, caputo_column_cell(list, row), buffer);
        if (read_list(text, NULL) != length) {
            char problem[96];
            snprintf(problem, sizeof problem,
                     "is not a list of %zu numbers, as the others are; correct it", length);
            return caputo_cell_fail(list, row, problem, error);
        }
        read_list(text, part->table + first);
    }
    caputo_column_free(list);
    memmove((void *)(part->table + index), (void *)(part->table + index + 1),
            (--part->table_width - index) * sizeof(void *));
    caputo_part_move_last(part, length, index);
    return caputo_part_check(part, error);
}

/* A second "a" becomes "a.1", as in pandas. */
static caputo_status make_names_differ(caputo_part *part, caputo_error *error) {
    caputo_words names = {0};
    unsigned *repeats = CAPUTO_NEW(&part->arena, unsigned, part->table_width);
    for (size_t c = 0; c < part->table_width && !part->arena.failed; c++) {
        caputo_column *column = part->table[c];
        const char *given = column->name;
        const int32_t first = caputo_words_find(&names, given);
        while (first >= 0 && column->name && caputo_words_find(&names, column->name) >= 0) {
            column->name = caputo_arena_print(&part->arena, "%s.%u", given, ++repeats[first]);
        }
        part->arena.failed |= !column->name || caputo_words_add(&names, column->name) < 0;
    }
    caputo_words_free(&names);
    return caputo_part_check(part, error);
}

caputo_status caputo_finish_table(caputo_part *part, char decimal_mark, caputo_error *error) {
    for (size_t c = 0; c < part->table_width; c++) {
        caputo_column_interpret(part->table[c], decimal_mark);
    }
    CAPUTO_TRY(caputo_part_check(part, error));
    for (size_t c = 0; c < part->table_width; c++) {
        const size_t length = list_length(part->table[c]);
        CAPUTO_TRY(length ? spread_list(part, c, length, error) : CAPUTO_OK);
    }
    return make_names_differ(part, error);
}

/* ---- Reading ---- */

typedef struct table {
    caputo_csv *csv;
    const caputo_schema *schema;
    bool predicts, holds_labels;
    size_t first, width; /* of its columns in the part */
    size_t count;
    char decimal_mark;
} table;

static caputo_status add_columns(table *from, caputo_part *part, caputo_error *error) {
    from->first = part->table_width;
    from->width = caputo_csv_columns(from->csv);
    CAPUTO_TRY(check_width(part, from->width, error));
    for (size_t c = 0; c < from->width; c++) {
        const char *name = caputo_csv_name(from->csv, c);
        char numbered[32];
        snprintf(numbered, sizeof numbered, from->holds_labels ? "label%zu" : "column %zu", c + 1);
        name = name && (*name || c == 0) ? name : numbered;
        const bool is_index = from->width > 1 && caputo_is_id_name(name);
        const caputo_column_role role = !from->holds_labels ? CAPUTO_COLUMN_UNKNOWN
                                        : is_index          ? CAPUTO_COLUMN_ID
                                                            : CAPUTO_COLUMN_LABEL;
        caputo_column *column = NULL;
        CAPUTO_TRY(caputo_part_add_column(part, name, role, &column, error));
        column->position = c + 1;
    }
    if (from->predicts) {
        caputo_mark_ids(from->schema, part);
    }
    return CAPUTO_OK;
}

static void add_row(table *from, const caputo_part *part) {
    /* Semicolons are what spreadsheets write where 1.234 is a thousand and more. */
    const char assumed = caputo_csv_delimiter(from->csv) == ';' ? ',' : 0;
    for (size_t c = 0; c < from->width; c++) {
        caputo_column *column = part->table[from->first + c];
        const char *text = caputo_csv_text(from->csv, c);
        if (from->predicts && column->role == CAPUTO_COLUMN_ID) {
            caputo_column_add_word(column, caputo_unguarded(text));
        } else if (from->decimal_mark) {
            caputo_column_add_text(column, text, from->decimal_mark);
        } else {
            const double value = caputo_column_add_text(column, text, assumed);
            if (!isnan(value) && (value != trunc(value) || fabs(value) >= 1e6)) {
                from->decimal_mark = caputo_proven_decimal_mark(text);
            }
        }
    }
}

/* Asked whenever the table has grown by an eighth. */
static caputo_status check_room(const caputo_part *part, size_t rows, const char *path,
                                caputo_error *error) {
    uint64_t bytes = 0;
    for (size_t c = 0; c < part->table_width; c++) {
        const caputo_column *column = part->table[c];
        bytes += column->count * (column->type == CAPUTO_CELLS_BYTES ? 1 : sizeof(double)) +
                 column->words.text_size;
    }
    if (rows >= CAPUTO_MAX_SAMPLES || bytes > CAPUTO_MAX_DATA_BYTES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s is past the limit of %d rows and %d GiB; use a part of it", path,
                           CAPUTO_MAX_SAMPLES, (int)(CAPUTO_MAX_DATA_BYTES >> 30));
    }
    return caputo_part_check(part, error);
}

/* A spreadsheet's last row may sum the others up. */
static void drop_totals(table *from, caputo_part *part) {
    const caputo_column *first = part->table[from->first];
    const double cell = caputo_column_cell(first, from->count - 1);
    const int32_t word = caputo_cell_word(cell);
    const char *text = word < 0 ? "" : caputo_word(&first->words, (size_t)word);
    bool is_total = !from->schema->is_plain && from->count > 2 && strlen(text) < 16 &&
                    caputo_name_has_word(text, " total totals sum ");
    for (size_t row = 0; is_total && row + 1 < from->count; row++) {
        is_total = caputo_cell_word(caputo_column_cell(first, row)) != word;
    }
    for (size_t c = from->first; is_total && c < part->table_width; c++) {
        part->table[c]->count--;
    }
    from->count -= is_total;
    part->had_totals |= is_total;
}

static caputo_status read_rows(table *from, caputo_part *part, caputo_error *error) {
    const char *path = caputo_csv_path(from->csv);
    uint32_t **lines = &part->lines[from->holds_labels];
    CAPUTO_TRY(add_columns(from, part, error));
    from->decimal_mark = caputo_csv_decimal_mark(from->csv);
    for (size_t capacity = 0;; from->count++) {
        bool more = false;
        CAPUTO_TRY(caputo_csv_next(from->csv, &more, error));
        if (!more) {
            break;
        }
        if (from->count == capacity || from->count == CAPUTO_MAX_SAMPLES) {
            CAPUTO_TRY(check_room(part, from->count, path, error));
            capacity += capacity / 8 + 16;
            void *grown = *lines;
            CAPUTO_TRY(caputo_resize(&grown, capacity, sizeof **lines, path, error));
            *lines = grown;
        }
        (*lines)[from->count] = (uint32_t)caputo_csv_row(from->csv);
        add_row(from, part);
    }
    if (from->count == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has a header but no samples; save the table again", path);
    }
    CAPUTO_TRY(caputo_part_check(part, error));
    drop_totals(from, part);
    for (size_t c = from->first; c < part->table_width; c++) {
        part->table[c]->lines = *lines;
        caputo_column_interpret(part->table[c], from->decimal_mark);
    }
    return caputo_part_check(part, error);
}

static caputo_status read_file(const caputo_source *source, table *from, caputo_part *part,
                               caputo_error *error) {
    CAPUTO_TRY(caputo_csv_open_source(source, &from->csv, error));
    if (from->schema->is_plain) {
        caputo_csv_pass_over_hashes(from->csv);
    }
    part->has_header |= !from->holds_labels && caputo_csv_name(from->csv, 0);
    const caputo_status status = read_rows(from, part, error);
    part->commented_rows += caputo_csv_commented_rows(from->csv);
    caputo_csv_close(from->csv);
    return status;
}

/* pandas heads a nameless column with "0", which only the count tells from a label. */
static void drop_numbered_header(const caputo_part *part, table *labels) {
    caputo_column *column = part->table[labels->first];
    if (labels->width == 1 && labels->count == part->count + 1 &&
        strcmp(part->table[0]->name, "0") == 0 && caputo_column_cell(column, 0) == 0) {
        const size_t size = column->type == CAPUTO_CELLS_BYTES ? 1 : sizeof(double);
        labels->count = --column->count;
        column->lines++;
        memmove(column->cells, (char *)column->cells + size, column->count * size);
    }
}

/* Rows are paired by their order, so ids that both tables have must agree. */
static caputo_status check_ids(const caputo_part *part, const caputo_column *ids,
                               caputo_error *error) {
    const caputo_column *own = caputo_find_column(part, ids->name);
    for (size_t row = 0; own != ids && *ids->name && row < ids->count; row++) {
        char buffers[2][CAPUTO_REAL_TEXT];
        if (strcmp(caputo_cell_text(own, caputo_column_cell(own, row), buffers[0]),
                   caputo_cell_text(ids, caputo_column_cell(ids, row), buffers[1])) != 0) {
            return caputo_cell_fail(
                ids, row, "is not the id of that sample; put both tables in one order", error);
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_read_table(const caputo_source *samples, const caputo_source *labels,
                                const caputo_schema *schema, bool predicts, caputo_part *part,
                                caputo_error *error) {
    table from = {.schema = schema, .predicts = predicts};
    caputo_label_choice own;
    part->path = samples->path;
    CAPUTO_TRY(read_file(samples, &from, part, error));
    part->count = from.count;
    CAPUTO_TRY(caputo_labels_by_name(part, NULL, true, &own, error));
    /* Labels in the table itself go before those beside it, but a "class" or "y" is a feature. */
    if (labels && !predicts && !(own.count && caputo_is_label_name(own.columns[0]->name))) {
        from = (table){.schema = schema, .holds_labels = true};
        CAPUTO_TRY(read_file(labels, &from, part, error));
        drop_numbered_header(part, &from);
        CAPUTO_TRY(caputo_check_counts(part->path, part->count, labels->path, from.count, error));
        for (size_t c = from.first; c < part->table_width; c++) {
            caputo_column *column = part->table[c];
            column->path = labels->path;
            CAPUTO_TRY(column->role == CAPUTO_COLUMN_ID ? check_ids(part, column, error)
                                                        : CAPUTO_OK);
        }
    }
    return caputo_finish_table(part, 0, error);
}
