/* From a table's label columns to tasks, and to each sample's class or target. */
#ifndef CAPUTO_DATA_LABELS_H
#define CAPUTO_DATA_LABELS_H

#include "data/binding.h"
#include "data/splits.h"

/* Copies the chosen columns into binding->labels. With `names_tasks`, they become the schema's
 * tasks, which have only their names as yet; otherwise they must be as many as those. */
caputo_status caputo_take_labels(caputo_schema *schema, caputo_binding *binding, bool names_tasks,
                                 caputo_error *error);
void caputo_free_labels(caputo_binding *binding);

/* Gives each task its kind and classes, and each row its place among them. A task in `known` is
 * taken over if it covers the labels, or in any case if there is no training. The second binding's
 * part is NULL without a test split. */
caputo_status caputo_settle_tasks(const caputo_data_request *request, const caputo_task *known,
                                  int known_count, caputo_schema *schema,
                                  caputo_binding bindings[2], caputo_error *error);

/* Fails at the first label that is a word. */
caputo_status caputo_check_numbers(const caputo_column *column, caputo_error *error);

/* Gives the new number tasks their mean and deviation. */
caputo_status caputo_fit_targets(caputo_schema *schema, const caputo_binding *binding,
                                 caputo_row_list rows, caputo_error *error);

caputo_status caputo_encode_labels(const caputo_schema *schema, const caputo_binding *binding,
                                   caputo_row_list rows, caputo_arena *arena, caputo_split *split,
                                   caputo_error *error);

/* Tells one file's labels from another's. */
int64_t caputo_fingerprint(const caputo_binding *binding);

#endif
