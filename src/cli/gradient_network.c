#include "cli/gradient.h"

#include "cli/json.h"
#include "cli/network.h"
#include "cli/output.h"
#include "train/probe.h"

#include <math.h>

static double row_norm(const caputo_gradient_probe *probe, size_t j) {
    const caputo_session *session = &probe->trainer->session;
    const float *row = probe->rows + j * session->network.stride;
    double sum = 0;
    for (size_t i = 0; i < session->weights.architecture.parameter_count; i++) {
        sum += (double)row[i] * row[i];
    }
    return sqrt(sum);
}

static caputo_status show(cli_call *call, const caputo_gradient_probe *probe, caputo_error *error) {
    static const char *const headings[] = {"objective", "value", "gradient norm", "lambda"};
    const caputo_objective_set *objectives = &probe->trainer->session.objectives;
    const size_t m = (size_t)objectives->count;
    json_t *names = cli_json_add_list(call->json, "names");
    double values[CAPUTO_MAX_OBJECTIVES];
    double norms[CAPUTO_MAX_OBJECTIVES];
    caputo_table table = {0};
    caputo_table_headings(&table, headings, CAPUTO_COUNT_OF(headings));
    for (size_t j = 0; j < m; j++) {
        values[j] = isnan(probe->trainer->problem.values[j]) ? NAN : probe->report.values[j];
        norms[j] = row_norm(probe, j);
        json_array_append_new(names, cli_json_text(objectives->list[j].name));
        caputo_table_text(&table, "%s", objectives->list[j].name);
        caputo_table_number(&table, values[j]);
        caputo_table_number(&table, norms[j]);
        caputo_table_number(&table, probe->report.lambda[j]);
    }
    cli_json_set_reals(call->json, "values", values, m);
    cli_json_set_reals(call->json, "gradient_norms", norms, m);
    cli_json_set_reals(call->json, "lambda", probe->report.lambda, m);
    const caputo_status status = cli_print_table(&table, error);
    caputo_table_free(&table);
    return status;
}

static caputo_status differentiate(cli_call *call, cli_network *network,
                                   caputo_gradient_probe *probe, caputo_error *error) {
    CAPUTO_TRY(cli_network_read(call, cli_text(call, "--weights", NULL), network, error));
    /* A run this long gives every stage a step, so the probe sees the first. */
    network->settings.epochs = 1000;
    CAPUTO_TRY(caputo_probe_run(probe, &network->settings, &network->data, error));
    CAPUTO_TRY(cli_network_introduce(call, network, probe->trainer, error));
    if (probe->report.outcome == CAPUTO_DIVERGED) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "a loss or a gradient is not finite; the weights are too large");
    }
    CAPUTO_TRY(show(call, probe, error));
    const char *out = cli_text(call, "--out", NULL);
    return out ? caputo_probe_save(probe, out, error) : CAPUTO_OK;
}

caputo_status cli_gradient_of_network(cli_call *call, caputo_error *error) {
    cli_network network;
    caputo_gradient_probe probe = {0};
    const caputo_status status = differentiate(call, &network, &probe, error);
    caputo_probe_close(&probe);
    cli_network_free(&network);
    return status;
}
