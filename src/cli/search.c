#include "cli/search.h"

#include "cli/front_input.h"
#include "cli/json.h"
#include "cli/output.h"
#include "core/clock.h"

#include <unistd.h>

static const char log_name[] = "search.jsonl";
static const char *const files[] = {log_name, CLI_SEARCH_FILES, NULL};

static const cli_flag flags[] = {
    {"--space", "NAME|FILE",
     "restricted-mlp, mnist-mlp, mnist-cnn, cifar-cnn, or a JSON file of your own"},
    {"--table", "FILE",
     "instead of training, look results up in a CSV with columns error, cost and the design's"},
    {"--strategy", "NAME", "moaocfgd (default), dse, random or exhaustive"},
    {"--iterations", "N", "designs to try (default 200; all for exhaustive)"},
    {"--repeats", "N", "independent searches, over which ADRS is the median (default 1)"},
    {"--reference", "FILE", "a CSV of errors and costs, whose front ADRS is measured against"},
    {"--gradient", "RULE", "for moaocfgd's descent: caputo (default) or plain"},
    {"--descent-steps", "N",
     "moaocfgd's steps from each start: 0, or a multiple of 3 (default 12)"},
    CLI_DATA_FLAG,
    CLI_DATA_DIR_FLAG,
    {"--train-size", "N", "train each design on the first N samples"},
    {"--validation", "N",
     "hold out the last N training samples, and score them instead of the test set"},
    {"--epochs", "N", "train each design for N epochs instead of the space's own"},
    CLI_MAX_COST_FLAG,
    {"--out", "DIR",
     "the folder for the log, the results and the report; the same search carries on in it"},
    {"--resume", "DIR", "carry on the search in DIR, with the flags that started it"},
    CLI_OVERWRITE_FLAG,
    {0},
};

typedef struct request {
    caputo_arena arena;
    caputo_search_plan plan;
    size_t repeats;
    const char *folder;
    caputo_points reference;
    json_t *header; /* of the log that is resumed */
    caputo_lookup lookup;
} request;

static caputo_status refuse_together(const cli_call *call, const char *flag,
                                     const char *const *others, caputo_error *error) {
    for (; cli_has(call, flag) && *others; others++) {
        if (cli_has(call, *others)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "%s does not go with %s; leave one out", *others, flag);
        }
    }
    return CAPUTO_OK;
}

/* Flags that are typed again go before those of the log. */
static caputo_status recall_flags(cli_call *call, request *r, caputo_error *error) {
    char path[PATH_MAX];
    CAPUTO_TRY(refuse_together(
        call, "--resume", (const char *const[]){"--out", "--overwrite", "--table", "--space", NULL},
        error));
    CAPUTO_TRY(caputo_join_path(path, r->folder, log_name, error));
    if (access(path, F_OK) != 0) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_DATA,
            "--resume: %s holds no %s; give the --out folder of a search that trained", r->folder,
            log_name);
    }
    CAPUTO_TRY(caputo_search_log_peek(path, &r->header, error));
    const json_t *stored = json_object_get(r->header, "flags");
    for (const cli_flag *flag = flags; flag->name; flag++) {
        const char *value = json_string_value(json_object_get(stored, flag->name));
        if (value && flag->value) {
            CAPUTO_TRY(cli_assume_flag(call, flag->name, value, &r->arena, error));
        }
    }
    const json_t *seed = json_object_get(json_object_get(r->header, "search"), "--seed");
    call->seed = cli_has(call, "--seed") ? call->seed : (uint64_t)json_integer_value(seed);
    return CAPUTO_OK;
}

static caputo_status read_plan(const cli_call *call, request *r, caputo_error *error) {
    static const char *const gradients[] = {"caputo", "plain"};
    size_t strategy = 0;
    size_t gradient = 0;
    CAPUTO_TRY(cli_choice(call, "--strategy", caputo_strategy_names(), &strategy, error));
    CAPUTO_TRY(cli_choice(call, "--gradient", CAPUTO_NAMES(gradients), &gradient, error));
    int64_t iterations =
        caputo_is_exhaustive(caputo_strategy_at(strategy)) ? CAPUTO_MAX_LISTED : 200;
    int64_t repeats = 1;
    int64_t steps = CAPUTO_DESCENT_STEPS;
    CAPUTO_TRY(cli_integer(call, "--iterations", 1, CAPUTO_MAX_LISTED, &iterations, error));
    CAPUTO_TRY(cli_integer(call, "--repeats", 1, 10000, &repeats, error));
    CAPUTO_TRY(cli_integer(call, "--descent-steps", 0, 3000, &steps, error));
    if (steps % 3 != 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--descent-steps: three stages share the steps; give a multiple of 3");
    }
    r->repeats = (size_t)repeats;
    r->plan = (caputo_search_plan){.strategy = caputo_strategy_at(strategy),
                                   .iterations = (size_t)iterations,
                                   .seed = call->seed,
                                   .gradient = gradients[gradient],
                                   .descent_steps = (int)steps};
    if (r->plan.strategy != &caputo_moaocfgd_strategy &&
        (cli_has(call, "--gradient") || cli_has(call, "--descent-steps"))) {
        cli_warn("--gradient and --descent-steps are ignored: only moaocfgd descends");
    }
    return CAPUTO_OK;
}

