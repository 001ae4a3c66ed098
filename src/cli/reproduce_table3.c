#include "cli/json.h"
#include "cli/output.h"
#include "cli/reproduce.h"
#include "cli/search.h"

#include <string.h>
#include <unistd.h>

enum {
    PUBLISHED = 2, /* strategies: moaocfgd and dse, as in caputo_strategy_at */
    REPLAYED = 3   /* and random */
};

/* Table 3 of arXiv 2507.07674. */
static const struct block {
    const char *space;
    double adrs[PUBLISHED][CAPUTO_CHECKPOINTS]; /* in percent */
    double seconds[PUBLISHED][CAPUTO_CHECKPOINTS];
} blocks[] = {
    {"restricted-mlp",
     {{21.55, 19.74, 7.32, 7.29, 4.95, 4.78, 2.51, 2.45}, {30, 21, 8.4, 7.1, 6.1, 5.0, 4.5, 3.6}},
     {{34.04, 82.29, 115.31, 178.32, 245.22, 339.12, 513.04, 591.27},
      {120, 241, 364, 672, 984, 1524, 2712, 4206}}},
    {"mnist-mlp",
     {{20.96, 22.45, 6.75, 7.02, 4.64, 4.49, 4.49, 4.64}, {28, 20, 7.5, 6.8, 5.8, 4.9, 5.1, 4.8}},
     {{33.93, 75.70, 109.74, 174.91, 240.74, 322.46, 435.53, 584.13},
      {132, 270, 408, 720, 1050, 1620, 2316, 2538}}},
    {"mnist-cnn",
     {{27.39, 21.37, 10.93, 8.50, 4.81, 4.61, 4.70, 4.67}, {32, 22, 9, 8, 7, 6.0, 6.5, 7.5}},
     {{53.92, 114.73, 170.73, 272.69, 382.76, 544.51, 928.81, 1230.19},
      {180, 360, 540, 900, 1260, 1800, 2406, 3132}}},
    {"cifar-cnn",
     {{26.19, 24.86, 9.21, 8.80, 8.80, 4.46, 3.12, 3.08}, {35, 25, 12, 10, 9, 8, 5.4, 3.7}},
     {{60.11, 124.78, 189.86, 305.15, 408.00, 576.88, 987.55, 1265.01},
      {360, 720, 1080, 1800, 2520, 3600, 4530, 5544}}},
};

typedef struct comparison {
    const struct block *block;
    cli_live *live; /* NULL in a replay */
    caputo_lookup lookup;
    caputo_points reference;
    caputo_study studies[REPLAYED];
    size_t count;
} comparison;

/* In the working folder, in the source tree above build/, or where it is installed. */
static const char *find_table(const cli_call *call, caputo_arena *arena) {
    static const char name[] = "restricted-mlp-mnist.csv";
    char program[PATH_MAX] = "";
    if (cli_has(call, "--table")) {
        return cli_text(call, "--table", NULL);
    }
    if (readlink("/proc/self/exe", program, sizeof program - 1) > 0) {
        *strrchr(program, '/') = '\0';
    }
    const char *const places[] = {
        caputo_arena_print(arena, "data/tables/%s", name),
        caputo_arena_print(arena, "%s/../data/tables/%s", program, name),
        caputo_arena_print(arena, "%s/../share/caputo/tables/%s", program, name)};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(places); k++) {
        if (places[k] && access(places[k], F_OK) == 0) {
            return places[k];
        }
    }
    return NULL;
}

