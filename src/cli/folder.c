#include "cli/command.h"

#include "core/file.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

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

caputo_status cli_claim_folder(const cli_call *call, const char *folder, const char *const *names,
                               caputo_error *error) {
    if (!folder) {
        return CAPUTO_OK;
    }
    if (!cli_has(call, "--overwrite")) {
        for (; names && *names; names++) {
            CAPUTO_TRY(refuse_if_present(folder, *names, error));
        }
        CAPUTO_TRY(refuse_if_present(folder, "report.html", error));
    }
    CAPUTO_TRY(caputo_make_folders(folder, error));
    if (access(folder, W_OK | X_OK) != 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO,
                           "--out: cannot write in %s: %s; choose another folder", folder,
                           strerror(errno));
    }
    return CAPUTO_OK;
}
