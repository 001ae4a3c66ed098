#include "cli/launch.h"
#include "cli/output.h"
#include "cli/search.h"

caputo_status cli_read_lookup(const char *path, caputo_arena *arena, caputo_lookup *lookup,
                              caputo_points *front, caputo_error *error) {
    CAPUTO_TRY(caputo_lookup_read(path, lookup, error));
    CAPUTO_TRY(caputo_lookup_front(lookup, arena, front, error));
    if (lookup->incomplete) {
        cli_warn("%s: left out %zu rows, row %zu first, for an error or cost that is missing or "
                 "not finite",
                 path, lookup->incomplete, lookup->first_incomplete);
    }
    if (lookup->merged) {
        cli_warn("%s: %zu rows repeat a design, which gets the mean of its rows", path,
                 lookup->merged);
    }
    cli_note("%s: %zu designs, %zu on the front", path, lookup->space.count, front->count);
    return CAPUTO_OK;
}

typedef struct replay_progress {
    cli_progress bar;
    const char *strategy;
} replay_progress;

static void show_progress(void *context, size_t done, size_t total) {
    replay_progress *progress = context;
    progress->bar.total = (double)total;
    cli_progress_update(&progress->bar, (double)done, progress->strategy);
}

caputo_status cli_replay(caputo_study *study, const caputo_lookup *lookup, caputo_error *error) {
    replay_progress progress = {cli_progress_start("designs", 0, 0), study->plan.strategy->name};
    cli_note("replaying %s: %zu x %zu designs", progress.strategy, study->repeats, study->length);
    const caputo_status status =
        caputo_study_replay(study, lookup, show_progress, &progress, error);
    cli_progress_end();
    return status;
}

bool cli_is_first_rank(void) {
    return !cli_launch_group() || cli_launch_group()->rank == 0;
}
