/* A report's files. */
#include "report/report.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

static const char page_name[] = "report.html";

static caputo_status refuse_if_present(const char *folder, const char *name, caputo_error *error) {
    char path[PATH_MAX];
    CAPUTO_TRY(caputo_join_path(path, folder, name, error));
    if (access(path, F_OK) == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--out: %s already holds results (%s); choose another folder, or add "
                           "--overwrite",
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
        CAPUTO_TRY(refuse_if_present(folder, *names, error));
    }
    CAPUTO_TRY(overwrite ? CAPUTO_OK : refuse_if_present(folder, page_name, error));
    CAPUTO_TRY(caputo_make_folders(folder, error));
    if (access(folder, W_OK | X_OK) != 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO,
                           "--out: cannot write in %s: %s; choose another folder", folder,
                           strerror(errno));
    }
    snprintf(report->folder, sizeof report->folder, "%s", folder);
    return CAPUTO_OK;
}

caputo_status caputo_report_save_table(const caputo_report *report, const char *name,
                                       const caputo_table *table, caputo_error *error) {
    char path[PATH_MAX];
    CAPUTO_TRY(caputo_join_path(path, report->folder, name, error));
    return caputo_table_write_csv(table, path, error);
}

caputo_status caputo_report_open_page(caputo_report *report, const char *title,
                                      caputo_error *error) {
    char path[PATH_MAX];
    CAPUTO_TRY(caputo_join_path(path, report->folder, page_name, error));
    return caputo_page_open(&report->page, path, title, error);
}

caputo_status caputo_report_close_page(caputo_report *report, caputo_error *error) {
    return caputo_page_close(&report->page, error);
}
