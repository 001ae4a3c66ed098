/* A CSV file of points, as `caputo front` reads it. */
#ifndef CAPUTO_CLI_FRONT_INPUT_H
#define CAPUTO_CLI_FRONT_INPUT_H

#include "cli/command.h"
#include "core/arena.h"
#include "core/limits.h"
#include "pareto/pareto.h"

typedef struct cli_row {
    size_t number;         /* in the file, from 1 */
    const char *cells;     /* one after another, each with its NUL */
    const double *numbers; /* each cell's; NaN where it has none */
} cli_row;

/* Which columns are objectives is known only once all rows are read. */
typedef struct cli_column_survey {
    bool has_numbers, is_index;
    const char *fault; /* about its first cell that is neither a number nor marked as missing */
} cli_column_survey;

typedef struct cli_point_file {
    const char *path;
    bool has_header;
    size_t column_count;
    const char **names; /* "1", "2", ... without a header */
    cli_column_survey *surveys;

    size_t objective_count;
    size_t columns[CAPUTO_MAX_OBJECTIVES]; /* the objectives' */
    double signs[CAPUTO_MAX_OBJECTIVES];   /* -1 for one that is maximised, else 1 */

    cli_row *rows;        /* those whose objectives are all finite */
    caputo_points points; /* a point per row, times the signs */
    caputo_points front;  /* the non-dominated points */
    size_t *front_rows;   /* [front.count] their places in `rows` */
} cli_point_file;

/* The objectives follow --columns and --maximize, or for a reference front those of `like`. */
caputo_status cli_read_points(const cli_call *call, const char *path, const cli_point_file *like,
                              caputo_arena *arena, cli_point_file *file, caputo_error *error);

/* The part of that which sets `columns` and `signs`. */
caputo_status cli_choose_objectives(const cli_call *call, const cli_point_file *like,
                                    cli_point_file *file, caputo_error *error);

#endif
