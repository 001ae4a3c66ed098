#include "cli/network.h"

#include "cli/json.h"
#include "cli/output.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static bool only_diagonal_at_zero(const caputo_trainer *trainer) {
    const caputo_recipe *recipe = trainer->recipe;
    bool zero = recipe->integrates && trainer->session.modes.takes[CAPUTO_PATH_DIAGONAL];
    for (int stage = 0; stage < recipe->stage_count; stage++) {
        zero = zero && recipe->stages[stage].gamma == 0;
    }
    return zero;
}

static void describe_modes(const caputo_trainer *trainer, caputo_table *table) {
    const caputo_weights *weights = &trainer->session.weights;
    char line[CAPUTO_ALL_BLOCKS * 64] = "";
    const char *shown = "";
    for (size_t i = 0; i < weights->tensor_count; i++) {
        const caputo_tensor_place *place = &weights->tensors[i];
        const char *mode = caputo_trainer_mode(trainer, place->block);
        char *end = line + strlen(line);
        const size_t room = sizeof line - strlen(line);
        if (strcmp(mode, shown) != 0) {
            snprintf(end, room, "%s%s for %s", i ? "; " : "", mode, place->layer);
        } else if (strcmp(place->layer, place[-1].layer) != 0) {
            snprintf(end, room, ", %s", place->layer);
        }
        shown = mode;
    }
    caputo_table_text(table, "caputo");
    caputo_table_text(table, "%s", line);
}

void cli_network_describe(const cli_network *network, const caputo_trainer *trainer,
                          caputo_table *table) {
    const caputo_session *session = &trainer->session;
    const caputo_architecture *architecture = &session->weights.architecture;
    char ranks[48] = "";
    if (session->rank_count > 1) {
        snprintf(ranks, sizeof ranks, " on rank 0 of %d", session->rank_count);
    }
    const bool fell_back = session->fallback.status != CAPUTO_OK;
    caputo_table_text(table, "device");
    caputo_table_text(table, "%s (%s)%s%s%s", session->device->name, session->device->description,
                      ranks, fell_back ? ", as " : "", fell_back ? session->fallback.message : "");
    caputo_table_text(table, "data");
    caputo_table_text(table, "%s: %zu training and %zu %s samples, %d task%s",
                      network->dataset->name, network->data.train.count, network->data.test.count,
                      network->held_out, network->data.tasks, network->data.tasks == 1 ? "" : "s");
    caputo_table_text(table, "model");
    caputo_table_text(table, "%s: %zu parameters, %d objective%s", architecture->text,
                      architecture->parameter_count, session->objectives.count,
                      session->objectives.count == 1 ? "" : "s");
    if (trainer->recipe) {
        caputo_table_text(table, "method");
        caputo_table_text(table, "%s", trainer->recipe->description);
    }
    if (trainer->recipe && trainer->recipe->integrates) {
        describe_modes(trainer, table);
    }
}

static void introduce_method(cli_call *call, const caputo_trainer *trainer) {
    const caputo_weights *weights = &trainer->session.weights;
    json_t *modes = cli_json_add_object(call->json, "caputo");
    for (size_t i = 0; i < weights->tensor_count; i++) {
        const caputo_tensor_place *place = &weights->tensors[i];
        cli_json_set_text(modes, place->layer, caputo_trainer_mode(trainer, place->block));
    }
    cli_json_set_text(call->json, "method", trainer->recipe->method_name);
    if (trainer->recipe->warning) {
        cli_warn("%s", trainer->recipe->warning);
    }
    if (only_diagonal_at_zero(trainer)) {
        cli_warn("gamma is 0 for the whole run, so the diagonal layers take the ordinary gradient "
                 "whatever --alpha is; give --gamma, or --caputo exact");
    }
}

caputo_status cli_network_introduce(cli_call *call, const cli_network *network,
                                    const caputo_trainer *trainer, caputo_error *error) {
    caputo_table table = {0};
    cli_network_describe(network, trainer, &table);
    const caputo_status status = caputo_arena_check(&table.arena, "a table", error);
    for (size_t i = 0; status == CAPUTO_OK && i < table.count; i += 2) {
        cli_note("%-7s %s", table.cells[i].text, table.cells[i + 1].text);
    }
    caputo_table_free(&table);

    const caputo_session *session = &trainer->session;
    const caputo_architecture *architecture = &session->weights.architecture;
    cli_json_set_text(call->json, "device", session->device->name);
    cli_json_set_integer(call->json, "ranks", session->rank_count);
    cli_json_set_text(call->json, "model", architecture->text);
    cli_json_set_integer(call->json, "parameters", (int64_t)architecture->parameter_count);
    if (trainer->recipe) {
        introduce_method(call, trainer);
    }
    return status;
}

void cli_network_tabulate(const cli_network *network, const caputo_trainer *trainer,
                          const caputo_scores *scores, const double *train, const double *lambda,
                          caputo_table *table) {
    caputo_table_heading(table, "objective");
    if (train) {
        caputo_table_heading(table, "train");
    }
    caputo_table_heading(table, "%s", network->held_out);
    caputo_table_heading(table, "accuracy %%");
    if (lambda) {
        caputo_table_heading(table, "lambda");
    }
    for (int j = 0; j < trainer->session.objectives.count; j++) {
        caputo_table_text(table, "%s", trainer->session.objectives.list[j].name);
        if (train) {
            caputo_table_fixed(table, train[j], 4);
        }
        caputo_table_fixed(table, scores->values[j], 4);
        caputo_table_fixed(table, 100 * scores->accuracies[j], 2);
        if (lambda) {
            caputo_table_fixed(table, lambda[j], 3);
        }
    }
}

caputo_status cli_network_show_scores(cli_call *call, const cli_network *network,
                                      const caputo_trainer *trainer, const caputo_scores *scores,
                                      const double *train, const double *lambda,
                                      caputo_error *error) {
    cli_json_set_text(call->json, "held_out", network->held_out);
    cli_json_set_real(call->json, "accuracy", scores->accuracy);
    cli_json_set_real(call->json, "zero_weights", scores->zero_weights);
    json_t *list = cli_json_add_list(call->json, "objectives");
    for (int j = 0; j < trainer->session.objectives.count; j++) {
        const char *name = trainer->session.objectives.list[j].name;
        json_t *entry = cli_json_append_object(list);
        cli_json_set_text(entry, "name", name);
        cli_json_set_real(entry, "train", train ? train[j] : NAN);
        cli_json_set_real(entry, "test", scores->values[j]);
        cli_json_set_real(entry, "accuracy", scores->accuracies[j]);
        cli_json_set_real(entry, "lambda", lambda ? lambda[j] : NAN);
    }
    caputo_table table = {0};
    cli_network_tabulate(network, trainer, scores, train, lambda, &table);
    const caputo_status status = cli_print_table(&table, error);
    caputo_table_free(&table);
    if (isfinite(scores->accuracy)) {
        cli_print("\n%s accuracy %.2f%%\n", network->held_out, 100 * scores->accuracy);
    }
    if (scores->zero_weights >= 1e-4) {
        cli_print("%.2f%% of the weights are exactly zero\n", 100 * scores->zero_weights);
    }
    return status;
}
