/* What the ways in which runs ended mean, and what to try. */
#ifndef CAPUTO_PROBLEMS_ENDS_H
#define CAPUTO_PROBLEMS_ENDS_H

#include "problems/run.h"
#include "problems/statement.h"

/* Adds notes and warnings to the report, and fails if a run did. */
caputo_status caputo_explain_ends(const caputo_statement *problem, const caputo_run_result *runs,
                                  size_t count, caputo_error *error);

#endif
