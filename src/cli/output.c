#include "cli/output.h"

#include <caputo/settings.h>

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

/* A user's text must not move the cursor. */
static void blank_controls(char *text) {
    for (; *text; text++) {
        if ((unsigned char)*text < ' ' || *text == '\177') {
            *text = ' ';
        }
    }
}

/* `colour` is an SGR code. */
static void write_line(const char *label, int colour, const char *message) {
    if (output.silent) {
        return;
    }
    char text[4096];
    caputo_respell(message, CAPUTO_SPELL_FLAG, text, sizeof text);
    blank_controls(text);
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

void cli_show_message(void *context, caputo_message_kind kind, const char *text) {
    (void)context;
    if (kind == CAPUTO_MESSAGE_RESULT) {
        cli_print("%s", text);
    } else if (kind == CAPUTO_MESSAGE_WARNING) {
        write_line("warning", 33, text);
    } else if (!output.quiet) {
        write_line(NULL, 0, text);
    }
}

caputo_status cli_fail(caputo_error *error, caputo_status status, const char *format, ...) {
    if (error) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(error->message, sizeof error->message, format, arguments);
        va_end(arguments);
        blank_controls(error->message);
        error->status = status;
    }
    return status;
}

/* Returns the failure that the program ends with. */
static caputo_status finish_report(caputo_report *report, caputo_status status,
                                   caputo_error *error) {
    char failure[sizeof error->message];
    caputo_respell(error->message, CAPUTO_SPELL_FLAG, failure, sizeof failure);
    const char *text = "";
    caputo_error *first = status == CAPUTO_OK ? error : NULL;
    const caputo_status made =
        output.json ? caputo_report_json(report, first ? NULL : failure, &text, first)
                    : caputo_report_text(report, &text, first);
    if (made == CAPUTO_OK && output.json && puts(text) == EOF) {
        output.write_failure = errno;
    }
    return first ? made : status;
}

int cli_output_finish(caputo_report *report, caputo_status status, caputo_error *error) {
    cli_set_status_line("");
    if (report && !output.silent) {
        status = finish_report(report, status, error);
    }
    flush_results();
    if (status == CAPUTO_OK && output.write_failure) {
        status = cli_fail(error, CAPUTO_ERROR_IO, "cannot write the results to standard output: %s",
                          strerror(output.write_failure));
    }
    if (status == CAPUTO_OK) {
        return EXIT_SUCCESS;
    }
    write_line("error", 31, error->message);
    return status == CAPUTO_ERROR_ARGUMENT ? EXIT_USAGE : EXIT_FAILURE;
}
