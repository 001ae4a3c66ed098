/* One value, checked against its row. Results live in the arena. */
#ifndef CAPUTO_SETTINGS_VALUE_H
#define CAPUTO_SETTINGS_VALUE_H

#include "settings/table.h"

/* The value as it is stored: equal numbers have equal texts, and a switch is "true" or "false". */
caputo_status caputo_read_value(const caputo_setting_row *row, const char *text,
                                caputo_arena *arena, const char **value, caputo_error *error);

/* For a row with a range. */
caputo_status caputo_read_numbers(const caputo_setting_row *row, const char *text,
                                  caputo_arena *arena, double **values, size_t *count,
                                  caputo_error *error);
caputo_status caputo_read_choice(const caputo_setting_row *row, const char *text, size_t *index,
                                 caputo_error *error);
/* NAME=LO,HI. The name is looked up once the variables are known. */
caputo_status caputo_read_named_bounds(const caputo_setting_row *row, const char *text,
                                       caputo_arena *arena, caputo_named_bounds **bounds,
                                       caputo_error *error);
/* A path still points into `text`. */
caputo_status caputo_read_terminal(const caputo_setting_row *row, const char *text,
                                   caputo_arena *arena, caputo_terminal *terminal,
                                   caputo_error *error);

/* Checks the numbers, and joins them with commas. */
caputo_status caputo_write_numbers(const caputo_setting_row *row, const double *values,
                                   size_t count, caputo_arena *arena, const char **text,
                                   caputo_error *error);

/* As caputo_scan_real, but it also takes inf and -inf. */
bool caputo_scan_bound(const char **cursor, double *value);

/* A relative path is taken from `folder`, or from the current one if that is NULL. Any other value
 * is returned as it is. The caller checks the arena. */
const char *caputo_anchor_value(const caputo_setting_row *row, const char *value,
                                const char *folder, caputo_arena *arena);

#endif
