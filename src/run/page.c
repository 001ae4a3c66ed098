#include "run/page.h"

#include "descent/share.h"
#include "report/page.h"
#include "settings/stored.h"

#include <inttypes.h>
#include <math.h>

enum {
    DRAWN_OBJECTIVES = 10,
    PATH_OBJECTIVES = 3
};

typedef enum scale {
    FITTED,
    FROM_ZERO,
    LOGARITHMIC
} scale;

typedef struct drawing {
    const caputo_run *run;
    const caputo_history *history;
    caputo_page *page;
    size_t drawn;  /* objectives */
    double *means; /* laid out as the history's bins */
    size_t bin_count;
    double *percentages; /* the history's epochs, times 100 */

    /* Of the plot being made. */
    caputo_series series[2 * DRAWN_OBJECTIVES + CAPUTO_MAX_STAGES];
    size_t series_count;
    double span[2]; /* the first and the last step */
    double levels[DRAWN_OBJECTIVES][2];
} drawing;

static size_t sum_column(size_t j, size_t column) {
    return CAPUTO_SUM_COMMON + j * CAPUTO_SUM_EACH + column;
}

static void take_shares(size_t m, double *means) {
    double shares[CAPUTO_MAX_OBJECTIVES] = {0};
    for (size_t j = 0; j < m; j++) {
        shares[j] = means[sum_column(j, CAPUTO_SUM_SHARE)];
    }
    caputo_shares(m, shares, shares);
    for (size_t j = 0; j < m; j++) {
        means[sum_column(j, CAPUTO_SUM_SHARE)] = shares[j];
    }
}

static void take_means(drawing *d) {
    const caputo_history *history = d->history;
    for (; d->bin_count < CAPUTO_HISTORY_BINS; d->bin_count++) {
        const double *sums = history->sums + d->bin_count * history->sum_width;
        double *means = d->means + d->bin_count * history->sum_width;
        if (sums[CAPUTO_SUM_STEPS] == 0) {
            break;
        }
        for (size_t i = 0; i < history->sum_width; i++) {
            const bool of_pairs = i > CAPUTO_SUM_PAIRED && i < CAPUTO_SUM_COMMON;
            const bool is_value = i >= CAPUTO_SUM_COMMON &&
                                  (i - CAPUTO_SUM_COMMON) % CAPUTO_SUM_EACH == CAPUTO_SUM_VALUE;
            means[i] = sums[i] / sums[of_pairs   ? CAPUTO_SUM_PAIRED
                                      : is_value ? i - CAPUTO_SUM_VALUE + CAPUTO_SUM_PRESENT
                                                 : CAPUTO_SUM_STEPS];
        }
        take_shares((size_t)history->objectives->count, means);
    }
    for (size_t i = 0; i < history->epoch_count * history->epoch_width; i++) {
        d->percentages[i] = 100 * history->epochs[i];
    }
}

static const caputo_objective *objective_of(const drawing *d, size_t j) {
    return &d->history->objectives->list[j];
}

static void add_curve(drawing *d, const char *label, int style, size_t column) {
    d->series[d->series_count++] = (caputo_series){.label = label,
                                                   .mark = CAPUTO_MARK_LINE,
                                                   .style = style,
                                                   .count = d->bin_count,
                                                   .x = d->means + CAPUTO_SUM_STEP_NUMBER,
                                                   .y = d->means + column,
                                                   .x_stride = d->history->sum_width,
                                                   .y_stride = d->history->sum_width};
}

static void add_epochs(drawing *d, size_t j, const double *rows, size_t column) {
    d->series[d->series_count++] = (caputo_series){
        .label = objective_of(d, j)->title,
        .mark = d->history->epoch_count > 30 ? CAPUTO_MARK_LINE : CAPUTO_MARK_LINE_POINTS,
        .style = (int)j,
        .count = d->history->epoch_count,
        .x = d->history->epochs + CAPUTO_EPOCH_STEP,
        .y = rows + CAPUTO_EPOCH_COMMON + j * CAPUTO_EPOCH_EACH + column,
        .x_stride = d->history->epoch_width,
        .y_stride = d->history->epoch_width};
}

static double steps_taken(const drawing *d) {
    return (double)caputo_run_steps(d->run);
}

