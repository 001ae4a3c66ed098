#include "reproduce/quadratics.h"

#include <math.h>

static const char *const remarks[] = {
    "Iterations are medians, and seconds are for all starts together. The condition number is that "
    "of the method's matrix at equal weights. Distance is the most by which a converged run misses "
    "the direct solution for its own weights; for moaocfgd that is the Tikhonov solution.",
    "The paper's MOGD changes with gamma in a way that it does not state, so there are two "
    "baselines: mgda on the quadratics themselves, and mgda+ridge on f + gamma |x|^2 / 2. The "
    "published MOGD figures stand beside the second. The published seconds come from other "
    "hardware, and the paper's random draw is not known.",
    "The methods do not solve the same problem. The diagonal of A is about 33, so at one gamma "
    "moaocfgd is regularised about 33 times as strongly as mgda+ridge. That is why it is better "
    "conditioned, and also why it ends further from the Pareto front.",
    "The published condition numbers of MOAOCFGD cannot be those of its matrix A + gamma diag A. "
    "That matrix nears diag A as gamma grows, whose entries differ little here, yet the published "
    "number rises to 19.9.",
    "moaocfgd-raw uses the published line search (--step armijo-raw), which tests f itself. With "
    "gamma above 0 the direction need not descend on f, so that search stalls short of the "
    "Tikhonov solution. moaocfgd tests the regularised objective."};

static void add_row(caputo_table *table, const caputo_quadratic_runs *batch) {
    caputo_table_number(table, batch->gamma);
    caputo_table_text(table, "%s", batch->method);
    caputo_table_number(table, (double)batch->converged);
    caputo_table_number(table, (double)batch->stalled);
    caputo_table_number(table, batch->iterations);
    caputo_table_fixed(table, batch->seconds, 3);
    caputo_table_fixed(table, batch->published_seconds, 3);
    caputo_table_fixed(table, batch->condition, 2);
    caputo_table_fixed(table, batch->published_condition, 2);
    caputo_table_rounded(table, batch->worst_distance, 2);
}

static void add_json(json_t *entry, const caputo_quadratic_runs *batch, size_t start_count) {
    caputo_json_set_real(entry, "gamma", batch->gamma);
    caputo_json_set_text(entry, "method", batch->method);
    caputo_json_set_integer(entry, "converged", (int64_t)batch->converged);
    caputo_json_set_integer(entry, "stalled", (int64_t)batch->stalled);
    caputo_json_set_real(entry, "iterations", batch->iterations);
    caputo_json_set_real(entry, "seconds", batch->seconds);
    caputo_json_set_real(entry, "condition", batch->condition);
    caputo_json_set_real(entry, "distance", batch->worst_distance);
    json_t *published = caputo_json_add_object(entry, "published");
    caputo_json_set_real(published, "seconds", batch->published_seconds);
    caputo_json_set_real(published, "condition", batch->published_condition);
    json_t *runs = caputo_json_add_list(entry, "runs");
    for (size_t k = 0; k < start_count; k++) {
        json_t *run = caputo_json_append_object(runs);
        caputo_json_set_text(run, "status", caputo_run_status(batch->runs[k].outcome));
        caputo_json_set_reals(run, "values", batch->values + 2 * k, 2);
        caputo_json_set_reals(run, "lambda", batch->runs[k].lambda, 2);
        caputo_json_set_integer(run, "iterations", batch->runs[k].iterations);
        caputo_json_set_real(run, "distance", batch->distances[k]);
    }
}

/* mgda, and the contenders at one gamma. A method's place is also its style. */
static const caputo_quadratic_runs *batch_at(const caputo_quadratics_result *result, size_t row,
                                             int place) {
    return &result->batches[place ? row * CAPUTO_CONTENDERS + (size_t)place : 0];
}

static void plot_approach(const caputo_quadratics_result *result, size_t row, caputo_page *page) {
    caputo_series series[1 + CAPUTO_CONTENDERS];
    for (int place = 0; place <= CAPUTO_CONTENDERS; place++) {
        const caputo_quadratic_runs *batch = batch_at(result, row, place);
        series[place] =
            caputo_pair_series(batch->method, place % 2 ? CAPUTO_MARK_DASHES : CAPUTO_MARK_LINE,
                               place, batch->approach, batch->runs[0].trace.count);
    }
    char title[64];
    snprintf(title, sizeof title, "Convergence, gamma = %g", batch_at(result, row, 1)->gamma);
    caputo_page_plot(page,
                     &(caputo_plot){.title = title,
                                    .x = {.label = "iteration", .whole = true},
                                    .y = {.label = "distance to the direct solution", .log = true},
                                    .series = series,
                                    .series_count = CAPUTO_COUNT_OF(series)});
}

