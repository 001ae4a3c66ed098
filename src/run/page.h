/* report.html of a training run. */
#ifndef CAPUTO_RUN_PAGE_H
#define CAPUTO_RUN_PAGE_H

#include "run/state.h"

caputo_status caputo_run_write_page(const caputo_run *run, caputo_error *error);

/* Adds a row of two cells for each setting that is stored. */
void caputo_tabulate_settings(const caputo_settings *settings, caputo_table *table);

#endif