static void add_ceiling(drawing *d, size_t j) {
    const double ceiling = d->run->job.trainer->algorithm->ceilings[j];
    d->span[1] = steps_taken(d);
    d->levels[j][0] = d->levels[j][1] = ceiling;
    if (isfinite(ceiling)) {
        d->series[d->series_count++] =
            (caputo_series){"ceiling", CAPUTO_MARK_DASHES, (int)j, 2, d->span, d->levels[j], 1, 1};
    }
}

/* Plots the series added so far against the step, unless they hold nothing to show. */
static void plot_course(drawing *d, const char *title, const char *label, scale kind) {
    const bool log = kind == LOGARITHMIC;
    double range[2] = {kind == FROM_ZERO ? 0 : INFINITY, -INFINITY};
    for (const caputo_series *s = d->series; s < d->series + d->series_count; s++) {
        for (size_t i = 0; i < s->count; i++) {
            const double y = s->y[i * s->y_stride];
            if (isfinite(y) && (y > 0 || !log)) {
                range[0] = fmin(range[0], y);
                range[1] = fmax(range[1], y);
            }
        }
    }
    double ends[CAPUTO_MAX_STAGES][2];
    for (int stage = 0; stage < CAPUTO_MAX_STAGES; stage++) {
        const double end = ends[stage][0] = ends[stage][1] = d->history->totals.stage_ends[stage];
        if (end > 0 && end < steps_taken(d) - 1) {
            d->series[d->series_count++] = (caputo_series){"end of a stage",
                                                           CAPUTO_MARK_DASHES,
                                                           CAPUTO_STYLE_GREY,
                                                           2,
                                                           ends[stage],
                                                           range,
                                                           1,
                                                           1};
        }
    }
    if (range[0] <= range[1]) {
        caputo_page_plot(
            d->page,
            &(caputo_plot){.title = title,
                           .x = {"step", .whole = true, .high = steps_taken(d)},
                           .y = {label, .log = log, .low = kind == FROM_ZERO ? 1.1 * range[0] : 0,
                                 .high = kind == FROM_ZERO ? 1.1 * range[1] : 0},
                           .series = d->series,
                           .series_count = d->series_count});
    }
    d->series_count = 0;
}

static void plot_held_out(drawing *d, const char *what, const char *label, size_t column) {
    const double *rows = column == CAPUTO_EPOCH_ACCURACY ? d->percentages : d->history->epochs;
    for (size_t j = 0; j < d->drawn; j++) {
        const caputo_objective *objective = objective_of(d, j);
        if (!objective->is_size &&
            column != (objective->of_number ? CAPUTO_EPOCH_ACCURACY : CAPUTO_EPOCH_R2)) {
            add_epochs(d, j, rows, column);
        }
    }
    caputo_text_line title = {""};
    caputo_say(&title, "%s on the %s set", what, d->run->job.data->held_out);
    plot_course(d, title.text, label, column == CAPUTO_EPOCH_TEST ? LOGARITHMIC : FITTED);
}

static void draw_objectives(drawing *d) {
    caputo_page_heading(d->page, "Objectives");
    for (size_t j = 0; j < d->drawn; j++) {
        if (!objective_of(d, j)->is_size) {
            add_curve(d, objective_of(d, j)->title, (int)j, sum_column(j, CAPUTO_SUM_VALUE));
            add_ceiling(d, j);
        }
    }
    plot_course(d, "Loss on the batches", "loss", LOGARITHMIC);
    plot_held_out(d, "Loss", "loss", CAPUTO_EPOCH_TEST);
    plot_held_out(d, "Accuracy", "accuracy, %", CAPUTO_EPOCH_ACCURACY);
    plot_held_out(d, "Explained variance", "r²", CAPUTO_EPOCH_R2);
    for (size_t j = 0; j < d->drawn; j++) {
        if (objective_of(d, j)->is_size) {
            add_curve(d, objective_of(d, j)->title, (int)j, sum_column(j, CAPUTO_SUM_VALUE));
            plot_course(d, "Size of the parameters", "size", FROM_ZERO);
        }
    }
}

