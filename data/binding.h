/* Which of a part's columns stands for each field and task of a schema. */
#ifndef CAPUTO_DATA_BINDING_H
#define CAPUTO_DATA_BINDING_H

#include "data/roles.h"

/* Starts as {0} but for `part`. */
typedef struct caputo_binding {
    caputo_part *part;
    const caputo_column **columns; /* [fields]; NULL where one that is no feature is absent */
    caputo_label_choice choice;

    /* See labels.h. */
    int label_count;
    caputo_column labels[CAPUTO_MAX_TASKS]; /* copies, with gaps for the missing labels */
    int32_t *places[CAPUTO_MAX_TASKS];      /* of each row among a task's classes; or NULL */
} caputo_binding;

/* Gives a schema without inputs its fields and its shape, from the training table. The features are
 * left as numbers, for features.h to settle. */
caputo_status caputo_plan_fields(const caputo_data_request *request, caputo_schema *schema,
                                 caputo_binding *binding, caputo_error *error);

/* Matches the columns by name, or by their order where there are no names. Fails if a feature is
 * missing, and leaves the choice empty if the labels are. `labels` overrides the tasks' names. */
caputo_status caputo_bind(const caputo_data_request *request, const char *const *labels,
                          const caputo_schema *schema, caputo_binding *binding,
                          caputo_error *error);

static inline bool caputo_is_chosen(const caputo_label_choice *choice,
                                    const caputo_column *column) {
    for (size_t i = 0; i < choice->count; i++) {
        if (choice->columns[i] == column) {
            return true;
        }
    }
    return false;
}

#endif
