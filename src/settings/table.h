/* The table of settings. A new setting is one row in table.c, and the code that reads it. */
#ifndef CAPUTO_SETTINGS_TABLE_H
#define CAPUTO_SETTINGS_TABLE_H

#include "descent/method.h"

#include <caputo/settings.h>

enum {
    CAPUTO_MAX_JOB_SETTINGS = 128
};

typedef struct caputo_range {
    const char *words;
    double low, high;
    bool above_low, below_high, whole;
} caputo_range;

typedef struct caputo_setting_row {
    caputo_setting about; /* first, so that a pointer to it leads back here */
    unsigned jobs;        /* bit i stands for caputo_job_name(i) */
    const char *help;     /* the choices, the default and "repeatable" are added to it */

    /* Its names are those of another table, or are listed here and end with NULL. */
    caputo_names (*table)(void);
    const char *const *names;

    const caputo_range *range; /* of each number */
    int64_t least, most;       /* of an integer without a range; `most` is also a list's length */

    const char *default_unless; /* a setting that leaves this one without its default */
    caputo_setting_id slot;     /* in a caputo_method */
} caputo_setting_row;

static inline const caputo_setting_row *caputo_row_of(const caputo_setting *setting) {
    return (const caputo_setting_row *)setting;
}

static inline bool caputo_row_is(const caputo_setting_row *row, unsigned properties) {
    return (row->about.properties & properties) != 0;
}

/* Every job's rows, which are caputo_setting_row. Jobs may have different rows of one name. */
caputo_names caputo_setting_rows(void);
caputo_names caputo_job_names(void);

#endif
