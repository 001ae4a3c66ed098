/* What solve and gradient both read from their settings: the objectives, the method and points. */
#ifndef CAPUTO_PROBLEMS_STATEMENT_H
#define CAPUTO_PROBLEMS_STATEMENT_H

#include "descent/algorithm.h"
#include "problems/builtin.h"
#include "report/report.h"

#include <caputo/solve.h>

/* Set the first four, and leave the rest 0. */
typedef struct caputo_statement {
    const caputo_settings *settings;
    caputo_report *report;
    const caputo_objectives *callbacks; /* NULL, unless they stand in for formulas */
    bool descends;

    caputo_arena arena;
    caputo_builtin objectives; /* formulas too, with the default range of starts */
    caputo_algorithm *algorithm;
    size_t n, m;
    double *low, *high;  /* [n] the box of solve's random starts */
    bool repeats_number; /* a point may be one number, for all variables */
} caputo_statement;

/* Without `dim`, a built-in problem takes its size from `point`, which may be NULL. Free the
 * statement even after a failure. */
caputo_status caputo_statement_read(caputo_statement *problem, const char *point,
                                    caputo_error *error);
void caputo_statement_free(caputo_statement *problem);

/* `what` names the setting in a message. */
caputo_status caputo_statement_point(const caputo_statement *problem, const char *what,
                                     const char *text, double *point, caputo_error *error);

#endif
