#include "cli/interrupt.h"
#include "cli/json.h"
#include "cli/launch.h"
#include "cli/output.h"
#include "cli/search.h"
#include "core/clock.h"
#include "train/agreement.h"

#include <math.h>
#include <string.h>

caputo_status cli_assume_flag(cli_call *call, const char *flag, const char *value,
                              caputo_arena *arena, caputo_error *error) {
    if (cli_has(call, flag)) {
        return CAPUTO_OK;
    }
    cli_argument *arguments = CAPUTO_NEW(arena, cli_argument, call->argument_count + 1);
    const char *kept = caputo_arena_print(arena, "%s", value);
    CAPUTO_TRY(caputo_arena_check(arena, "the flags", error));
    memcpy(arguments, call->arguments, call->argument_count * sizeof *arguments);
    arguments[call->argument_count++] = (cli_argument){flag, kept};
    call->arguments = arguments;
    return CAPUTO_OK;
}

/* ---- Setting up ---- */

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
    caputo_crew_posts(live->crew, &workers);
    const int ranks = cli_launch_group() ? cli_launch_group()->size : 1;
    cli_note("%s on %s", live->space.name, live->fidelity);
    cli_note("device %s: %zu design%s at a time, on %d rank%s", caputo_crew_device(live->crew),
             workers, workers == 1 ? "" : "s", ranks, ranks == 1 ? "" : "s");
    cli_json_set_text(call->json, "device", caputo_crew_device(live->crew));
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
    const caputo_crew_plan plan = {
        .assay = {&live->space, call->seed, live->network.settings.epochs},
        .device = call->device,
        .threads = call->threads,
        .ranks = cli_launch_ranks()};
    CAPUTO_TRY(caputo_crew_create(&plan, &live->crew, error));
    if (group && group->rank > 0) {
        return caputo_crew_serve(live->crew, error);
    }
    caputo_status status = introduce(call, live, error);
    status = status == CAPUTO_OK ? task(call, live, context, error) : status;
    cli_json_set_integer(call->json, "trained", (int64_t)live->trained);
    cli_json_set_integer(call->json, "resumed", (int64_t)live->resumed);
    return caputo_crew_dismiss(live->crew, status, error);
}

caputo_status cli_with_crew(cli_call *call, json_t *definition, cli_live_task *task, void *context,
                            caputo_error *error) {
    cli_live live = {.definition = definition};
    cli_call own = *call;
    const caputo_status status = take_part(&own, &live, task, context, error);
    call->exit_status = own.exit_status;
    caputo_crew_destroy(live.crew);
    caputo_space_free(&live.space);
    cli_network_free(&live.network);
    json_decref(live.definition);
    caputo_arena_free(&live.arena);
    return status;
}

/* ---- Running ---- */

typedef struct watch {
    cli_live *live;
    caputo_points reference;
    caputo_staircase front;
    size_t done, total;
    cli_progress bar;
    double noted; /* when a pipe last got a line */
    char label[64];
} watch;

static caputo_status on_result(void *context, const caputo_attempt *trial, bool trained,
                               caputo_error *error) {
    watch *w = context;
    w->done++;
    w->live->trained += trained;
    w->live->resumed += !trained;
    w->bar.first += !trained;
    if (caputo_staircase_add(&w->front, trial->result.error, trial->candidate.cost, 0)) {
        const int used = snprintf(w->label, sizeof w->label, "front %zu", w->front.count);
        if (w->reference.count) {
            caputo_indicators indicators;
            CAPUTO_TRY(caputo_compare_fronts(caputo_staircase_points(&w->front), w->reference,
                                             &indicators, error));
            snprintf(w->label + used, sizeof w->label - (size_t)used, ", ADRS %.2f%%",
                     100 * indicators.adrs);
        }
    }
    const double seconds_between_lines = 10;
    const double now = caputo_seconds();
    if (trained && !cli_is_interactive() &&
        (now - w->noted > seconds_between_lines || w->done == w->total)) {
        const double each = (now - w->bar.started) / ((double)w->done - w->bar.first);
        cli_note("%zu of %zu designs, %s, %.0f s left", w->done, w->total, w->label,
                 each * (double)(w->total - w->done));
        w->noted = now;
    }
    return CAPUTO_OK;
}

