/* The worked examples of Shaw and Ansary (arXiv 2507.07674). Each has one objective of x1 and x2.
 */
#include "problems/formula.h"
#include "reproduce/experiment.h"
#include "reproduce/setup.h"

#include <math.h>

enum {
    EXAMPLES = 6,
    GRID_SIDE = 81,
    GRID_REACH = 6
};

typedef struct worked_example {
    const char *name, *formula;
    caputo_setup setup;
    double start[2];
    double exact_x[2]; /* where the method should end, in closed form */
    struct {
        double x[2], value, iterations; /* NaN where the paper gives none */
    } published;
    const char *remark;
} worked_example;

typedef struct example_result {
    const worked_example *example;
    const char *flags;
    const caputo_run_result *run;
    double exact_value;
    /* What the paper's own objective and gradient rule give at its point; else NaN. */
    double value_at_published, gradient_at_published;
    caputo_contours contours;
} example_result;

static const char first_quadratic[] = "4*x1^2 + x2^2 - 2*x1*x2 - 3*x1 + 4*x2";
static const char second_quadratic[] = "x1^2 + 4*x2^2 - 2*x1*x2 - 3*x1 + 4*x2";
static const char kinked[] = "max(5*x1 + x2, x1^2 + x2^2)";

/* On a quadratic with c = 0, the Caputo gradient vanishes where (A + gamma diag A) x = -b. */
static const worked_example examples[EXAMPLES] = {
    {.name = "1a",
     .formula = first_quadratic,
     .setup = {"cfgd", {{"alpha", "0.5"}, {"beta", "0"}, {"tolerance", "1e-6"}}},
     .start = {1, 1},
     .exact_x = {-9.0 / 7, -69.0 / 14},
     .published = {{0.343, -0.127}, NAN, NAN},
     .remark = "The published point cannot be right: the Caputo gradient does not vanish there. "
               "Its only zero is (-9/7, -69/14)."},
    {.name = "1b",
     .formula = first_quadratic,
     .setup = {"moaocfgd", {{"tolerance", "1e-6"}}},
     .start = {1, 1},
     .exact_x = {-1.0 / 6, -13.0 / 6},
     .published = {{NAN, NAN}, NAN, NAN},
     .remark = "The default stages end without the terminal's bias, at the minimum of -49/12."},
    {.name = "2a",
     .formula = second_quadratic,
     .setup = {"moaocfgd", {{"alpha", "0.5,0.7,0.9"}, {"tolerance", "1e-6"}}},
     .start = {1, 1},
     .exact_x = {4.0 / 3, -1.0 / 6},
     .published = {{1.333, -1.664}, -2.33, NAN},
     .remark = "The published value is right, but its point cannot be: f is not -2.33 there. The "
               "minimum of -7/3 is at (4/3, -1/6), so -1.664 looks like a slipped decimal point."},
    {.name = "2b",
     .formula = second_quadratic,
     .setup = {"cfgd", {{"alpha", "0.9"}, {"beta", "0"}, {"tolerance", "1e-6"}}},
     .start = {1, 1},
     .exact_x = {418.0 / 279, -77.0 / 558},
     .published = {{2.4531, -0.1666}, NAN, NAN},
     .remark = "The published point cannot be right: the Caputo gradient does not vanish there. "
               "Its only zero is (418/279, -77/558)."},
    {.name = "3a",
     .formula = kinked,
     .setup = {"moaocfgd", {{"alpha", "0.5,0.7,0.9"}, {"beta", "0.01"}}},
     .start = {3, 3},
     .exact_x = {0, 0},
     .published = {{NAN, NAN}, 0, 7},
     .remark = "The minimum is 0, on a kink at the origin. Iteration counts depend on the line "
               "search and the stop, which here are the defaults of solve."},
    {.name = "3b",
     .formula = kinked,
     .setup = {.method = "gd"},
     .start = {3, 3},
     .exact_x = {0, 0},
     .published = {{NAN, NAN}, 0, 26},
     .remark = "The subgradient baseline, with the same line search. It is lucky: half a step on "
               "x1^2 + x2^2 lands on the origin exactly."},
};

static caputo_status run_example(const worked_example *example, caputo_arena *arena,
                                 example_result *result, caputo_error *error) {
    caputo_function function;
    CAPUTO_TRY(caputo_formulas_create(&example->formula, 1, 2, arena, &function, error));

    /* A second run, from the published point, begins by measuring the gradient there. */
    const double *published = example->published.x;
    const double starts[] = {example->start[0], example->start[1], published[0], published[1]};
    const size_t count = isnan(published[0]) ? 1 : 2;
    const caputo_run_plan plan = {.function = &function,
                                  .threads = 1,
                                  .traced_runs = count,
                                  .trace_samples = CAPUTO_SOLVE_STEPS + 2,
                                  .traces_path = true};
    caputo_run_result *runs = NULL;
    CAPUTO_TRY(caputo_run_setup(&example->setup, plan, starts, count, arena, &runs, error));
    *result = (example_result){.example = example,
                               .flags = caputo_setup_flags(&example->setup, arena),
                               .run = &runs[0],
                               .value_at_published = NAN,
                               .gradient_at_published = NAN};
    CAPUTO_TRY(
        caputo_function_tabulate(&function, example->exact_x, 1, &result->exact_value, error));
    if (count == 2) {
        result->value_at_published = runs[1].trace.values[0];
        result->gradient_at_published = runs[1].trace.direction_norms[0];
    }
    return caputo_survey(&function, -GRID_REACH, GRID_REACH, GRID_SIDE, arena, &result->contours,
                         error);
}

