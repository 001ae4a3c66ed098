#include "cli/output.h"

#include "cli/json.h"
#include "report/utf8.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    EXIT_USAGE = 2,
    LINE_WIDTH = 80
};

static struct {
    bool json, quiet, silent;
    bool terminal, colour; /* of standard error */
    bool has_status_line;
    int write_failure; /* the first errno of standard output */
} output;

void cli_output_start(bool json, bool quiet) {
    const char *kind = getenv("TERM");
    const char *no_colour = getenv("NO_COLOR");
    output.json = json;
    output.quiet = quiet;
    output.terminal = isatty(STDERR_FILENO) && !(kind && strcmp(kind, "dumb") == 0);
    output.colour = output.terminal && !(no_colour && *no_colour);
}

void cli_set_silent(bool silent) {
    output.silent = silent;
}

bool cli_is_interactive(void) {
    return output.terminal && !output.quiet && !output.silent;
}

bool cli_has_colour(void) {
    return output.colour;
}

static void flush_results(void) {
    if ((fflush(stdout) != 0 || ferror(stdout)) && !output.write_failure) {
        output.write_failure = errno ? errno : EIO;
    }
}

void cli_set_status_line(const char *text) {
    /* Erased with spaces, so that under NO_COLOR no escape sequence is ever written. */
    static int width;
    if (*text || output.has_status_line) {
        flush_results();
        fprintf(stderr, "\r%*s\r%s", width, "", text);
        width = 0;
        for (const char *cursor = text; *cursor; cursor++) {
            if (*cursor == '\033') {
                cursor += strcspn(cursor, "m");
            } else {
                width += (*cursor & 0xC0) != 0x80;
            }
        }
        output.has_status_line = *text != '\0';
    }
}

void cli_print(const char *format, ...) {
    if (output.json || output.silent) {
        return;
    }
    cli_set_status_line("");
    va_list arguments;
    va_start(arguments, format);
    if (vprintf(format, arguments) < 0 && !output.write_failure) {
        output.write_failure = errno;
    }
    va_end(arguments);
}

void cli_print_wrapped(const char *text, int indent) {
    int column = indent;
    while (*text) {
        const int length = (int)strcspn(text, " \n");
        if (column > indent && column + 1 + length > LINE_WIDTH) {
            cli_print("\n%*s", indent, "");
            column = indent;
        }
        const int gap = column > indent;
        cli_print("%*s%.*s", gap, "", length, text);
        column += gap + length;
        text += length;
        if (*text == '\n' && text[1]) {
            cli_print("\n%*s", indent, "");
            column = indent;
        }
        text += *text != '\0';
    }
    cli_print("\n");
}

static bool is_control(char character) {
    return (unsigned char)character < ' ' || character == '\177';
}

/* A cell from a user's file must not move the cursor. */
static void print_cell(const char *text) {
    while (*text) {
        int length = 0;
        while (text[length] && !is_control(text[length])) {
            length++;
        }
        cli_print("%.*s%s", length, text, text[length] ? " " : "");
        text += length + (text[length] != '\0');
    }
}

caputo_status cli_print_table(const caputo_table *table, caputo_error *error) {
    CAPUTO_TRY(caputo_arena_check(&table->arena, "a table", error));
    if (output.json || output.silent) {
        return CAPUTO_OK;
    }
    struct column {
        size_t width;
        bool numeric;
    } *columns = calloc(table->columns + 1, sizeof *columns);
    if (!columns) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for a table");
    }
    char buffer[CAPUTO_REAL_TEXT];
    const size_t rows = caputo_table_rows(table);
    for (size_t j = 0; j < table->columns; j++) {
        columns[j].numeric = caputo_table_is_numeric(table, j);
        for (size_t i = 0; i < rows; i++) {
            const size_t width = caputo_utf8_count(caputo_table_show(table, i, j, buffer));
            columns[j].width = width > columns[j].width ? width : columns[j].width;
        }
    }
    for (size_t i = 0; i < rows; i++) {
        size_t owed = 0; /* blanks, written only if text follows them */
        for (size_t j = 0; j < table->columns; j++) {
            const char *text = caputo_table_show(table, i, j, buffer);
            const size_t padding = columns[j].width - caputo_utf8_count(text);
            owed += columns[j].numeric ? padding : 0;
            if (*text) {
                cli_print("%*s", (int)owed, "");
                print_cell(text);
                owed = 0;
            }
            owed += 2 + (columns[j].numeric ? 0 : padding);
        }
        cli_print("\n");
    }
    free(columns);
    return CAPUTO_OK;
}

/* `colour` is an SGR code. */
static void write_line(const char *label, int colour, char *text) {
    if (output.silent) {
        return;
    }
    for (char *cursor = text; *cursor; cursor++) {
        if (is_control(*cursor)) {
            *cursor = ' ';
        }
    }
    cli_set_status_line("");
    flush_results();
    if (!label) {
        fprintf(stderr, "%s\n", text);
    } else if (output.colour) {
        fprintf(stderr, "caputo: \033[1;%dm%s:\033[0m %s\n", colour, label, text);
    } else {
        fprintf(stderr, "caputo: %s: %s\n", label, text);
    }
}

CAPUTO_PRINTF(3, 0)
static void format_line(const char *label, int colour, const char *format, va_list arguments) {
    char text[4096];
    vsnprintf(text, sizeof text, format, arguments);
    write_line(label, colour, text);
}

void cli_note(const char *format, ...) {
    if (!output.quiet) {
        va_list arguments;
        va_start(arguments, format);
        format_line(NULL, 0, format, arguments);
        va_end(arguments);
    }
}

void cli_warn(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    format_line("warning", 33, format, arguments);
    va_end(arguments);
}

int cli_output_finish(json_t *json, caputo_status status, caputo_error *error) {
    cli_set_status_line("");
    if (output.json && !output.silent) {
        if (status != CAPUTO_OK) {
            cli_json_set_text(json, "error", error->message);
        }
        errno = 0;
        if (json_dumpf(json, stdout, JSON_INDENT(2)) != 0 || putchar('\n') == EOF) {
            output.write_failure = errno ? errno : ENOMEM;
        }
    }
    flush_results();
    if (status == CAPUTO_OK && output.write_failure) {
        status =
            CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot write the results to standard output: %s",
                        strerror(output.write_failure));
    }
    if (status == CAPUTO_OK) {
        return EXIT_SUCCESS;
    }
    write_line("error", 31, error->message);
    return status == CAPUTO_ERROR_ARGUMENT ? EXIT_USAGE : EXIT_FAILURE;
}
