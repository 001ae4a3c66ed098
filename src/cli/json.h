/* For the commands that have not yet moved into the library. */
#ifndef CAPUTO_CLI_JSON_H
#define CAPUTO_CLI_JSON_H

#include "report/json.h"

#define cli_json_real caputo_json_real
#define cli_json_reals caputo_json_reals
#define cli_json_text caputo_json_text
#define cli_json_set caputo_json_set
#define cli_json_set_real caputo_json_set_real
#define cli_json_set_reals caputo_json_set_reals
#define cli_json_set_integer caputo_json_set_integer
#define cli_json_set_text caputo_json_set_text
#define cli_json_add_list caputo_json_add_list
#define cli_json_add_object caputo_json_add_object
#define cli_json_append_object caputo_json_append_object

#endif
