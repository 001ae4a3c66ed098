#include "cli/parse.h"

#include <caputo/devices.h>

void cli_show_version(const cli_call *call) {
    caputo_describe_version(call->report, NULL);
}