/* The runs end near the front's knee, so an axis spans their values and not the whole front. */
static caputo_axis axis_around_ends(const caputo_quadratics_result *result, size_t row,
                                    size_t objective) {
    double low = INFINITY;
    double high = -INFINITY;
    for (int place = 0; place <= 1 + CAPUTO_CONTENDER_MOAOCFGD; place++) {
        for (size_t k = 0; k < result->start_count; k++) {
            const double value = batch_at(result, row, place)->values[2 * k + objective];
            low = fmin(low, value);
            high = fmax(high, value);
        }
    }
    const double margin = (high - low) / 4;
    return (caputo_axis){
        .label = objective ? "f2" : "f1", .low = low - margin, .high = high + margin};
}

static void plot_front(const caputo_quadratics_result *result, size_t row, caputo_page *page) {
    caputo_series series[5] = {
        caputo_pair_series("Pareto front", CAPUTO_MARK_LINE, CAPUTO_STYLE_GREY,
                           result->batches[0].front, CAPUTO_FRONT_SAMPLES),
        caputo_pair_series("Tikhonov solutions", CAPUTO_MARK_DASHES, CAPUTO_STYLE_GREY,
                           batch_at(result, row, 1 + CAPUTO_CONTENDER_MOAOCFGD)->front,
                           CAPUTO_FRONT_SAMPLES)};
    for (int place = 0; place <= 1 + CAPUTO_CONTENDER_MOAOCFGD; place++) {
        const caputo_quadratic_runs *batch = batch_at(result, row, place);
        series[2 + place] = caputo_pair_series(batch->method, CAPUTO_MARK_POINTS, place,
                                               batch->values, result->start_count);
    }
    char title[64];
    snprintf(title, sizeof title, "Fronts, gamma = %g", batch_at(result, row, 1)->gamma);
    caputo_page_plot(page, &(caputo_plot){.title = title,
                                          .x = axis_around_ends(result, row, 0),
                                          .y = axis_around_ends(result, row, 1),
                                          .series = series,
                                          .series_count = CAPUTO_COUNT_OF(series)});
}

static void plot_quadratics(const caputo_quadratics_result *result, caputo_page *page) {
    caputo_page_heading(page, "Convergence");
    caputo_page_text(page,
                     "From the first start, to the direct solution of the method's own problem "
                     "for the weights that the run ends with.");
    for (size_t row = 0; row < CAPUTO_GAMMAS; row++) {
        plot_approach(result, row, page);
    }
    caputo_page_heading(page, "Fronts");
    caputo_page_text(page,
                     "Where the runs end, measured by the two quadratics without "
                     "regularisation. The gap between the grey curves is the price of gamma.");
    for (size_t row = 0; row < CAPUTO_GAMMAS; row++) {
        plot_front(result, row, page);
    }
}

caputo_status caputo_reproduce_quadratics(caputo_experiment *experiment, caputo_error *error) {
    static const char *const headings[] = {"gamma",         "method",  "converged", "stalled",
                                           "iterations",    "seconds", "paper's s", "condition",
                                           "paper's cond.", "distance"};
    caputo_report *report = experiment->report;
    CAPUTO_TRY(caputo_experiment_begin(experiment, error));
    caputo_quadratics_result result;
    CAPUTO_TRY(caputo_run_quadratics(experiment, &result, error));

    caputo_table_headings(&experiment->table, headings, CAPUTO_COUNT_OF(headings));
    json_t *list = caputo_json_add_list(report->json, "batches");
    for (size_t k = 0; k < CAPUTO_QUADRATIC_BATCHES; k++) {
        add_row(&experiment->table, &result.batches[k]);
        add_json(caputo_json_append_object(list), &result.batches[k], result.start_count);
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(remarks); i++) {
        caputo_experiment_remark(experiment, remarks[i]);
    }
    CAPUTO_TRY(caputo_experiment_present(
        experiment, "MOGD against MOAOCFGD on random quadratics (arXiv 2507.07674)", error));
    if (caputo_report_wants_files(report)) {
        plot_quadratics(&result, &report->page);
    }
    return caputo_experiment_end(experiment, error);
}
