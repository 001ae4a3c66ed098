#include "settings/rows.h"

#include <string.h>

const char *caputo_job_name(size_t index) {
    return caputo_name_at(caputo_job_names(), index);
}

/* The first of the job's rows from `row` on. */
static const caputo_setting_row *next_row(unsigned job, const caputo_setting_row *row) {
    const caputo_names table = caputo_setting_rows();
    for (; row < (const caputo_setting_row *)table.rows + table.count; row++) {
        if ((row->jobs & job) || caputo_row_is(row, CAPUTO_SETTING_COMMON)) {
            return row;
        }
    }
    return NULL;
}

static unsigned job_bit(const char *job) {
    size_t index = 0;
    return job && caputo_find_name(job, caputo_job_names(), &index) ? 1U << index : 0;
}

const caputo_setting *caputo_setting_at(const char *job, size_t index) {
    const unsigned bit = job_bit(job);
    const caputo_setting_row *row = next_row(bit, caputo_setting_rows().rows);
    for (; row && index > 0; index--) {
        row = next_row(bit, row + 1);
    }
    return row ? &row->about : NULL;
}

static bool spells(const char *written, const char *name) {
    written += strspn(written, "-");
    for (; *name && (*written == *name || (*written == '_' && *name == '-')); name++) {
        written++;
    }
    return !*written && !*name;
}

const caputo_setting *caputo_setting_find(const char *job, const char *name) {
    const unsigned bit = job_bit(job);
    const caputo_setting_row *row = name ? next_row(bit, caputo_setting_rows().rows) : NULL;
    while (row && !spells(name, row->about.name)) {
        row = next_row(bit, row + 1);
    }
    return row ? &row->about : NULL;
}

caputo_status caputo_require_row(const char *job, const char *name, const caputo_setting_row **row,
                                 caputo_error *error) {
    *row = caputo_row_of(caputo_setting_find(job, name));
    if (*row) {
        return CAPUTO_OK;
    }
    const char *names[CAPUTO_MAX_JOB_SETTINGS];
    size_t count = 0;
    for (const caputo_setting *each; (each = caputo_setting_at(job, count));) {
        names[count++] = each->name;
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                       "'%.80s' is not a setting of %s; did you mean '%s'?", name,
                       job ? job : "every job",
                       caputo_nearest_name(name + strspn(name, "-"),
                                           (caputo_names){names, count, sizeof names[0]}));
}

caputo_names caputo_row_names(const caputo_setting_row *row) {
    size_t count = 0;
    while (row->names && row->names[count]) {
        count++;
    }
    return row->table ? row->table() : (caputo_names){row->names, count, sizeof row->names[0]};
}

const char *caputo_setting_choice(const caputo_setting *setting, size_t index) {
    return setting ? caputo_name_at(caputo_row_names(caputo_row_of(setting)), index) : NULL;
}
