/* What the subcommands of `caputo reproduce` share. */
#ifndef CAPUTO_CLI_REPRODUCE_H
#define CAPUTO_CLI_REPRODUCE_H

#include "cli/command.h"
#include "cli/progress.h"
#include "report/page.h"
#include "reproduce/setup.h"

extern const cli_command cli_reproduce_examples_command;
extern const cli_command cli_reproduce_quadratics_command;
extern const cli_command cli_reproduce_two_task_command;
extern const cli_command cli_reproduce_table3_command;

#define CLI_REPRODUCE_OUT_FLAG                                                                     \
    { "--out", "DIR", "write report.html, with the plots, and results.csv" }

/* What an experiment has to say. The terminal and the page get the same table and remarks. */
typedef struct cli_findings {
    void *context; /* as given to cli_run_experiment */
    caputo_arena arena;
    cli_progress progress;
    caputo_table table;
    const char *remarks[16];
    size_t remark_count;
    caputo_page *page; /* NULL without --out; open once cli_present has been called */
} cli_findings;

typedef caputo_status cli_experiment(cli_call *call, cli_findings *findings, caputo_error *error);

/* Claims --out, runs the experiment, and completes its page. */
caputo_status cli_run_experiment(cli_call *call, cli_experiment *experiment, void *context,
                                 caputo_error *error);

caputo_observer cli_findings_observer(cli_findings *findings);
void cli_add_remark(cli_findings *findings, const char *remark);
/* Shows the table and the remarks. The experiment then adds its plots, if there is a page. */
caputo_status cli_present(cli_call *call, const char *title, cli_findings *findings,
                          caputo_error *error);

#endif
