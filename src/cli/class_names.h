/* What the data's files call each class. A data set numbers only the classes that it holds, so the
 * weights keep the names, by which another set's labels are matched to their heads. */
#ifndef CAPUTO_CLI_CLASS_NAMES_H
#define CAPUTO_CLI_CLASS_NAMES_H

#include "cli/network.h"

#include <jansson.h>

/* For caputo_weights.class_names. */
caputo_status cli_class_names_text(cli_network *network, const char **text, caputo_error *error);

/* Renumbers the test labels as the weights do, if they say. The caller owns *names, a list for each
 * task, which are the weights' or else the data's. */
caputo_status cli_class_names_adopt(cli_network *network, json_t **names, caputo_error *error);

#endif
