/* What solve shows of its runs. */
#ifndef CAPUTO_CLI_SOLVE_REPORT_H
#define CAPUTO_CLI_SOLVE_REPORT_H

#include "cli/solve_problem.h"
#include "problems/runs.h"
#include "report/table.h"

/* Asks for the traces that the report draws. */
void cli_solve_plan_traces(const cli_problem *problem, caputo_run_plan *plan);

/* A row for each run. `whole` adds the weights and every variable to what
 * fits a screen. */
void cli_solve_table(const cli_problem *problem, const caputo_run_result *runs, size_t count,
                     bool whole, caputo_table *table);

/* Writes front.csv and report.html. */
caputo_status cli_solve_write(const cli_call *call, const cli_problem *problem,
                              const caputo_run_result *runs, size_t count, const char *folder,
                              caputo_error *error);

#endif
