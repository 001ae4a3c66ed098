/* What solve shows of its runs. */
#ifndef CAPUTO_PROBLEMS_SOLVE_REPORT_H
#define CAPUTO_PROBLEMS_SOLVE_REPORT_H

#include "problems/runs.h"
#include "problems/statement.h"

/* Asks for the traces that the report draws. */
void caputo_solve_plan_traces(const caputo_statement *problem, caputo_run_plan *plan);

/* A row for each run. `whole` adds the weights and every variable to what
 * fits a screen. */
void caputo_solve_table(const caputo_statement *problem, const caputo_run_result *runs,
                        size_t count, bool whole, caputo_table *table);

/* Writes front.csv, history.csv and report.html. */
caputo_status caputo_solve_write(const caputo_statement *problem, const caputo_run_result *runs,
                                 size_t count, caputo_error *error);

#endif