static bool on_pause(void *context) {
    watch *w = context;
    cli_progress_update(&w->bar, (double)w->done, w->label);
    return cli_interrupt() != 0;
}

/* All that decides which designs are tried and what they score. Keys appear in a refusal. */
static json_t *identify(const cli_live *live, const caputo_search_plan *plan) {
    const double max_cost = live->grid.max_cost;
    return json_pack(
        "{sO sI sI si so ss sI ss si}", "--space", live->definition, "--train-size",
        (json_int_t)live->network.data.train.count, "--data", (json_int_t)live->checksum,
        "--epochs", live->network.settings.epochs, "--max-cost", cli_json_real(max_cost),
        "--strategy", plan->strategy->name, "--seed", (json_int_t)plan->seed, "--gradient",
        plan->gradient ? plan->gradient : "caputo", "--descent-steps", plan->descent_steps);
}

static caputo_status open_log(const cli_call *call, const cli_live *live, const char *path,
                              const caputo_search_plan *plan, caputo_journal *journal,
                              caputo_error *error) {
    static const char *const of_one_run[] = {"--out",   "--resume",  "--overwrite", "--json",
                                             "--quiet", "--threads", "--device"};
    json_t *flags = json_object();
    for (size_t i = 0; i < call->argument_count; i++) {
        cli_json_set_text(flags, call->arguments[i].name, call->arguments[i].value);
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(of_one_run); i++) {
        json_object_del(flags, of_one_run[i]);
    }
    json_t *search = identify(live, plan);
    const caputo_status status = caputo_journal_open(journal, path, &live->space, search, flags,
                                                     cli_has(call, "--overwrite"), error);
    json_decref(search);
    json_decref(flags);
    if (status == CAPUTO_OK && journal->count) {
        cli_note("resuming: %s holds %zu designs", path, journal->count);
    }
    return status;
}

static caputo_status run_repeats(watch *w, caputo_journal *journal, caputo_study *study,
                                 caputo_error *error) {
    const caputo_live_observer observer = {w, on_result, on_pause};
    caputo_status status = CAPUTO_OK;
    for (size_t repeat = 0; repeat < study->repeats && status == CAPUTO_OK && !cli_interrupt();
         repeat++) {
        caputo_search search;
        w->front.count = 0;
        status = caputo_study_begin(study, repeat, &search, error);
        if (status == CAPUTO_OK) {
            status = caputo_search_live(&search, w->live->crew, journal, observer, error);
            caputo_study_keep(study, &search);
        }
        caputo_search_end(&search);
    }
    cli_progress_end();
    return status;
}

caputo_status cli_live_study(cli_call *call, cli_live *live, const char *log,
                             caputo_points reference, caputo_study *study, caputo_error *error) {
    const size_t total = study->repeats * study->length;
    watch w = {.live = live,
               .reference = reference,
               .front = caputo_staircase_create(&live->arena, study->length),
               .total = total,
               .bar = cli_progress_start("designs", 0, (double)total),
               .noted = caputo_seconds()};
    CAPUTO_TRY(caputo_arena_check(&live->arena, "a search", error));
    cli_catch_interrupts();

    caputo_journal journal = {0};
    caputo_status status = CAPUTO_OK;
    if (log) {
        status = open_log(call, live, log, &study->plan, &journal, error);
    } else {
        cli_note("Without --out DIR, nothing is kept and the search cannot be resumed.");
    }
    status = status == CAPUTO_OK ? run_repeats(&w, &journal, study, error) : status;
    caputo_journal_close(&journal);
    live->interrupted = cli_interrupt() && w.done < total;
    if (live->interrupted) {
        call->exit_status = 128 + cli_interrupt();
        cli_warn("interrupted after %zu of %zu designs%s", w.done, total,
                 log ? "; the same command carries on" : "");
    }
    return status;
}
