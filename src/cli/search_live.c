/* Running a live search: its log, and its progress. */
#include "cli/interrupt.h"
#include "cli/json.h"
#include "cli/output.h"
#include "cli/search.h"
#include "core/clock.h"

#include <math.h>
#include <string.h>

typedef struct watch {
    cli_live *live;
    caputo_points reference;
    caputo_staircase front;
    size_t done, total;
    cli_progress bar;
    double noted; /* when a pipe last got a line */
    char label[64];
} watch;

static caputo_status on_result(void *context, const caputo_design_evaluation *evaluation,
                               bool trained, caputo_error *error) {
    watch *w = context;
    w->done++;
    w->live->trained += trained;
    w->live->resumed += !trained;
    w->bar.first += !trained;
    if (caputo_staircase_add(&w->front, evaluation->result.error, evaluation->candidate.cost, 0)) {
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

static caputo_status open_log(const cli_call *call, cli_live *live, const char *path,
                              const caputo_search_plan *plan, caputo_search_log *search_log,
                              caputo_error *error) {
    static const char *const of_one_run[] = {"--out",   "--resume",  "--overwrite", "--json",
                                             "--quiet", "--threads", "--device"};
    json_t *flags = json_object();
    for (size_t i = 0; i < call->argument_count; i++) {
        cli_json_set_text(flags, call->arguments[i].name,
                          cli_lasting_value(&call->arguments[i], &live->arena));
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(of_one_run); i++) {
        json_object_del(flags, of_one_run[i]);
    }
    json_t *search = identify(live, plan);
    const caputo_status status = caputo_search_log_open(search_log, path, &live->space, search,
                                                        flags, cli_has(call, "--overwrite"), error);
    json_decref(search);
    json_decref(flags);
    if (status == CAPUTO_OK && search_log->count) {
        cli_note("resuming: %s holds %zu designs", path, search_log->count);
    }
    return status;
}

static caputo_status run_repeats(watch *w, caputo_search_log *search_log, caputo_study *study,
                                 caputo_error *error) {
    const caputo_live_observer observer = {w, on_result, on_pause};
    caputo_status status = CAPUTO_OK;
    for (size_t repeat = 0; repeat < study->repeats && status == CAPUTO_OK && !cli_interrupt();
         repeat++) {
        caputo_search_state search;
        w->front.count = 0;
        status = caputo_study_begin(study, repeat, &search, error);
        if (status == CAPUTO_OK) {
            status = caputo_search_live(&search, w->live->workers, search_log, observer, error);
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

    caputo_search_log search_log = {0};
    caputo_status status = CAPUTO_OK;
    if (log) {
        status = open_log(call, live, log, &study->plan, &search_log, error);
    } else {
        cli_note("Without --out DIR, nothing is kept and the search cannot be resumed.");
    }
    status = status == CAPUTO_OK ? run_repeats(&w, &search_log, study, error) : status;
    caputo_search_log_close(&search_log);
    live->interrupted = cli_interrupt() && w.done < total;
    if (live->interrupted) {
        call->exit_status = 128 + cli_interrupt();
        cli_warn("interrupted after %zu of %zu designs%s", w.done, total,
                 log ? "; the same command carries on" : "");
    }
    return status;
}
