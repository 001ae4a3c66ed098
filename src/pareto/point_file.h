/* A CSV file of points, as `caputo front` reads it. */
#ifndef CAPUTO_PARETO_POINT_FILE_H
#define CAPUTO_PARETO_POINT_FILE_H

#include "core/arena.h"
#include "core/limits.h"
#include "data/csv.h"
#include "pareto/pareto.h"
#include "report/report.h"

#include <caputo/settings.h>

typedef struct caputo_point_row {
    size_t number;         /* in the file, from 1 */
    const char *cells;     /* one after another, each with its NUL */
    const double *numbers; /* each cell's; NaN where it has none */
} caputo_point_row;

/* Which columns are objectives is known only once all rows are read. */
typedef struct caputo_column_survey {
    bool has_numbers, is_index;
    const char *fault; /* about its first cell that is neither a number nor marked as missing */
} caputo_column_survey;

typedef struct caputo_point_file {
    const char *path;
    bool has_header;
    size_t column_count;
    const char **names; /* "1", "2", ... without a header */
    caputo_column_survey *surveys;
    bool is_study;       /* as Optuna's trials_dataframe() writes one */
    size_t state_column; /* of a study's trials; otherwise column_count */

    size_t objective_count;
    size_t columns[CAPUTO_MAX_OBJECTIVES]; /* the objectives' */
    double signs[CAPUTO_MAX_OBJECTIVES];   /* -1 for one that is maximised, else 1 */

    caputo_point_row *rows; /* those whose objectives are all finite */
    caputo_points points;   /* a point per row, times the signs */
    caputo_points front;    /* the non-dominated points */
    size_t *front_rows;     /* [front.count] their places in `rows` */
} caputo_point_file;

/* The objectives follow `columns` and `maximize`, or for a reference front those of `like`. */
caputo_status caputo_read_points(const caputo_settings *settings, const char *path,
                                 const caputo_point_file *like, caputo_report *report,
                                 caputo_arena *arena, caputo_point_file *file, caputo_error *error);

/* Takes the columns' names from the header, and recognises a study by them. */
caputo_status caputo_name_columns(const caputo_csv *csv, caputo_arena *arena,
                                  caputo_point_file *file, caputo_error *error);

bool caputo_is_trial_parameter(const char *name);
/* Whether the present row is a trial that failed, was pruned or has not ended. A pruned one may
 * have values, but they are from halfway. */
bool caputo_is_unfinished_trial(const caputo_point_file *file, const caputo_csv *csv);
/* Says how many were left out, and what the export does not record. */
void caputo_note_study(const caputo_settings *settings, const caputo_point_file *file,
                       size_t unfinished, caputo_report *report);

/* Sets `columns` and `signs`. Without `surveys`, the settings or the names must settle them, or
 * none is chosen. */
caputo_status caputo_choose_objectives(const caputo_settings *settings,
                                       const caputo_point_file *like, caputo_point_file *file,
                                       caputo_error *error);

#endif
