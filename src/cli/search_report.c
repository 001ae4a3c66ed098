#include "cli/json.h"
#include "cli/output.h"
#include "cli/search.h"

#include <math.h>

static caputo_status first_front(const caputo_study *study, caputo_arena *arena,
                                 caputo_staircase *front, caputo_error *error) {
    *front = caputo_staircase_create(arena, study->length);
    CAPUTO_TRY(caputo_arena_check(arena, "the front", error));
    caputo_study_extend(study, 0, front);
    return CAPUTO_OK;
}

static size_t checkpoints_reached(const caputo_study *study) {
    size_t count = 0;
    while (count < CAPUTO_CHECKPOINTS && caputo_checkpoints[count] <= study->plan.iterations) {
        count++;
    }
    return count;
}

/* ---- JSON ---- */

static json_t *json_amount(double value) {
    const bool whole = value == floor(value) && fabs(value) < 1e15;
    return whole ? json_integer((json_int_t)value) : cli_json_real(value);
}

static void add_evaluation(const caputo_space *space, const caputo_design_evaluation *evaluation,
                           json_t *entry) {
    json_t *design = cli_json_add_object(entry, "design");
    for (size_t d = 0; d < space->dimension_count; d++) {
        const caputo_dimension *dimension = &space->dimensions[d];
        const size_t level = evaluation->candidate.design.levels[d];
        cli_json_set(design, dimension->name,
                     level == CAPUTO_ABSENT ? json_null()
                     : dimension->values    ? json_amount(dimension->values[level])
                                            : cli_json_text(dimension->texts[level]));
    }
    cli_json_set_real(entry, "error", evaluation->result.error);
    cli_json_set(entry, "cost", json_amount(evaluation->candidate.cost));
    cli_json_set(entry, "seed", json_amount(evaluation->result.seed));
}

static void add_scores(const caputo_study *study, json_t *json) {
    json_t *medians = cli_json_add_object(json, "adrs");
    json_t *quartiles = cli_json_add_object(json, "adrs_quartiles");
    json_t *seconds = cli_json_add_object(json, "design_seconds");
    for (size_t c = 0; c < checkpoints_reached(study); c++) {
        const size_t place = caputo_study_place(study, caputo_checkpoints[c]);
        char key[24];
        snprintf(key, sizeof key, "%zu", caputo_checkpoints[c]);
        cli_json_set_real(medians, key, study->median[place]);
        cli_json_set_reals(quartiles, key, (double[]){study->lower[place], study->upper[place]}, 2);
        cli_json_set_real(seconds, key, caputo_study_seconds(study, caputo_checkpoints[c]));
    }
    cli_json_set_real(json, "final_adrs", study->median[study->length - 1]);
}

static void add_choosing_times(const caputo_study *study, json_t *json) {
    double sum = 0;
    double most = 0;
    double count = 0;
    for (size_t repeat = 0; repeat < study->repeats; repeat++) {
        for (size_t k = 0; k < study->counts[repeat]; k++) {
            const double seconds = study->evaluations[repeat * study->length + k].choosing;
            sum += seconds;
            most = fmax(most, seconds);
            count++;
        }
    }
    json_t *choosing = cli_json_add_object(json, "choosing_seconds");
    cli_json_set_real(choosing, "mean", count > 0 ? sum / count : NAN);
    cli_json_set_real(choosing, "most", most);
}

caputo_status cli_study_json(const caputo_study *study, json_t *json, caputo_error *error) {
    caputo_arena arena = {0};
    caputo_staircase front;
    const caputo_status status = first_front(study, &arena, &front, error);
    cli_json_set_text(json, "strategy", study->plan.strategy->name);
    cli_json_set_integer(json, "iterations", (int64_t)study->counts[0]);
    cli_json_set_integer(json, "repeats", (int64_t)study->repeats);
    json_t *list = cli_json_add_list(json, "front");
    for (size_t k = 0; k < front.count; k++) {
        add_evaluation(study->plan.space, &study->evaluations[front.owners[k]],
                       cli_json_append_object(list));
    }
    if (study->median) {
        add_scores(study, json);
    }
    add_choosing_times(study, json);
    caputo_arena_free(&arena);
    return status;
}

/* ---- Tables ---- */

/* In the form that --table reads. */
static void tabulate_evaluations(const caputo_study *study, const size_t *order, size_t count,
                                 caputo_table *table) {
    static const char *const headings[] = {"error", "cost", "seed", "seconds"};
    const caputo_space *space = study->plan.space;
    for (size_t d = 0; d < space->dimension_count; d++) {
        caputo_table_heading(table, "%s", space->dimensions[d].name);
    }
    caputo_table_headings(table, headings, CAPUTO_COUNT_OF(headings));
    for (size_t k = 0; k < count; k++) {
        const caputo_design_evaluation *evaluation = &study->evaluations[order[k]];
        for (size_t d = 0; d < space->dimension_count; d++) {
            const double *values = space->dimensions[d].values;
            const size_t level = evaluation->candidate.design.levels[d];
            if (values) {
                caputo_table_number(table, level == CAPUTO_ABSENT ? NAN : values[level]);
            } else {
                caputo_table_text(table, "%s",
                                  caputo_design_text(space, &evaluation->candidate.design, d));
            }
        }
        caputo_table_number(table, evaluation->result.error);
        caputo_table_rounded(table, evaluation->candidate.cost, 10);
        caputo_table_fixed(table, evaluation->result.seed, 0);
        caputo_table_fixed(table, evaluation->result.seconds, 2);
    }
}