static caputo_status add_study(const cli_call *call, const caputo_space *space, int64_t repeats,
                               comparison *c, caputo_arena *arena, caputo_error *error) {
    int64_t iterations = (int64_t)caputo_checkpoints[CAPUTO_CHECKPOINTS - 1];
    CAPUTO_TRY(cli_integer(call, "--iterations", (int64_t)caputo_checkpoints[0], iterations,
                           &iterations, error));
    CAPUTO_TRY(cli_integer(call, "--repeats", 1, 1000, &repeats, error));
    const caputo_search_plan plan = {.space = space,
                                     .strategy = caputo_strategy_at(c->count),
                                     .iterations = (size_t)iterations,
                                     .seed = call->seed,
                                     .descent_steps = CAPUTO_DESCENT_STEPS};
    return caputo_study_create(&c->studies[c->count++], &plan, (size_t)repeats, arena, error);
}

static void add_row(const char *strategy, const char *source, const double *adrs,
                    const double *seconds, size_t count, caputo_table *table) {
    for (int row = 0; row < 2; row++) {
        caputo_table_text(table, "%s", strategy);
        caputo_table_text(table, "%s", source);
        caputo_table_text(table, "%s", row ? "seconds" : "ADRS %");
        for (size_t k = 0; k < count; k++) {
            caputo_table_fixed(table, row ? seconds[k] : adrs[k], row ? 0 : 2);
        }
    }
}

static caputo_status present(cli_call *call, comparison *c, cli_findings *findings,
                             caputo_error *error) {
    static const char *const headings[] = {"strategy", "source", "iteration"};
    static const char *const labels[PUBLISHED] = {"moaocfgd, published", "dse, published"};
    caputo_table_headings(&findings->table, headings, CAPUTO_COUNT_OF(headings));
    double iterations[CAPUTO_CHECKPOINTS];
    size_t count = 0;
    for (; count < CAPUTO_CHECKPOINTS && caputo_checkpoints[count] <= c->studies->plan.iterations;
         count++) {
        caputo_table_heading(&findings->table, "%zu", caputo_checkpoints[count]);
        iterations[count] = (double)caputo_checkpoints[count];
    }
    cli_json_set_text(call->json, "space", c->block->space);
    cli_json_set_reals(call->json, "checkpoints", iterations, count);
    json_t *strategies = cli_json_add_object(call->json, "strategies");
    caputo_series marks[PUBLISHED];
    for (size_t s = 0; s < c->count; s++) {
        caputo_study *study = &c->studies[s];
        const char *name = study->plan.strategy->name;
        json_t *entry = cli_json_add_object(strategies, name);
        CAPUTO_TRY(caputo_study_score(study, c->reference, &findings->arena, error));
        CAPUTO_TRY(cli_study_json(study, entry, error));
        double adrs[CAPUTO_CHECKPOINTS];
        double seconds[CAPUTO_CHECKPOINTS];
        for (size_t k = 0; k < count; k++) {
            adrs[k] = 100 * study->median[caputo_study_place(study, caputo_checkpoints[k])];
            seconds[k] = caputo_study_seconds(study, caputo_checkpoints[k]);
        }
        add_row(name, "ours", adrs, seconds, count, &findings->table);
        if (s < PUBLISHED) {
            const double *theirs = c->block->adrs[s];
            add_row(name, "published", theirs, c->block->seconds[s], count, &findings->table);
            cli_json_set_reals(entry, "published_adrs_percent", theirs, count);
            cli_json_set_reals(entry, "published_seconds", c->block->seconds[s], count);
            marks[s] = (caputo_series){
                labels[s], CAPUTO_MARK_POINTS, (int)s, count, iterations, theirs, 1, 1};
        }
    }
    cli_add_remark(findings,
                   "Our seconds add up the training and the choosing, as if on one core or "
                   "one GPU. The published ones are from other hardware.");
    if (c->block != blocks) {
        cli_add_remark(findings,
                       "The paper names no reference front for this block, so its figures "
                       "do not compare with ours. Where one of its rows rises, it cannot "
                       "be an ADRS against a fixed front.");
    }
    const char *title = caputo_arena_print(&findings->arena, "Table 3: %s", c->block->space);
    CAPUTO_TRY(cli_present(call, title, findings, error));
    return findings->page ? caputo_plot_studies(c->studies, c->count, c->reference, marks,
                                                PUBLISHED, findings->page, error)
                          : CAPUTO_OK;
}

