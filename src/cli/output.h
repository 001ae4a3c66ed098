/* All that the program shows. Results go to standard output, and the rest to standard error. */
#ifndef CAPUTO_CLI_OUTPUT_H
#define CAPUTO_CLI_OUTPUT_H

#include "report/table.h"

#include <jansson.h>

/* ---- Results for people. Under --json these show nothing. ---- */

/* As printf. */
void cli_print(const char *format, ...) CAPUTO_PRINTF(1, 2);
/* A paragraph, on a line whose cursor is at `indent`. A newline in the text is kept. */
void cli_print_wrapped(const char *text, int indent);
/* In aligned columns. */
caputo_status cli_print_table(const caputo_table *table, caputo_error *error);

/* ---- Standard error. Each call is one line, so the text needs no newline. ---- */

void cli_note(const char *format, ...) CAPUTO_PRINTF(1, 2); /* not under --quiet */
void cli_warn(const char *format, ...) CAPUTO_PRINTF(1, 2);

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
/* Prints the JSON and any error, and returns the exit status. A failure to write the results
 * becomes the error. */
int cli_output_finish(json_t *json, caputo_status status, caputo_error *error);

#endif
