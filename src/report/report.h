/* How a command fills in its report. It gives each result both ways, as text and as JSON:
 *
 *     caputo_report_print(report, "%d epochs\n", epochs);
 *     caputo_json_set_integer(report->json, "epochs", epochs); */
#ifndef CAPUTO_REPORT_REPORT_H
#define CAPUTO_REPORT_REPORT_H

#include "report/json.h"
#include "report/page.h"

#include <caputo/report.h>

enum {
    CAPUTO_MAX_REPORT_FILES = 8
};

typedef struct caputo_report_document {
    const char *name;
    char *text;
    size_t length;
} caputo_report_document;

struct caputo_report {
    caputo_report_options options;
    bool begun;
    caputo_outcome outcome;
    json_t *json;
    char *json_text;

    FILE *stream; /* writes to `text` */
    char *text;
    size_t length, delivered;
    bool out_of_memory;

    caputo_progress progress;
    /* The rate leaves out `skipped`, the work that an earlier run did. */
    double skipped, started, last_told;

    char folder[PATH_MAX]; /* empty unless one is claimed */
    caputo_page page;
    caputo_report_document draft; /* what the page is written to */
    caputo_report_document kept[CAPUTO_MAX_REPORT_FILES];
    size_t kept_count;
};

/* A command's first call. It refuses NULL, and a report whose old results would mix with the new.
 */
caputo_status caputo_report_begin(caputo_report *report, caputo_error *error);

/* ---- Text for people (text.c). Lack of memory is reported by caputo_report_text. ---- */

void caputo_report_print(caputo_report *report, const char *format, ...) CAPUTO_PRINTF(2, 3);
/* Wrapped at 80 columns. */
void caputo_report_print_paragraph(caputo_report *report, const char *text);
/* In aligned columns. */
void caputo_report_print_table(caputo_report *report, const caputo_table *table);

/* ---- On the way (messages.c). These accept a NULL report, and then do nothing. ---- */

void caputo_report_note(caputo_report *report, const char *format, ...) CAPUTO_PRINTF(2, 3);
void caputo_report_warn(caputo_report *report, const char *format, ...) CAPUTO_PRINTF(2, 3);

/* `done` is what was done before, as in a resumed run. */
void caputo_report_begin_progress(caputo_report *report, const char *unit, double done,
                                  double total);
/* Cheap enough for every step. `label` may be NULL. */
void caputo_report_advance(caputo_report *report, double done, const char *label);
void caputo_report_end_progress(caputo_report *report);

/* A command that obeys it sets report->outcome. Ask once before the work that must not be cut off
 * begins: the program starts to catch signals when it is first asked. */
bool caputo_report_should_stop(const caputo_report *report);

/* ---- Files (folder.c) ---- */

/* Creates `folder`, checks that it can be written, and makes it the report's. Unless `overwrite`,
 * fails if it holds a report.html or one of `names` (the command's other files, ending with NULL).
 * Call it after the settings are checked and before the work. A NULL folder does nothing. */
caputo_status caputo_report_claim(caputo_report *report, const char *folder, bool overwrite,
                                  const char *const *names, caputo_error *error);

/* That check, for one name. */
caputo_status caputo_refuse_if_present(const char *folder, const char *name, caputo_error *error);

static inline bool caputo_report_has_folder(const caputo_report *report) {
    return report->folder[0] != '\0';
}

static inline bool caputo_report_wants_files(const caputo_report *report) {
    return caputo_report_has_folder(report) || report->options.keep_files;
}

/* These write into the folder, if there is one, and keep a copy under `keep_files`. `name` must
 * outlive the report. The page is report->page, and becomes report.html when it is closed. One that
 * a failure leaves open is discarded with the report. */
caputo_status caputo_report_save_table(caputo_report *report, const char *name,
                                       const caputo_table *table, caputo_error *error);
caputo_status caputo_report_open_page(caputo_report *report, const char *title,
                                      caputo_error *error);
caputo_status caputo_report_close_page(caputo_report *report, caputo_error *error);

#endif
