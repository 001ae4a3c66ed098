#include "report/page.h"

#include "report/markup.h"
#include "report/svg.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>

static const char style[] =
    "body{font:15px/1.5 system-ui,sans-serif;color:#222;background:#fff;max-width:1130px;"
    "margin:2em auto;padding:0 1em;overflow-wrap:anywhere}\n"
    "h1{font-size:1.6em}h2{font-size:1.2em;margin-top:2em;border-bottom:1px solid #ddd}\n"
    "p{max-width:52em}\n"
    "body>svg{max-width:100%;height:auto;vertical-align:top;margin:.6em 0}\n"
    ".table{overflow:auto;max-height:42em;margin:1em 0;overflow-wrap:normal}\n"
    "table{border-collapse:collapse;font-size:14px;font-variant-numeric:tabular-nums}\n"
    "th,td{padding:.25em .7em;text-align:left;vertical-align:top}\n"
    "th{position:sticky;top:0;background:#e9edf1}tr:nth-child(odd) td{background:#f7f8fa}\n"
    ".number{text-align:right}td.number{white-space:nowrap}\n"
    "@media print{.table{max-height:none}}\n";

static void write_element(caputo_page *page, const char *tag, const char *attributes,
                          const char *text) {
    fprintf(page->file.stream, "<%s%s>", tag, attributes);
    caputo_write_markup_text(page->file.stream, text, SIZE_MAX);
    fprintf(page->file.stream, "</%s>\n", tag);
}

void caputo_page_begin(caputo_page *page, FILE *stream, const char *title) {
    page->out_of_memory = false;
    page->file.stream = stream;
    fputs("<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\"/>\n"
          "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\"/>\n",
          page->file.stream);
    write_element(page, "title", "", title);
    fprintf(page->file.stream, "<style>\n%s</style>\n</head>\n<body>\n", style);
    write_element(page, "h1", "", title);
}

void caputo_page_end(caputo_page *page) {
    fputs("</body>\n</html>\n", page->file.stream);
}

caputo_status caputo_page_open(caputo_page *page, const char *path, const char *title,
                               caputo_error *error) {
    CAPUTO_TRY(caputo_atomic_open(&page->file, path, error));
    caputo_page_begin(page, page->file.stream, title);
    return CAPUTO_OK;
}

CAPUTO_PRINTF(3, 0)
static void format_element(caputo_page *page, const char *tag, const char *format,
                           va_list arguments) {
    char *text = NULL;
    if (vasprintf(&text, format, arguments) < 0) {
        page->out_of_memory = true;
        return;
    }
    write_element(page, tag, "", text);
    free(text);
}

void caputo_page_heading(caputo_page *page, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    format_element(page, "h2", format, arguments);
    va_end(arguments);
}

void caputo_page_text(caputo_page *page, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    format_element(page, "p", format, arguments);
    va_end(arguments);
}

static void write_linked_cell(caputo_page *page, const char *link, const char *text) {
    fputs("<td><a href=\"", page->file.stream);
    caputo_write_markup_text(page->file.stream, link, SIZE_MAX);
    fputs("\">", page->file.stream);
    caputo_write_markup_text(page->file.stream, text, SIZE_MAX);
    fputs("</a></td>\n", page->file.stream);
}

void caputo_page_table(caputo_page *page, const caputo_table *table) {
    if (table->arena.failed) {
        page->out_of_memory = true;
        return;
    }
    const size_t rows = caputo_table_rows(table);
    const size_t columns =
        table->columns < CAPUTO_PAGE_COLUMNS ? table->columns : CAPUTO_PAGE_COLUMNS;
    const char *attributes[CAPUTO_PAGE_COLUMNS];
    for (size_t j = 0; j < columns; j++) {
        attributes[j] = caputo_table_is_numeric(table, j) ? " class=\"number\"" : "";
    }
    fputs("<div class=\"table\"><table>\n", page->file.stream);
    for (size_t i = 0; i < rows && i <= CAPUTO_PAGE_ROWS; i++) {
        fputs("<tr>", page->file.stream);
        for (size_t j = 0; j < columns; j++) {
            char buffer[CAPUTO_REAL_TEXT];
            const char *text = caputo_table_show(table, i, j, buffer);
            const char *link = table->cells[i * table->columns + j].link;
            if (link) {
                write_linked_cell(page, link, text);
            } else {
                write_element(page, i ? "td" : "th", attributes[j], text);
            }
        }
        fputs("</tr>\n", page->file.stream);
    }
    fputs("</table></div>\n", page->file.stream);
    if (rows > CAPUTO_PAGE_ROWS + 1) {
        caputo_page_text(page, "The first %d of %zu rows.", CAPUTO_PAGE_ROWS, rows - 1);
    }
    if (columns < table->columns) {
        caputo_page_text(page, "The first %zu of %zu columns.", columns, table->columns);
    }
}

void caputo_page_plot(caputo_page *page, const caputo_plot *plot) {
    caputo_plot_write(plot, page->file.stream);
}

caputo_status caputo_page_close(caputo_page *page, caputo_error *error) {
    if (page->out_of_memory) {
        caputo_page_discard(page);
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for %s", page->file.path);
    }
    caputo_page_end(page);
    return caputo_atomic_commit(&page->file, error);
}

void caputo_page_discard(caputo_page *page) {
    caputo_atomic_discard(&page->file);
}