static void add_score_row(const caputo_study *study, size_t iteration, caputo_table *table) {
    const size_t place = caputo_study_place(study, iteration);
    caputo_table_fixed(table, (double)iteration, 0);
    caputo_table_fixed(table, 100 * study->median[place], 2);
    caputo_table_fixed(table, 100 * study->lower[place], 2);
    caputo_table_fixed(table, 100 * study->upper[place], 2);
}

/* At every iteration, or at the checkpoints and the end. */
static void tabulate_scores(const caputo_study *study, bool every, caputo_table *table) {
    static const char *const headings[] = {"iteration", "median ADRS %", "lower quartile",
                                           "upper quartile"};
    caputo_table_headings(table, headings, CAPUTO_COUNT_OF(headings));
    for (size_t iteration = 1, c = 0; iteration <= study->length; iteration++) {
        const bool is_checkpoint = c < CAPUTO_CHECKPOINTS && caputo_checkpoints[c] == iteration;
        c += is_checkpoint;
        if (every || is_checkpoint || iteration == study->length) {
            add_score_row(study, iteration, table);
        }
    }
}

typedef struct display {
    caputo_arena arena;
    caputo_table front, scores, all_scores, results;
} display;

static caputo_status write_table(const caputo_table *table, const char *folder, const char *name,
                                 caputo_error *error) {
    char path[PATH_MAX];
    CAPUTO_TRY(caputo_join_path(path, folder, name, error));
    return caputo_table_write_csv(table, path, error);
}

/* In the order tried; but a whole space is written in its own order. */
static caputo_status write_results(const caputo_study *study, const char *folder, display *d,
                                   caputo_error *error) {
    const size_t count = study->counts[0];
    const bool whole =
        count == study->plan.space->count && caputo_is_exhaustive(study->plan.strategy);
    size_t *order = CAPUTO_NEW(&d->arena, size_t, count + 1);
    CAPUTO_TRY(caputo_arena_check(&d->arena, "the results", error));
    for (size_t k = 0; k < count; k++) {
        order[whole ? study->evaluations[k].candidate.row : k] = k;
    }
    tabulate_evaluations(study, order, count, &d->results);
    CAPUTO_TRY(write_table(&d->results, folder, "results.csv", error));
    CAPUTO_TRY(write_table(&d->front, folder, "front.csv", error));
    if (!study->median) {
        /* One from an earlier search in this folder would pass for this one's. */
        char stale[PATH_MAX];
        CAPUTO_TRY(caputo_join_path(stale, folder, "adrs.csv", error));
        remove(stale);
        return CAPUTO_OK;
    }
    tabulate_scores(study, true, &d->all_scores);
    return write_table(&d->all_scores, folder, "adrs.csv", error);
}

static caputo_status write_page(const caputo_study *study, caputo_points reference,
                                const char *summary, const char *folder, const display *d,
                                caputo_error *error) {
    char path[PATH_MAX];
    caputo_page page = {0};
    CAPUTO_TRY(caputo_join_path(path, folder, "report.html", error));
    CAPUTO_TRY(caputo_page_open(&page, path, "Design-space search", error));
    caputo_page_text(&page, "%s", summary);
    const caputo_status status = caputo_plot_studies(study, 1, reference, NULL, 0, &page, error);
    if (status != CAPUTO_OK) {
        caputo_page_discard(&page);
        return status;
    }
    if (study->median) {
        caputo_page_heading(&page, "Scores");
        caputo_page_table(&page, &d->scores);
    }
    caputo_page_heading(&page, "Front");
    caputo_page_table(&page, &d->front);
    CAPUTO_TRY(caputo_page_close(&page, error));
    cli_note("saved in %s", folder);
    return CAPUTO_OK;
}

static caputo_status show(const caputo_study *study, caputo_points reference, const char *about,
                          const char *folder, display *d, caputo_error *error) {
    caputo_staircase front;
    CAPUTO_TRY(first_front(study, &d->arena, &front, error));
    const char *summary =
        caputo_arena_print(&d->arena, "%s on %s: %zu of the %zu designs tried are on the front%s.",
                           study->plan.strategy->name, about, front.count, study->counts[0],
                           study->repeats > 1 ? ", in the first repeat" : "");
    CAPUTO_TRY(caputo_arena_check(&d->arena, "the results", error));
    tabulate_evaluations(study, front.owners, front.count, &d->front);
    CAPUTO_TRY(cli_print_table(&d->front, error));
    cli_print("\n");
    cli_print_wrapped(summary, 0);
    if (study->median) {
        tabulate_scores(study, false, &d->scores);
        cli_print("\n");
        CAPUTO_TRY(cli_print_table(&d->scores, error));
    }
    if (!folder) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(write_results(study, folder, d, error));
    return write_page(study, reference, summary, folder, d, error);
}

caputo_status cli_show_study(const caputo_study *study, caputo_points reference, const char *about,
                             const char *folder, caputo_error *error) {
    display d = {0};
    const caputo_status status = show(study, reference, about, folder, &d, error);
    caputo_table_free(&d.front);
    caputo_table_free(&d.scores);
    caputo_table_free(&d.all_scores);
    caputo_table_free(&d.results);
    caputo_arena_free(&d.arena);
    return status;
}
