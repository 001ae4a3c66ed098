/* An HTML page that needs no other file and no script. Text is always shown as text. */
#ifndef CAPUTO_REPORT_PAGE_H
#define CAPUTO_REPORT_PAGE_H

#include "core/file.h"
#include "report/plot.h"
#include "report/table.h"

enum {
    CAPUTO_PAGE_ROWS = 1000, /* of a table; the page says how many more there are */
    CAPUTO_PAGE_COLUMNS = 64
};

typedef struct caputo_page {
    caputo_atomic_file file;
    bool out_of_memory;
} caputo_page;

caputo_status caputo_page_open(caputo_page *page, const char *path, const char *title,
                               caputo_error *error);

/* In place of opening and closing, for a page in a stream of the caller's. */
void caputo_page_begin(caputo_page *page, FILE *stream, const char *title);
void caputo_page_end(caputo_page *page);

/* A failure in any of these is reported by caputo_page_close. */
void caputo_page_heading(caputo_page *page, const char *format, ...) CAPUTO_PRINTF(2, 3);
void caputo_page_text(caputo_page *page, const char *format, ...) CAPUTO_PRINTF(2, 3);
void caputo_page_table(caputo_page *page, const caputo_table *table);
/* Plots that follow each other stand side by side. */
void caputo_page_plot(caputo_page *page, const caputo_plot *plot);

/* Either call ends the page. The file appears only if closing succeeds. */
caputo_status caputo_page_close(caputo_page *page, caputo_error *error);
void caputo_page_discard(caputo_page *page);

#endif
