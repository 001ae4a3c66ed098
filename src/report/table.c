#include "report/table.h"

#include "core/file.h"

#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    USUAL_DIGITS = 6
};

static void add_cell(caputo_table *table, caputo_cell cell) {
    if (table->count == table->capacity) {
        const size_t capacity = 2 * table->capacity + 64;
        caputo_cell *cells = reallocarray(table->cells, capacity, sizeof *cells);
        if (!cells) {
            table->arena.failed = true;
            return;
        }
        table->cells = cells;
        table->capacity = capacity;
    }
    table->cells[table->count++] = cell;
}

CAPUTO_PRINTF(2, 0)
static const char *keep_text(caputo_table *table, const char *format, va_list arguments) {
    char *text = NULL;
    if (vasprintf(&text, format, arguments) < 0) {
        table->arena.failed = true;
        return NULL;
    }
    const char *kept = caputo_arena_print(&table->arena, "%s", text);
    free(text);
    return kept;
}

void caputo_table_heading(caputo_table *table, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    add_cell(table, (caputo_cell){.text = keep_text(table, format, arguments)});
    va_end(arguments);
    table->columns++;
}

void caputo_table_headings(caputo_table *table, const char *const *headings, size_t count) {
    for (size_t i = 0; i < count; i++) {
        caputo_table_heading(table, "%s", headings[i]);
    }
}

void caputo_table_text(caputo_table *table, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    add_cell(table, (caputo_cell){.text = keep_text(table, format, arguments)});
    va_end(arguments);
}

void caputo_table_link(caputo_table *table, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    if (table->count > 0) {
        table->cells[table->count - 1].link = keep_text(table, format, arguments);
    }
    va_end(arguments);
}

void caputo_table_number(caputo_table *table, double number) {
    caputo_table_rounded(table, number, USUAL_DIGITS);
}

void caputo_table_numbers(caputo_table *table, const double *numbers, size_t count) {
    for (size_t i = 0; i < count; i++) {
        caputo_table_number(table, numbers[i]);
    }
}

void caputo_table_rounded(caputo_table *table, double number, int digits) {
    caputo_table_fixed(table, number, -digits);
}

void caputo_table_fixed(caputo_table *table, double number, int decimals) {
    add_cell(table, (caputo_cell){.number = number, .decimals = decimals});
}

void caputo_table_free(caputo_table *table) {
    free(table->cells);
    caputo_arena_free(&table->arena);
    *table = (caputo_table){0};
}

size_t caputo_table_rows(const caputo_table *table) {
    return table->columns ? table->count / table->columns : 0;
}

bool caputo_table_is_numeric(const caputo_table *table, size_t column) {
    for (size_t i = column; i < table->count; i += table->columns) {
        if (!table->cells[i].text) {
            return true;
        }
    }
    return false;
}

const char *caputo_table_show(const caputo_table *table, size_t row, size_t column,
                              char buffer[CAPUTO_REAL_TEXT]) {
    const caputo_cell *cell = &table->cells[row * table->columns + column];
    if (cell->text) {
        return cell->text;
    }
    if (isnan(cell->number)) {
        return "-";
    }
    if (cell->decimals >= 0 && fabs(cell->number) < 1e15) {
        snprintf(buffer, CAPUTO_REAL_TEXT, "%.*f", cell->decimals, cell->number);
    } else {
        const int digits = cell->decimals < 0 ? -cell->decimals : USUAL_DIGITS;
        snprintf(buffer, CAPUTO_REAL_TEXT, "%.*g", digits, cell->number);
    }
    const bool negative_zero = buffer[0] == '-' && !buffer[strspn(buffer, "-0.")];
    return buffer + negative_zero;
}

static bool looks_like_formula(const char *text) {
    const char *cursor = text;
    double number = 0;
    /* Signs alone, which some tables have for classes, compute nothing. */
    return text[strspn(text, "+-")] && strchr("=+-@\t\r", *text) &&
           !(caputo_scan_real(&cursor, &number) && !*cursor);
}

static void write_csv_text(FILE *stream, const char *text) {
    /* Semicolons and tabs too, since readers guess the separator. */
    const char *quote = strpbrk(text, ",;\t\"\r\n") ? "\"" : "";
    fprintf(stream, "%s%s", quote, looks_like_formula(text) ? "'" : "");
    for (; *text; text++) {
        if (*text == '"') {
            fputc('"', stream);
        }
        fputc(*text, stream);
    }
    fputs(quote, stream);
}

void caputo_table_write_rows(const caputo_table *table, size_t first_row, FILE *stream) {
    for (size_t i = first_row * table->columns; i < caputo_table_rows(table) * table->columns;
         i++) {
        const caputo_cell *cell = &table->cells[i];
        if (cell->text) {
            write_csv_text(stream, cell->text);
        } else if (!isnan(cell->number)) {
            char text[CAPUTO_REAL_TEXT];
            caputo_format_real(cell->number, text);
            fputs(text, stream);
        }
        fputc((i + 1) % table->columns ? ',' : '\n', stream);
    }
}

caputo_status caputo_table_write_csv(const caputo_table *table, const char *path,
                                     caputo_error *error) {
    caputo_atomic_file file;
    CAPUTO_TRY(caputo_arena_check(&table->arena, path, error));
    CAPUTO_TRY(caputo_atomic_open(&file, path, error));
    caputo_table_write_rows(table, 0, file.stream);
    return caputo_atomic_commit(&file, error);
}

caputo_status caputo_table_append_csv(const caputo_table *table, const char *path,
                                      caputo_error *error) {
    CAPUTO_TRY(caputo_arena_check(&table->arena, path, error));
    FILE *stream = fopen(path, "abe");
    if (!stream) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot write %s: %s", path, strerror(errno));
    }
    const off_t before = ftello(stream);
    caputo_table_write_rows(table, 1, stream);
    const bool written = !ferror(stream);
    if (fclose(stream) == 0 && written) {
        return CAPUTO_OK;
    }
    const int cause = errno;
    return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot write %s: %s%s", path, strerror(cause),
                       truncate(path, before) == 0 ? "" : "; its last row may be cut short");
}
