/* Finding rows of the table. */
#ifndef CAPUTO_SETTINGS_ROWS_H
#define CAPUTO_SETTINGS_ROWS_H

#include "settings/table.h"

/* The error gives the nearest name that the job takes. */
caputo_status caputo_require_row(const char *job, const char *name, const caputo_setting_row **row,
                                 caputo_error *error);

/* Empty if the row has none. */
caputo_names caputo_row_names(const caputo_setting_row *row);

#endif
