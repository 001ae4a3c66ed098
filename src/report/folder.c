/* A report's files. */
#include "report/report.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char page_name[] = "report.html";

caputo_status caputo_refuse_if_present(const char *folder, const char *name, caputo_error *error) {
    char path[PATH_MAX];
    CAPUTO_TRY(caputo_join_path(path, folder, name, error));
    if (access(path, F_OK) == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`out`: %s already holds results (%s); choose another folder, or add "
                           "`overwrite`",
                           folder, name);
    }
    return CAPUTO_OK;
}

caputo_status caputo_report_claim(caputo_report *report, const char *folder, bool overwrite,
                                  const char *const *names, caputo_error *error) {
    if (!folder) {
        return CAPUTO_OK;
    }
    for (; !overwrite && names && *names; names++) {
        CAPUTO_TRY(caputo_refuse_if_present(folder, *names, error));
    }
    CAPUTO_TRY(overwrite ? CAPUTO_OK : caputo_refuse_if_present(folder, page_name, error));
    CAPUTO_TRY(caputo_make_folders(folder, error));
    if (access(folder, W_OK | X_OK) != 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO,
                           "`out`: cannot write in %s: %s; choose another folder", folder,
                           strerror(errno));
    }
    snprintf(report->folder, sizeof report->folder, "%s", folder);
    return CAPUTO_OK;
}

static caputo_status write_document(const caputo_report_document *document, const char *folder,
                                    caputo_error *error) {
    char path[PATH_MAX];
    caputo_atomic_file file;
    CAPUTO_TRY(caputo_join_path(path, folder, document->name, error));
    CAPUTO_TRY(caputo_atomic_open(&file, path, error));
    fwrite(document->text, 1, document->length, file.stream);
    return caputo_atomic_commit(&file, error);
}

/* Returns `kept_count` if there is none. */
static size_t find_kept(const caputo_report *report, const char *name) {
    size_t k = 0;
    while (k < report->kept_count && strcmp(report->kept[k].name, name) != 0) {
        k++;
    }
    return k;
}

/* Closes the memory stream that `document` was written through, and takes over its text. */
static caputo_status publish(caputo_report *report, FILE *stream, bool whole,
                             caputo_report_document *document, caputo_error *error) {
    whole = whole && stream && !ferror(stream);
    whole = stream && fclose(stream) == 0 && whole;
    const size_t place = find_kept(report, document->name);
    caputo_status status = CAPUTO_OK;
    if (!whole || place == CAPUTO_MAX_REPORT_FILES) {
        status =
            CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for %s", document->name);
    } else if (caputo_report_has_folder(report)) {
        status = write_document(document, report->folder, error);
    }
    if (status == CAPUTO_OK && report->options.keep_files) {
        free(report->kept[place].text);
        report->kept[place] = *document;
        report->kept_count += place == report->kept_count;
    } else {
        free(document->text);
    }
    document->text = NULL;
    return status;
}

caputo_status caputo_report_save_table(caputo_report *report, const char *name,
                                       const caputo_table *table, caputo_error *error) {
    if (!report->options.keep_files) {
        /* A table may be far larger than a page, so it does not pass through memory. */
        char path[PATH_MAX];
        CAPUTO_TRY(caputo_join_path(path, report->folder, name, error));
        return caputo_report_has_folder(report) ? caputo_table_write_csv(table, path, error)
                                                : CAPUTO_OK;
    }
    caputo_report_document document = {.name = name};
    FILE *stream = open_memstream(&document.text, &document.length);
    if (stream && !table->arena.failed) {
        caputo_table_write_rows(table, 0, stream);
    }
    return publish(report, stream, !table->arena.failed, &document, error);
}

caputo_status caputo_report_open_page(caputo_report *report, const char *title,
                                      caputo_error *error) {
    report->draft.name = page_name;
    FILE *stream = open_memstream(&report->draft.text, &report->draft.length);
    if (!stream) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for %s", page_name);
    }
    caputo_page_begin(&report->page, stream, title);
    return CAPUTO_OK;
}

caputo_status caputo_report_close_page(caputo_report *report, caputo_error *error) {
    FILE *stream = report->page.file.stream;
    caputo_page_end(&report->page);
    report->page.file.stream = NULL;
    return publish(report, stream, !report->page.out_of_memory, &report->draft, error);
}

const char *caputo_report_file(const caputo_report *report, const char *name) {
    const size_t place = name ? find_kept(report, name) : report->kept_count;
    return place < report->kept_count ? report->kept[place].text : NULL;
}

caputo_status caputo_report_write(const caputo_report *report, const char *folder, int overwrite,
                                  caputo_error *error) {
    if (report->kept_count == 0 || !folder || !*folder) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "caputo_report_write needs a folder, and a report that was created with "
                           "keep_files and whose command makes files");
    }
    for (size_t k = 0; !overwrite && k < report->kept_count; k++) {
        CAPUTO_TRY(caputo_refuse_if_present(folder, report->kept[k].name, error));
    }
    CAPUTO_TRY(caputo_make_folders(folder, error));
    for (size_t k = 0; k < report->kept_count; k++) {
        CAPUTO_TRY(write_document(&report->kept[k], folder, error));
    }
    return CAPUTO_OK;
}
