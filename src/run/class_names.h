/* What the data's files call each class. A data set numbers only the classes that it holds, so the
 * weights keep the names, by which another set's labels are matched to their heads. */
#ifndef CAPUTO_RUN_CLASS_NAMES_H
#define CAPUTO_RUN_CLASS_NAMES_H

#include "run/job.h"

/* For caputo_weights.class_names. NULL for a caller's arrays, whose classes have no names. */
caputo_status caputo_class_names_text(caputo_network_job *job, const char **text,
                                      caputo_error *error);

/* Renumbers the test labels as the weights do, if they say. The caller owns *names, a list for each
 * task, which are the weights' or else the data's. */
caputo_status caputo_class_names_adopt(caputo_network_job *job, json_t **names,
                                       caputo_error *error);

/* Sets bit t if the weights that the job starts from have other names for task t's classes. */
caputo_status caputo_class_names_differ(const caputo_network_job *job, uint64_t *tasks,
                                        caputo_error *error);

#endif
