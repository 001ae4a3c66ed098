#include "cli/network.h"

#include "core/file.h"
#include "train/checks.h"
#include "train/dataset_view.h"

#include <inttypes.h>
#include <sys/stat.h>

static caputo_status read_count(const cli_call *call, const char *flag, int limit, int *count,
                                caputo_error *error) {
    int64_t value = *count;
    CAPUTO_TRY(cli_integer(call, flag, 1, limit, &value, error));
    *count = (int)value;
    return CAPUTO_OK;
}

static caputo_status read_settings(const cli_call *call, const char *weights, cli_network *network,
                                   caputo_error *error) {
    caputo_train_settings *settings = &network->settings;
    *settings = (caputo_train_settings)CAPUTO_TRAIN_DEFAULTS;
    settings->epochs = call->command->takes_method ? settings->epochs : 0;
    CAPUTO_TRY(read_count(call, "--epochs", CAPUTO_MAX_EPOCHS, &settings->epochs, error));
    CAPUTO_TRY(read_count(call, "--batch", CAPUTO_MAX_BATCH, &settings->batch, error));
    CAPUTO_TRY(read_count(call, "--correction-batch", CAPUTO_MAX_BATCH, &settings->correction_batch,
                          error));
    settings->model = cli_text(call, "--model", NULL);
    settings->head = cli_text(call, "--head", NULL);
    settings->loss = cli_text(call, "--loss", NULL);
    settings->augment = cli_text(call, "--augment", NULL);
    CAPUTO_TRY(cli_real(call, "--label-smoothing", &settings->label_smoothing, error));
    settings->caputo_mode = cli_text(call, "--caputo", NULL);
    settings->seed = call->seed;
    settings->threads = call->threads;
    settings->device = call->device;
    settings->tf32 = cli_has(call, "--tf32");

    const size_t count = cli_count(call, "--objective");
    const char **objectives = CAPUTO_NEW(&network->arena, const char *, count + 1);
    char *path = CAPUTO_NEW(&network->arena, char, PATH_MAX);
    CAPUTO_TRY(caputo_arena_check(&network->arena, "the flags", error));
    for (size_t i = 0; i < count; i++) {
        objectives[i] = cli_nth(call, "--objective", i);
    }
    settings->objectives = objectives;
    struct stat about;
    const bool is_folder = weights && stat(weights, &about) == 0 && S_ISDIR(about.st_mode);
    settings->weights = is_folder ? path : weights;
    return is_folder ? caputo_join_path(path, weights, CLI_MODEL_FILE, error) : CAPUTO_OK;
}

static caputo_status choose_samples(const cli_call *call, cli_network *network,
                                    caputo_error *error) {
    const caputo_dataset *dataset = network->dataset;
    int64_t held = 0;
    CAPUTO_TRY(
        cli_integer(call, "--validation", 1, (int64_t)dataset->train.count - 1, &held, error));
    const size_t left = dataset->train.count - (size_t)held;
    int64_t used = (int64_t)left;
    CAPUTO_TRY(cli_integer(call, "--train-size", 1, (int64_t)left, &used, error));
    network->held_out = held ? "validation" : "test";
    network->data = caputo_view_dataset(dataset);
    network->data.train.count = (size_t)used;
    if (held) {
        network->data.test = caputo_view_samples(dataset, &dataset->train, left, (size_t)held);
    }
    return CAPUTO_OK;
}

/* A penalty belongs to the --objective before it, which may stand for several objectives. */
static caputo_status read_method(const cli_call *call, cli_network *network, caputo_error *error) {
    const size_t count = cli_count(call, "--objective");
    int *widths = CAPUTO_NEW(&network->arena, int, count + 1);
    caputo_objective_set *parsed = CAPUTO_NEW(&network->arena, caputo_objective_set, 1);
    CAPUTO_TRY(caputo_arena_check(&network->arena, "the flags", error));
    for (size_t i = 0; i < count; i++) {
        const char *const alone[] = {network->settings.objectives[i], NULL};
        CAPUTO_TRY(caputo_objectives_parse(alone, network->data.tasks, network->data.classes,
                                           &network->arena, parsed, error));
        widths[i] = parsed->count;
    }
    CAPUTO_TRY(cli_method(call, widths, &network->method, error));
    network->settings.method = network->method;
    return CAPUTO_OK;
}

caputo_status cli_network_read(const cli_call *call, const char *weights, cli_network *network,
                               caputo_error *error) {
    const bool takes_method = call->command->takes_method;
    *network = (cli_network){0};
    CAPUTO_TRY(read_settings(call, weights, network, error));
    if (takes_method) {
        /* So that a misspelt flag is not found only after a download. */
        caputo_method *trial = NULL;
        CAPUTO_TRY(cli_method(call, NULL, &trial, error));
        caputo_method_destroy(trial);
    }
    CAPUTO_TRY(cli_load_data(call, cli_text(call, "--data", NULL), !takes_method, &network->dataset,
                             error));
    CAPUTO_TRY(choose_samples(call, network, error));
    return takes_method ? read_method(call, network, error) : CAPUTO_OK;
}

void cli_network_free(cli_network *network) {
    caputo_method_destroy(network->method);
    caputo_dataset_destroy(network->dataset);
    caputo_arena_free(&network->arena);
}
