/* Setting a live search up on every rank: its space, its data and its workers. */
#include "cli/json.h"
#include "cli/launch.h"
#include "cli/output.h"
#include "cli/search.h"
#include "train/agreement.h"

#include <math.h>
#include <string.h>

static caputo_status load(cli_call *call, cli_live *live, caputo_error *error) {
    const char *name = cli_text(call, "--space", "");
    double max_cost = INFINITY;
    CAPUTO_TRY(cli_real(call, "--max-cost", &max_cost, error));
    if (!live->definition) {
        CAPUTO_TRY(caputo_grid_load(name, &live->definition, error));
    }
    CAPUTO_TRY(caputo_grid_parse(name, live->definition, &live->space, &live->grid, error));
    size_t index = 0;
    if (caputo_parse_name("", name, caputo_builtin_spaces(), &index, NULL) == CAPUTO_OK) {
        const char *usual = strstr(name, "cifar") ? "cifar10" : "mnist";
        CAPUTO_TRY(cli_assume_flag(call, "--data", usual, &live->arena, error));
    }
    CAPUTO_TRY(cli_network_read(call, NULL, &live->network, error));
    const caputo_train_data *data = &live->network.data;
    if (data->train.count == 0 || data->test.count == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "--data: a search needs samples to train on and to test; give both");
    }
    live->checksum = caputo_data_trait(data);
    return caputo_grid_fit(&live->space, &live->grid, data, max_cost, error);
}

static caputo_status introduce(cli_call *call, cli_live *live, caputo_error *error) {
    const cli_network *network = &live->network;
    const json_t *own = json_object_get(live->grid.training, "epochs");
    const int epochs =
        network->settings.epochs ? network->settings.epochs : (int)json_integer_value(own);
    char length[32] = "the space's epochs";
    char cap[48] = "";
    if (epochs) {
        snprintf(length, sizeof length, "%d epoch%s", epochs, epochs == 1 ? "" : "s");
    }
    if (isfinite(live->grid.max_cost)) {
        snprintf(cap, sizeof cap, ", cost at most %g", live->grid.max_cost);
    }
    live->fidelity = caputo_arena_print(
        &live->arena, "%s, %zu of %zu samples, %s, %s error%s", network->dataset->name,
        network->data.train.count, network->dataset->train.count, length, network->held_out, cap);
    CAPUTO_TRY(caputo_arena_check(&live->arena, "a search", error));
    size_t workers = 0;
    caputo_workers_slots(live->workers, &workers);
    const int ranks = cli_launch_group() ? cli_launch_group()->size : 1;
    cli_note("%s on %s", live->space.name, live->fidelity);
    cli_note("device %s: %zu design%s at a time, on %d rank%s",
             caputo_workers_device(live->workers), workers, workers == 1 ? "" : "s", ranks,
             ranks == 1 ? "" : "s");
    cli_json_set_text(call->json, "device", caputo_workers_device(live->workers));
    cli_json_set_integer(call->json, "ranks", ranks);
    cli_json_set_integer(call->json, "workers", (int64_t)workers);
    cli_json_set_text(call->json, "fidelity", live->fidelity);
    return CAPUTO_OK;
}

static caputo_status take_part(cli_call *call, cli_live *live, cli_live_task *task, void *context,
                               caputo_error *error) {
    const caputo_group *group = cli_launch_group();
    CAPUTO_TRY(caputo_agree_on_status(group, load(call, live, error), error));
    if (group) {
        const uint32_t traits[CAPUTO_TRAITS] = {[CAPUTO_TRAIT_DATA] = live->checksum,
                                                [CAPUTO_TRAIT_SEED] = (uint32_t)call->seed,
                                                [CAPUTO_TRAIT_STEPS] =
                                                    (uint32_t)live->network.settings.epochs};
        CAPUTO_TRY(caputo_agree_on_traits(group, traits, error));
    }
    const caputo_workers_plan plan = {
        .training = {&live->space, call->seed, live->network.settings.epochs},
        .device = call->device,
        .threads = call->threads,
        .ranks = cli_launch_ranks()};
    CAPUTO_TRY(caputo_workers_create(&plan, &live->workers, error));
    if (group && group->rank > 0) {
        return caputo_workers_serve(live->workers, error);
    }
    caputo_status status = introduce(call, live, error);
    status = status == CAPUTO_OK ? task(call, live, context, error) : status;
    cli_json_set_integer(call->json, "trained", (int64_t)live->trained);
    cli_json_set_integer(call->json, "resumed", (int64_t)live->resumed);
    return caputo_workers_dismiss(live->workers, status, error);
}

caputo_status cli_with_workers(cli_call *call, json_t *definition, cli_live_task *task,
                               void *context, caputo_error *error) {
    cli_live live = {.definition = definition};
    cli_call own = *call;
    const caputo_status status = take_part(&own, &live, task, context, error);
    call->exit_status = own.exit_status;
    caputo_workers_destroy(live.workers);
    caputo_space_free(&live.space);
    cli_network_free(&live.network);
    json_decref(live.definition);
    caputo_arena_free(&live.arena);
    return status;
}
