#include "cli/gradient.h"

#include <caputo/run.h>

caputo_status cli_gradient_of_network(cli_call *call, caputo_error *error) {
    return caputo_network_gradient(call->settings, call->report, error);
}
