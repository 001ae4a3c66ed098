#include "cli/data.h"

#include "cli/output.h"

static void show_note(void *context, const char *line) {
    cli_progress *progress = context;
    progress->unit = NULL; /* a note comes before each download, whose bar starts afresh */
    cli_note("%s", line);
}

static void show_download(void *context, const char *name, uint64_t done, uint64_t total) {
    cli_progress *progress = context;
    if (!progress->unit) {
        *progress = cli_progress_start("MB", 0, (double)total / 1e6);
    }
    cli_progress_update(progress, (double)done / 1e6, name);
    if (done == total) {
        cli_progress_end();
    }
}

caputo_data_observer cli_data_observer(cli_progress *progress) {
    *progress = (cli_progress){0};
    return (caputo_data_observer){progress, show_note, show_download};
}

caputo_status cli_load_data(const cli_call *call, const char *source, bool only_evaluates,
                            caputo_dataset **dataset, caputo_error *error) {
    if (!source) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--data is needed: a name such as mnist, or a folder or file");
    }
    cli_progress progress;
    const caputo_data_request request = {.source = source,
                                         .data_dir = cli_text(call, "--data-dir", NULL),
                                         .fetches = true,
                                         .observer = cli_data_observer(&progress),
                                         .only_evaluates = only_evaluates};
    const caputo_status status = caputo_dataset_load(&request, dataset, error);
    cli_progress_end();
    return status;
}