/* ---- The first block, replayed ---- */

static caputo_status replay_block(cli_call *call, cli_findings *findings, caputo_error *error) {
    comparison *c = findings->context;
    caputo_arena *arena = &findings->arena;
    const char *path = find_table(call, arena);
    if (!path) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_DATA,
            "data/tables/restricted-mlp-mnist.csv is neither here nor installed; give it with "
            "--table FILE, or add --live restricted-mlp to train the designs instead");
    }
    CAPUTO_TRY(cli_read_lookup(path, arena, &c->lookup, &c->reference, error));
    while (c->count < REPLAYED) {
        CAPUTO_TRY(add_study(call, &c->lookup.space, 20, c, arena, error));
        CAPUTO_TRY(cli_replay(&c->studies[c->count - 1], &c->lookup, error));
    }
    cli_add_remark(findings, caputo_arena_print(
                                 arena,
                                 "Ours are medians over %zu replays against %s, whose %zu "
                                 "designs give the reference front. The paper's space has 9990.",
                                 c->studies->repeats, path, c->lookup.space.count));
    return present(call, c, findings, error);
}

/* ---- Any block, live ---- */

static caputo_status unite_fronts(comparison *c, caputo_arena *arena, caputo_error *error) {
    caputo_staircase front =
        caputo_staircase_create(arena, c->count * c->studies->repeats * c->studies->length);
    CAPUTO_TRY(caputo_arena_check(arena, "the reference front", error));
    for (size_t s = 0; s < c->count; s++) {
        for (size_t repeat = 0; repeat < c->studies[s].repeats; repeat++) {
            caputo_study_extend(&c->studies[s], repeat, &front);
        }
    }
    c->reference = caputo_staircase_points(&front);
    return CAPUTO_OK;
}

static caputo_status train_block(cli_call *call, cli_findings *findings, caputo_error *error) {
    comparison *c = findings->context;
    cli_live *live = c->live;
    caputo_arena *arena = &findings->arena;
    const bool as_tabled = c->block == blocks && !cli_has(call, "--fidelity") &&
                           !cli_has(call, "--max-cost") &&
                           strcmp(cli_text(call, "--data", ""), "mnist") == 0;
    const char *path = as_tabled || cli_has(call, "--table") ? find_table(call, arena) : NULL;
    if (path) {
        CAPUTO_TRY(cli_read_lookup(path, arena, &c->lookup, &c->reference, error));
    }
    const char *folder = cli_text(call, "--out", NULL);
    while (c->count < PUBLISHED) {
        CAPUTO_TRY(add_study(call, &live->space, 1, c, arena, error));
        caputo_study *study = &c->studies[c->count - 1];
        const char *name = study->plan.strategy->name;
        const char *log = folder ? caputo_arena_print(arena, "%s/%s.jsonl", folder, name) : NULL;
        CAPUTO_TRY(caputo_arena_check(arena, "a search", error));
        cli_note("searching with %s", name);
        CAPUTO_TRY(cli_live_study(call, live, log, c->reference, study, error));
        if (live->interrupted) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_CALLBACK, "the block is not finished");
        }
    }
    if (!path) {
        CAPUTO_TRY(unite_fronts(c, arena, error));
    }
    cli_add_remark(findings, caputo_arena_print(arena, "Fidelity: %s.", live->fidelity));
    cli_add_remark(
        findings,
        path ? caputo_arena_print(arena, "The reference is the front of %s.", path)
             : "The reference is the non-dominated union of these runs, which is kinder than the "
               "true front. It ranks our two strategies, and says nothing against the published "
               "figures.");
    return present(call, c, findings, error);
}

static caputo_status lead(cli_call *call, cli_live *live, void *context, caputo_error *error) {
    comparison *c = context;
    c->live = live;
    return cli_run_experiment(call, train_block, c, error);
}

