/* Which columns of a table are labels, which are ids, and which says what split a row is in. */
#ifndef CAPUTO_DATA_ROLES_H
#define CAPUTO_DATA_ROLES_H

#include "data/naming.h"
#include "data/part.h"
#include "data/request.h"

/* By its name, or by that in another spelling. NULL if there is none. */
const caputo_column *caputo_find_column(const caputo_part *part, const char *name);
/* The same for the value of `setting`, which may also be a column's number from 1, and may end as
 * in caputo_parse_label. */
caputo_status caputo_require_column(caputo_part *part, const char *setting, const char *name,
                                    const caputo_column **column, caputo_error *error);

static inline bool caputo_is_declared_label(const caputo_column *column) {
    return column->role == CAPUTO_COLUMN_LABEL || column->role == CAPUTO_COLUMN_CLASSES;
}

typedef struct caputo_label_choice {
    size_t count;
    const caputo_column **columns; /* in the part's arena */
    char kinds[CAPUTO_MAX_TASKS];  /* as from caputo_parse_label */
    bool is_given, is_by_content;
} caputo_label_choice;

/* The columns that `labels` names; else those that the reader knows for labels; else those with a
 * label's name. It may find none. `is_plain` is as in a schema. */
caputo_status caputo_labels_by_name(caputo_part *part, const char *const *labels, bool is_plain,
                                    caputo_label_choice *choice, caputo_error *error);
/* After that found none: whichever end of the table holds classes. Fails if that is in doubt. */
caputo_status caputo_labels_by_content(const caputo_part *part, bool is_plain,
                                       caputo_label_choice *choice, caputo_error *error);

bool caputo_is_label_name(const char *name);
/* Such as "index" or "customer_id". */
bool caputo_is_id_name(const char *name);
/* Gives the role of an id to the columns that the schema names as ids, and to those that have an
 * id's name and are none of its features or labels. */
void caputo_mark_ids(const caputo_schema *schema, const caputo_part *part);
/* Whether each row holds one more than the row before. */
bool caputo_counts_rows(const caputo_column *column);
/* Whether it tells rows apart, and says nothing about them. */
caputo_status caputo_holds_ids(const caputo_column *column, bool is_plain, bool *holds,
                               caputo_error *error);

/* The column of such words as "Training" and "PublicTest", or NULL. */
const caputo_column *caputo_find_split_column(const caputo_part *part);

#endif
