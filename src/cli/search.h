/* What `caputo search` and `caputo reproduce table3` share. */
#ifndef CAPUTO_CLI_SEARCH_H
#define CAPUTO_CLI_SEARCH_H

#include "cli/network.h"
#include "search/live.h"
#include "search/study.h"

#define CLI_MAX_COST_FLAG                                                                          \
    { "--max-cost", "C", "leave out the designs that cost more" }

/* ---- Replays (search_replay.c) ---- */

/* Says what it found, and gives the table's front. Free lookup->space whatever happens. */
caputo_status cli_read_lookup(const char *path, caputo_arena *arena, caputo_lookup *lookup,
                              caputo_points *front, caputo_error *error);
caputo_status cli_replay(caputo_study *study, const caputo_lookup *lookup, caputo_error *error);

/* Whether this process is alone or rank 0. The others have no part in a replay. */
bool cli_is_first_rank(void);

/* ---- Searches that train (search_crew.c, search_live.c) ---- */

typedef struct cli_live {
    caputo_arena arena;
    json_t *definition; /* of the space; if NULL, --space is loaded */
    cli_network network;
    caputo_space space;
    caputo_grid grid;
    caputo_workers *workers;
    uint32_t checksum;    /* of the data */
    const char *fidelity; /* in words */
    size_t trained, resumed;
    bool interrupted;
} cli_live;

typedef caputo_status cli_live_task(cli_call *call, cli_live *live, void *context,
                                    caputo_error *error);

/* Loads --space and --data and starts the workers, on every rank. Rank 0 then runs the task, while
 * the others train for it. Takes over `definition`. */
caputo_status cli_with_workers(cli_call *call, json_t *definition, cli_live_task *task,
                               void *context, caputo_error *error);

/* Runs the study's repeats, until done or interrupted. `log` may be NULL, and `reference` empty. */
caputo_status cli_live_study(cli_call *call, cli_live *live, const char *log,
                             caputo_points reference, caputo_study *study, caputo_error *error);

/* ---- Results (search_report.c) ---- */

#define CLI_SEARCH_FILES "results.csv", "front.csv", "adrs.csv"

/* The front, the scores if there are any, and the time that choosing took. */
caputo_status cli_study_json(const caputo_study *study, json_t *json, caputo_error *error);

/* Prints the study and, given a folder, writes its files. `about` says what was searched. */
caputo_status cli_show_study(const caputo_study *study, caputo_points reference, const char *about,
                             const char *folder, caputo_error *error);

#endif
