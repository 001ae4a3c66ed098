/* A report's text. */
#include "report/report.h"
#include "report/utf8.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum {
    LINE_WIDTH = 80
};

/* Hands the caller what was written since the last time. */
static void deliver(caputo_report *report) {
    report->out_of_memory |= fflush(report->stream) != 0 || ferror(report->stream);
    if (!report->out_of_memory && report->options.on_message &&
        report->delivered < report->length) {
        report->options.on_message(report->options.context, CAPUTO_MESSAGE_RESULT,
                                   report->text + report->delivered);
    }
    report->delivered = report->length;
}

void caputo_report_print(caputo_report *report, const char *format, ...) {
    if (report->options.omit_text) {
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    report->out_of_memory |= vfprintf(report->stream, format, arguments) < 0;
    va_end(arguments);
    deliver(report);
}

/* Text from a user's file must not move a terminal's cursor. */
static void write_plainly(const char *text, size_t length, FILE *stream) {
    for (size_t i = 0; i < length; i++) {
        fputc((unsigned char)text[i] < ' ' || text[i] == '\177' ? ' ' : text[i], stream);
    }
}

void caputo_report_print_paragraph(caputo_report *report, const char *text) {
    if (report->options.omit_text) {
        return;
    }
    for (size_t column = 0; *text;) {
        const size_t length = strcspn(text, " ");
        if (column > 0) {
            const bool fits = column + 1 + length <= LINE_WIDTH;
            fputc(fits ? ' ' : '\n', report->stream);
            column = fits ? column + 1 : 0;
        }
        write_plainly(text, length, report->stream);
        column += length;
        text += length + (text[length] != '\0');
    }
    caputo_report_print(report, "\n");
}

typedef struct column_layout {
    size_t width;
    bool numeric;
} column_layout;

static void write_row(const caputo_table *table, size_t row, const column_layout *columns,
                      FILE *stream) {
    size_t owed = 0; /* blanks, written only if text follows them */
    for (size_t j = 0; j < table->columns; j++) {
        char buffer[CAPUTO_REAL_TEXT];
        const char *text = caputo_table_show(table, row, j, buffer);
        const size_t padding = columns[j].width - caputo_utf8_count(text);
        owed += columns[j].numeric ? padding : 0;
        if (*text) {
            fprintf(stream, "%*s", (int)owed, "");
            write_plainly(text, strlen(text), stream);
            owed = 0;
        }
        owed += 2 + (columns[j].numeric ? 0 : padding);
    }
    fputc('\n', stream);
}

void caputo_report_print_table(caputo_report *report, const caputo_table *table) {
    if (report->options.omit_text) {
        return;
    }
    column_layout *columns =
        table->arena.failed ? NULL : calloc(table->columns + 1, sizeof *columns);
    if (!columns) {
        report->out_of_memory = true;
        return;
    }
    const size_t rows = caputo_table_rows(table);
    for (size_t j = 0; j < table->columns; j++) {
        columns[j].numeric = caputo_table_is_numeric(table, j);
        for (size_t i = 0; i < rows; i++) {
            char buffer[CAPUTO_REAL_TEXT];
            const size_t width = caputo_utf8_count(caputo_table_show(table, i, j, buffer));
            columns[j].width = width > columns[j].width ? width : columns[j].width;
        }
    }
    for (size_t i = 0; i < rows; i++) {
        write_row(table, i, columns, report->stream);
    }
    free(columns);
    deliver(report);
}
