/* Where a command's results go. Each command of the program is one function of the library:
 *
 *     caputo_report_create(NULL, &report, &error);
 *     caputo_solve(settings, report, &error);
 *     caputo_report_numbers(report, "runs/0/x", x, &count, &error);
 *     caputo_report_destroy(report);
 *
 * The report then holds the text that the program prints, and the object that --json prints. With
 * the setting "out", it also writes report.html and the CSV files into that folder. A command that
 * fails leaves what it had found so far. A report serves one command. */
#ifndef CAPUTO_REPORT_H
#define CAPUTO_REPORT_H

#include <caputo/status.h>

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct caputo_report caputo_report;

typedef enum caputo_message_kind {
    CAPUTO_MESSAGE_RESULT = 0, /* the next piece of the report's text, with its own newlines */
    CAPUTO_MESSAGE_NOTE = 1,   /* one line, without a newline */
    CAPUTO_MESSAGE_WARNING = 2 /* likewise */
} caputo_message_kind;

/* The library owns it, and may add to its end. */
typedef struct caputo_progress {
    const char *unit;   /* what is counted, such as "steps" or "MB" */
    const char *label;  /* such as "epoch 2/5"; may be empty */
    double done, total; /* the total is 0 if it is unknown */
    double rate;        /* units a second */
} caputo_progress;

/* Any callback may be NULL. They are called one at a time, on the thread that runs the command. */
typedef struct caputo_report_options {
    size_t size;   /* sizeof(caputo_report_options) */
    void *context; /* handed to the callbacks */
    void (*on_message)(void *context, caputo_message_kind kind, const char *text);
    /* At most ten times a second, and with NULL when that piece of work is over. */
    void (*on_progress)(void *context, const caputo_progress *progress);
    /* Asked by the commands that can be resumed, which stop at the next safe moment after a nonzero
     * answer. Their outcome is then CAPUTO_INTERRUPTED. */
    int (*should_stop)(void *context);
    int omit_text, omit_json; /* nonzero saves the work of a form that nobody will read */
    int keep_files;           /* nonzero makes report.html and the CSV files even without "out" */
} caputo_report_options;

/* Copies `options`, which may be NULL. */
CAPUTO_API caputo_status caputo_report_create(const caputo_report_options *options,
                                              caputo_report **report, caputo_error *error);
CAPUTO_API void caputo_report_destroy(caputo_report *report);

/* CAPUTO_INTERRUPTED if `should_stop` cut the command short, and otherwise CAPUTO_FINISHED. */
CAPUTO_API caputo_outcome caputo_report_outcome(const caputo_report *report);

/* The tables and sentences for people. The report owns the text. */
CAPUTO_API caputo_status caputo_report_text(const caputo_report *report, const char **text,
                                            caputo_error *error);

/* One JSON object, to which a `failure` that is not NULL is added as "error". The report owns the
 * text, which lasts until the next such call. */
CAPUTO_API caputo_status caputo_report_json(caputo_report *report, const char *failure,
                                            const char **json, caputo_error *error);

/* Under `keep_files`, the text of "report.html" or of a CSV file that the command made; else NULL.
 */
CAPUTO_API const char *caputo_report_file(const caputo_report *report, const char *name);

/* Writes the files that were kept, each atomically, into a folder that it creates. Unless
 * `overwrite` is nonzero, it refuses a folder that holds any of them. */
CAPUTO_API caputo_status caputo_report_write(const caputo_report *report, const char *folder,
                                             int overwrite, caputo_error *error);

/* These read the JSON object without a parser. A path is keys and places in lists, joined by
 * slashes, such as "runs/0/values". */

/* The entries of a list or an object; 0 for anything else. */
CAPUTO_API size_t caputo_report_length(const caputo_report *report, const char *path);
/* NULL unless there is a string at the path. */
CAPUTO_API const char *caputo_report_string(const caputo_report *report, const char *path);
/* NaN unless there is a number at the path. True and false are 1 and 0. */
CAPUTO_API double caputo_report_number(const caputo_report *report, const char *path);
/* Copies a list of numbers, or a list of such lists row by row, with NaN for null. On entry *count
 * is the room in `values`, and on return the numbers found; with `values` NULL, only that is done.
 */
CAPUTO_API caputo_status caputo_report_numbers(const caputo_report *report, const char *path,
                                               double *values, size_t *count, caputo_error *error);

#ifdef __cplusplus
}
#endif

#endif