static void draw_steps(drawing *d) {
    caputo_page_heading(d->page, "Directions and steps");
    for (size_t j = 0; j < d->drawn && d->drawn > 1; j++) {
        add_curve(d, objective_of(d, j)->title, (int)j, sum_column(j, CAPUTO_SUM_LAMBDA));
    }
    plot_course(d, "Weights of the objectives", "λ", FROM_ZERO);
    for (size_t j = 0; j < d->drawn && d->drawn > 1; j++) {
        add_curve(d, objective_of(d, j)->title, (int)j, sum_column(j, CAPUTO_SUM_SHARE));
    }
    plot_course(d, "Shares of the unscaled gradients", "share", FROM_ZERO);
    add_curve(d, NULL, CAPUTO_STYLE_BLACK, CAPUTO_SUM_DIRECTION_NORM);
    plot_course(d, "Length of the direction", "‖d‖", LOGARITHMIC);
    add_curve(d, NULL, CAPUTO_STYLE_BLACK, CAPUTO_SUM_RATE);
    plot_course(d, "Step length", "η", FROM_ZERO);
}

static void tabulate_conflict(drawing *d) {
    const caputo_history_totals *totals = &d->history->totals;
    const size_t all = (size_t)d->history->objectives->count;
    const size_t m = all < CAPUTO_PAIRED_OBJECTIVES ? all : CAPUTO_PAIRED_OBJECTIVES;
    caputo_table table = {0};
    caputo_table_heading(&table, "mean cosine");
    for (size_t j = 0; j + 1 < m; j++) {
        caputo_table_heading(&table, "%s", objective_of(d, j)->title);
    }
    for (size_t k = 1; k < m; k++) {
        caputo_table_text(&table, "%s", objective_of(d, k)->title);
        for (size_t j = 0; j + 1 < m; j++) {
            caputo_table_fixed(&table, j < k ? totals->cosines[j][k] / totals->pairings[j][k] : NAN,
                               3);
        }
    }
    caputo_page_table(d->page, &table);
    caputo_table_free(&table);
}

static void draw_path(drawing *d, size_t j, size_t k) {
    const caputo_history *history = d->history;
    const double *scores = history->epochs + CAPUTO_EPOCH_COMMON + CAPUTO_EPOCH_TEST;
    const caputo_series paths[] = {
        {"on the batches", CAPUTO_MARK_PATH, CAPUTO_STYLE_GREY, d->bin_count,
         d->means + sum_column(j, CAPUTO_SUM_VALUE), d->means + sum_column(k, CAPUTO_SUM_VALUE),
         history->sum_width, history->sum_width},
        {"held out, after each epoch", CAPUTO_MARK_PATH, 0, history->epoch_count,
         scores + j * CAPUTO_EPOCH_EACH, scores + k * CAPUTO_EPOCH_EACH, history->epoch_width,
         history->epoch_width}};
    const caputo_objective *x = objective_of(d, j);
    const caputo_objective *y = objective_of(d, k);
    caputo_page_plot(d->page, &(caputo_plot){.title = "Path through objective space",
                                             .x = {x->title, .log = !x->is_size},
                                             .y = {y->title, .log = !y->is_size},
                                             .series = paths,
                                             .series_count = CAPUTO_COUNT_OF(paths)});
}

static void plot_cosines(drawing *d) {
    caputo_page_text(d->page, "The cosine between two objectives' gradients, over the parameters "
                              "that they share. Below 0, descent on one is ascent on the other.");
    add_curve(d, d->drawn > 2 ? "mean over the pairs" : NULL, CAPUTO_STYLE_BLACK,
              CAPUTO_SUM_MEAN_COSINE);
    if (d->drawn > 2) {
        add_curve(d, "greatest", 0, CAPUTO_SUM_GREATEST_COSINE);
        add_curve(d, "least", 1, CAPUTO_SUM_LEAST_COSINE);
    }
    plot_course(d, "Cosine between the gradients", "cosine", FITTED);
}

static void draw_conflict(drawing *d) {
    const caputo_algorithm *algorithm = d->run->job.trainer->algorithm;
    const bool has_cosines = !algorithm->one_pass || d->history->totals.pairings[0][1] > 0;
    caputo_page_heading(d->page, "Conflict");
    if (has_cosines) {
        plot_cosines(d);
    } else {
        caputo_page_text(d->page,
                         "The %s direction needs only the gradient of a weighted sum, so no "
                         "cosines between the objectives' gradients were measured.",
                         algorithm->direction_name);
    }
    for (size_t k = 1; k < d->drawn && k < PATH_OBJECTIVES && d->bin_count > 0; k++) {
        for (size_t j = 0; j < k; j++) {
            draw_path(d, j, k);
        }
    }
    if (has_cosines) {
        tabulate_conflict(d);
    }
}