static caputo_status assume_fidelity(cli_call *call, caputo_arena *arena, caputo_error *error) {
    const char *text = cli_text(call, "--fidelity", NULL);
    if (!text) {
        return CAPUTO_OK;
    }
    const char *cursor = text;
    int64_t samples = 0;
    int64_t epochs = 0;
    if (!caputo_scan_integer(&cursor, &samples) || !caputo_scan_word(&cursor, "x") ||
        !caputo_scan_integer(&cursor, &epochs) || *cursor || samples < 1 || epochs < 1) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--fidelity: '%.80s' is not SAMPLESxEPOCHS; write it like 6000x2", text);
    }
    const char *times = strchr(text, 'x');
    char count[32];
    snprintf(count, sizeof count, "%.*s", (int)(times - text), text);
    CAPUTO_TRY(cli_assume_flag(call, "--train-size", count, arena, error));
    return cli_assume_flag(call, "--epochs", times + 1, arena, error);
}

static caputo_status run_live(cli_call *call, comparison *c, caputo_arena *arena,
                              caputo_error *error) {
    size_t block = 0;
    CAPUTO_TRY(cli_choice(call, "--live", CAPUTO_NAMES(blocks), &block, error));
    CAPUTO_TRY(cli_assume_flag(call, "--space", blocks[block].space, arena, error));
    CAPUTO_TRY(assume_fidelity(call, arena, error));
    c->block = &blocks[block];
    return cli_with_workers(call, NULL, lead, c, error);
}

static caputo_status run_replay(cli_call *call, comparison *c, caputo_error *error) {
    static const char *const for_training[] = {"--fidelity", "--max-cost", "--data"};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(for_training); k++) {
        if (cli_has(call, for_training[k])) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "%s: a replay trains nothing; add --live SPACE", for_training[k]);
        }
    }
    return cli_is_first_rank() ? cli_run_experiment(call, replay_block, c, error) : CAPUTO_OK;
}

static caputo_status run(cli_call *call, caputo_error *error) {
    comparison c = {.block = blocks};
    caputo_arena arena = {0};
    cli_call own = *call;
    const caputo_status status =
        cli_has(call, "--live") ? run_live(&own, &c, &arena, error) : run_replay(&own, &c, error);
    call->exit_status = own.exit_status;
    caputo_space_free(&c.lookup.space);
    caputo_arena_free(&arena);
    return status;
}

const cli_command cli_reproduce_table3_command = {
    .name = "table3",
    .summary = "the design-space searches of the MOAOCFGD paper's Table 3",
    .description =
        "Gives ADRS and time at the eight checkpoints of Table 3 in arXiv 2507.07674, ours "
        "beside the published. By default it replays the first block against the "
        "exhaustive table. With --out, a live block that is killed resumes.",
    .flags =
        (const cli_flag[]){
            {"--live", "SPACE",
             "train the designs of this block: restricted-mlp, mnist-mlp, mnist-cnn or cifar-cnn"},
            {"--fidelity", "SAMPLESxEPOCHS", "train less than the paper does, such as 6000x2"},
            CLI_MAX_COST_FLAG,
            {"--table", "FILE",
             "the exhaustive table (default: data/tables/restricted-mlp-mnist.csv)"},
            {"--iterations", "N", "designs in each search, from 10 to 200 (default 200)"},
            {"--repeats", "N", "searches with each strategy (default 20, or 1 if live)"},
            CLI_DATA_FLAG,
            CLI_DATA_DIR_FLAG,
            CLI_REPRODUCE_OUT_FLAG,
            CLI_OVERWRITE_FLAG,
            {0}},
    .uses_ranks = true,
    .examples = "caputo reproduce table3 --out runs/table3\n"
                "caputo reproduce table3 --live mnist-cnn --fidelity 6000x2 --out runs/mnist-cnn\n",
    .run = run};