static void plot_examples(const example_result results[EXAMPLES], caputo_page *page) {
    for (size_t k = 0; k < EXAMPLES; k++) {
        const worked_example *example = results[k].example;
        const caputo_trace *trace = &results[k].run->trace;
        const caputo_series series[] = {
            caputo_pair_series("exact", CAPUTO_MARK_CROSSES, CAPUTO_STYLE_BLACK, example->exact_x,
                               1),
            caputo_pair_series("our path", CAPUTO_MARK_PATH, 0, trace->path, trace->count),
            caputo_pair_series("published", CAPUTO_MARK_POINTS, 1, example->published.x, 1)};
        caputo_contours contours = results[k].contours;
        contours.label = "contours of f";
        char title[64];
        snprintf(title, sizeof title, "Example %s: %s", example->name, example->setup.method);
        caputo_page_plot(page,
                         &(caputo_plot){.title = title,
                                        .x.label = "x1",
                                        .y.label = "x2",
                                        .series = series,
                                        .series_count = isnan(example->published.x[0]) ? 2 : 3,
                                        .contours = &contours,
                                        .contour_count = 1});
    }
}

static void add_row(caputo_table *table, const char *name, const char *source, const double x[2],
                    double value, double iterations, const char *status) {
    caputo_table_text(table, "%s", name);
    caputo_table_text(table, "%s", source);
    caputo_table_fixed(table, x[0], 5);
    caputo_table_fixed(table, x[1], 5);
    caputo_table_fixed(table, value, 5);
    caputo_table_number(table, iterations);
    caputo_table_text(table, "%s", status);
}

static void add_json(json_t *entry, const example_result *result) {
    const worked_example *example = result->example;
    caputo_json_set_text(entry, "name", example->name);
    caputo_json_set_text(entry, "objective", example->formula);
    caputo_json_set_reals(entry, "start", example->start, 2);
    caputo_json_set_text(entry, "flags", result->flags);
    caputo_json_set_text(entry, "status", caputo_run_status(result->run->outcome));
    caputo_json_set_reals(entry, "x", result->run->x, 2);
    caputo_json_set_real(entry, "value", result->run->values[0]);
    caputo_json_set_integer(entry, "iterations", result->run->iterations);
    caputo_json_set_reals(entry, "exact_x", example->exact_x, 2);
    caputo_json_set_real(entry, "exact_value", result->exact_value);
    json_t *published = caputo_json_add_object(entry, "published");
    caputo_json_set_reals(published, "x", example->published.x, 2);
    caputo_json_set_real(published, "value", example->published.value);
    caputo_json_set_real(published, "iterations", example->published.iterations);
    caputo_json_set_real(entry, "value_at_published", result->value_at_published);
    caputo_json_set_real(entry, "gradient_at_published", result->gradient_at_published);
}

static const char *compose_remark(const example_result *result, caputo_arena *arena) {
    const worked_example *example = result->example;
    char evidence[128] = "";
    if (!isnan(result->value_at_published)) {
        snprintf(evidence, sizeof evidence,
                 " At the published point, f = %.4g and the gradient's length is %.3g.",
                 result->value_at_published, result->gradient_at_published);
    }
    return caputo_arena_print(arena, "Example %s: f = %s, from (%g, %g), with %s. %s%s",
                              example->name, example->formula, example->start[0], example->start[1],
                              result->flags, example->remark, evidence);
}

caputo_status caputo_reproduce_examples(caputo_experiment *experiment, caputo_error *error) {
    static const char *const headings[] = {"example", "source",     "x1",    "x2",
                                           "f",       "iterations", "status"};
    caputo_report *report = experiment->report;
    CAPUTO_TRY(caputo_experiment_begin(experiment, error));
    example_result results[EXAMPLES];
    for (size_t k = 0; k < EXAMPLES; k++) {
        CAPUTO_TRY(run_example(&examples[k], &experiment->arena, &results[k], error));
    }

    caputo_table *table = &experiment->table;
    caputo_table_headings(table, headings, CAPUTO_COUNT_OF(headings));
    json_t *list = caputo_json_add_list(report->json, "examples");
    for (size_t k = 0; k < EXAMPLES; k++) {
        const worked_example *example = results[k].example;
        const caputo_run_result *run = results[k].run;
        add_row(table, example->name, "ours", run->x, run->values[0], (double)run->iterations,
                caputo_run_status(run->outcome));
        add_row(table, example->name, "exact", example->exact_x, results[k].exact_value, NAN, "");
        if (!isnan(example->published.x[0]) || !isnan(example->published.value)) {
            add_row(table, example->name, "published", example->published.x,
                    example->published.value, example->published.iterations, "");
        }
        add_json(caputo_json_append_object(list), &results[k]);
        caputo_experiment_remark(experiment, compose_remark(&results[k], &experiment->arena));
    }
    CAPUTO_TRY(
        caputo_experiment_present(experiment, "The worked examples of arXiv 2507.07674", error));
    if (caputo_report_wants_files(report)) {
        plot_examples(results, &report->page);
    }
    return caputo_experiment_end(experiment, error);
}