static caputo_status read_reference(const cli_call *call, request *r, caputo_error *error) {
    const char *path = cli_text(call, "--reference", NULL);
    if (!path) {
        return CAPUTO_OK;
    }
    const cli_point_file ours = {.path = "a search",
                                 .has_header = true,
                                 .column_count = 2,
                                 .names = (const char *[]){"error", "cost"},
                                 .objective_count = 2,
                                 .columns = {0, 1},
                                 .signs = {1, 1}};
    cli_point_file file;
    CAPUTO_TRY(cli_read_points(call, path, &ours, &r->arena, &file, error));
    /* Equal points count once, as in a table's own front. */
    caputo_staircase front = caputo_staircase_create(&r->arena, file.front.count);
    CAPUTO_TRY(caputo_arena_check(&r->arena, path, error));
    for (size_t k = 0; k < file.front.count; k++) {
        caputo_staircase_add(&front, file.front.values[2 * k], file.front.values[2 * k + 1], k);
    }
    r->reference = caputo_staircase_points(&front);
    return CAPUTO_OK;
}

/* An interrupted search writes no results, which could be taken for the whole. */
static caputo_status conclude(cli_call *call, request *r, caputo_study *study, const char *about,
                              bool interrupted, caputo_error *error) {
    if (r->reference.count && !interrupted) {
        CAPUTO_TRY(caputo_study_score(study, r->reference, &r->arena, error));
    }
    cli_json_set_text(call->json, "status", interrupted ? "interrupted" : "finished");
    CAPUTO_TRY(cli_study_json(study, call->json, error));
    return cli_show_study(study, r->reference, about, interrupted ? NULL : r->folder, error);
}

static caputo_status search_table(cli_call *call, request *r, caputo_error *error) {
    CAPUTO_TRY(
        refuse_together(call, "--table",
                        (const char *const[]){"--space", "--data", "--train-size", "--validation",
                                              "--epochs", "--max-cost", NULL},
                        error));
    if (!cli_is_first_rank()) {
        return CAPUTO_OK;
    }
    caputo_study study;
    CAPUTO_TRY(cli_read_lookup(cli_text(call, "--table", NULL), &r->arena, &r->lookup,
                               &r->reference, error));
    CAPUTO_TRY(read_reference(call, r, error));
    r->plan.space = &r->lookup.space;
    CAPUTO_TRY(caputo_study_create(&study, &r->plan, r->repeats, &r->arena, error));
    CAPUTO_TRY(cli_claim_folder(call, r->folder, files, error));
    CAPUTO_TRY(cli_replay(&study, &r->lookup, error));
    return conclude(call, r, &study, r->lookup.space.name, false, error);
}

static caputo_status search_live(cli_call *call, cli_live *live, void *context,
                                 caputo_error *error) {
    request *r = context;
    caputo_study study;
    char log[PATH_MAX];
    r->plan.space = &live->space;
    CAPUTO_TRY(read_reference(call, r, error));
    CAPUTO_TRY(caputo_study_create(&study, &r->plan, r->repeats, &r->arena, error));
    if (r->folder) {
        CAPUTO_TRY(caputo_join_path(log, r->folder, log_name, error));
        /* A log says for itself whether it is this search's. */
        CAPUTO_TRY(cli_claim_folder(call, access(log, F_OK) == 0 ? NULL : r->folder, files, error));
    }
    CAPUTO_TRY(cli_live_study(call, live, r->folder ? log : NULL, r->reference, &study, error));
    const char *about = caputo_arena_print(&r->arena, "%s (%s)", live->space.name, live->fidelity);
    CAPUTO_TRY(caputo_arena_check(&r->arena, "the results", error));
    return conclude(call, r, &study, about, live->interrupted, error);
}

static caputo_status search(cli_call *call, request *r, caputo_error *error) {
    r->folder = cli_text(call, "--resume", cli_text(call, "--out", NULL));
    if (cli_has(call, "--resume")) {
        CAPUTO_TRY(recall_flags(call, r, error));
    }
    CAPUTO_TRY(read_plan(call, r, error));
    if (cli_has(call, "--table")) {
        return search_table(call, r, error);
    }
    if (!cli_has(call, "--space")) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "'caputo search' needs --space, --table or --resume; see 'caputo search "
                           "--help'");
    }
    json_t *definition = json_object_get(json_object_get(r->header, "search"), "--space");
    return cli_with_workers(call, json_incref(definition), search_live, r, error);
}

static caputo_status run(cli_call *call, caputo_error *error) {
    const double started = caputo_seconds();
    request r = {0};
    cli_call own = *call;
    const caputo_status status = search(&own, &r, error);
    call->exit_status = own.exit_status;
    if (status == CAPUTO_OK) {
        cli_json_set_real(call->json, "seconds", caputo_seconds() - started);
        cli_note("took %.1f s", caputo_seconds() - started);
    }
    json_decref(r.header);
    caputo_space_free(&r.lookup.space);
    caputo_arena_free(&r.arena);
    return status;
}

const cli_command cli_search_command = {
    .name = "search",
    .summary = "search network designs for the best trade-offs of error and cost",
    .description = "Chooses network designs one after another, trains each, and gives the front of "
                   "test error against cost. Each core trains a design of its own, and so does "
                   "each rank's GPU under mpirun or srun. With --out, a search that is killed "
                   "resumes without training anything twice.",
    .flags = flags,
    .uses_ranks = true,
    .examples =
        "caputo search --space restricted-mlp --data mnist --iterations 200 --out runs/search\n"
        "caputo search --resume runs/search\n"
        "caputo search --table runs/search/results.csv --strategy dse --repeats 20\n",
    .run = run,
};