static void summarise(drawing *d) {
    const caputo_run *run = d->run;
    const caputo_trainer *trainer = run->job.trainer;
    caputo_page_text(d->page, "Status: %s, after %.0f of %" PRId64 " steps and %.1f s of training.",
                     caputo_run_status(run), steps_taken(d), trainer->algorithm->steps,
                     trainer->seconds);
    if (run->best.number > 0) {
        caputo_page_text(
            d->page, "The saved weights are those of epoch %zu, the best on the validation set.%s",
            run->best.number, run->outcome == CAPUTO_RUNNING ? " The table is of the latest." : "");
    }
    if (run->outcome == CAPUTO_DIVERGED) {
        return;
    }
    caputo_table table = {0};
    caputo_tabulate_results(&run->job, &run->results, &table);
    caputo_page_table(d->page, &table);
    caputo_table_free(&table);
    caputo_draw_correction_error(&run->job, &run->correction_error, run->report);
    if (d->history->steps_per_bin > 1) {
        caputo_page_text(d->page,
                         "Each point of a curve over the batches is the mean of %" PRId64 " steps.",
                         d->history->steps_per_bin);
    }
    if (d->drawn < (size_t)d->history->objectives->count) {
        caputo_page_text(d->page, "The plots show the first %zu objectives.", d->drawn);
    }
}

void caputo_tabulate_settings(const caputo_settings *settings, caputo_table *table) {
    const caputo_setting *setting = NULL;
    for (size_t i = 0; (setting = caputo_settings_entry(settings, i, NULL)); i++) {
        if (!(setting->properties & CAPUTO_SETTING_TRANSIENT)) {
            caputo_table_text(table, "--%s", setting->name);
            caputo_table_text(table, "%s", caputo_settings_lasting(settings, i, &table->arena));
        }
    }
}

static void describe(drawing *d) {
    const caputo_run *run = d->run;
    char launcher[32] = "";
    if (run->group && run->group->size > 1) {
        snprintf(launcher, sizeof launcher, "mpirun -np %d ", run->group->size);
    }
    caputo_page_heading(d->page, "The run");
    caputo_table table = {0};
    caputo_table_headings(&table, (const char *const[]){"caputo", caputo_version()}, 2);
    caputo_describe_job(&run->job, &table);
    const caputo_dataset *dataset = run->job.data->dataset;
    for (size_t i = 0; dataset && i < dataset->guess_count; i++) {
        caputo_text_line line;
        caputo_respell(dataset->guesses[i].text, CAPUTO_SPELL_FLAG, line.text, sizeof line.text);
        caputo_table_text(&table, "%s", dataset->guesses[i].topic);
        caputo_table_text(&table, "%s", line.text);
    }
    caputo_tabulate_settings(run->settings, &table);
    caputo_page_table(d->page, &table);
    caputo_table_free(&table);
    if (dataset && run->folder.path) {
        caputo_page_text(d->page, "In the run's folder, this command repeats it:");
        caputo_page_text(d->page, "%scaputo train --recipe recipe.json", launcher);
    }
}

static caputo_status write_page(const caputo_run *run, caputo_arena *arena, caputo_error *error) {
    const caputo_history *history = &run->history;
    const size_t m = (size_t)history->objectives->count;
    drawing d = {.run = run,
                 .page = &run->report->page,
                 .history = history,
                 .drawn = m < DRAWN_OBJECTIVES ? m : DRAWN_OBJECTIVES};
    d.means = CAPUTO_NEW(arena, double, (CAPUTO_HISTORY_BINS * history->sum_width));
    d.percentages = CAPUTO_NEW(arena, double, (history->epoch_count + 1) * history->epoch_width);
    CAPUTO_TRY(caputo_arena_check(arena, "the report", error));
    take_means(&d);

    CAPUTO_TRY(caputo_report_open_page(run->report, "caputo train", error));
    summarise(&d);
    draw_objectives(&d);
    draw_steps(&d);
    if (m > 1) {
        draw_conflict(&d);
    }
    describe(&d);
    return caputo_report_close_page(run->report, error);
}

caputo_status caputo_run_write_page(const caputo_run *run, caputo_error *error) {
    caputo_arena arena = {0};
    const caputo_status status = write_page(run, &arena, error);
    caputo_arena_free(&arena);
    return status;
}
