/* All that the program shows. Results go to standard output, and the rest to standard error. */
#ifndef CAPUTO_CLI_OUTPUT_H
#define CAPUTO_CLI_OUTPUT_H

#include <caputo/report.h>

#include <stdbool.h>

#define CLI_PRINTF(text, first) __attribute__((format(printf, text, first)))

/* Fills in the error, and returns the status. */
caputo_status cli_fail(caputo_error *error, caputo_status status, const char *format, ...)
    CLI_PRINTF(3, 4);

/* ---- Results for people. Under --json these show nothing. ---- */

void cli_print(const char *format, ...) CLI_PRINTF(1, 2);
/* A paragraph, on a line whose cursor is at `indent`. A newline in the text is kept. */
void cli_print_wrapped(const char *text, int indent);

/* While set, nothing at all is shown, not even JSON or an error. For MPI ranks other than 0, which
 * clear it before they return a failure that rank 0 cannot know of. */
void cli_set_silent(bool silent);

/* ---- For progress.c ---- */

/* Whether a line can be redrawn in place: a terminal, and neither quiet nor silent. */
bool cli_is_interactive(void);
bool cli_has_colour(void);
/* Replaces the line that other output erases before it appears. "" leaves none. */
void cli_set_status_line(const char *text);

/* ---- For main.c ---- */

void cli_output_start(bool json, bool quiet);
/* A report's callbacks. */
void cli_show_message(void *context, caputo_message_kind kind, const char *text);
void cli_show_progress(void *context, const caputo_progress *progress);
/* Prints the JSON and any error, and returns the exit status. A failure to write the results
 * becomes the error. */
int cli_output_finish(caputo_report *report, caputo_status status, caputo_error *error);

#endif
