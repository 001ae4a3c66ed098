#include "reproduce/examples.h"

#include "problems/formula.h"

#include <math.h>

enum {
    GRID_SIDE = 81,
    GRID_REACH = 6
};

static const char first_quadratic[] = "4*x1^2 + x2^2 - 2*x1*x2 - 3*x1 + 4*x2";
static const char second_quadratic[] = "x1^2 + 4*x2^2 - 2*x1*x2 - 3*x1 + 4*x2";
static const char kinked[] = "max(5*x1 + x2, x1^2 + x2^2)";

/* On a quadratic with c = 0, the Caputo gradient vanishes where (A + gamma diag A) x = -b. */
static const caputo_example examples[CAPUTO_EXAMPLES] = {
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

static caputo_status run_example(const caputo_example *example, caputo_arena *arena,
                                 caputo_example_result *result, caputo_error *error) {
    caputo_function function;
    CAPUTO_TRY(caputo_formulas_create(&example->formula, 1, 2, arena, &function, error));

    /* A second run, from the published point, begins by measuring the gradient there. */
    const double *published = example->published.x;
    const double starts[] = {example->start[0], example->start[1], published[0], published[1]};
    const size_t count = isnan(published[0]) ? 1 : 2;
    const caputo_run_plan plan = {.function = &function,
                                  .traced_runs = count,
                                  .trace_samples = CAPUTO_SOLVE_STEPS + 2,
                                  .traces_path = true};
    caputo_run_result *runs = NULL;
    CAPUTO_TRY(caputo_run_setup(&example->setup, plan, starts, count, arena, &runs, error));
    *result = (caputo_example_result){.example = example,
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

caputo_status caputo_reproduce_examples(caputo_arena *arena,
                                        caputo_example_result results[CAPUTO_EXAMPLES],
                                        caputo_error *error) {
    for (size_t k = 0; k < CAPUTO_EXAMPLES; k++) {
        CAPUTO_TRY(run_example(&examples[k], arena, &results[k], error));
    }
    return CAPUTO_OK;
}

void caputo_plot_examples(const caputo_example_result results[CAPUTO_EXAMPLES], caputo_page *page) {
    for (size_t k = 0; k < CAPUTO_EXAMPLES; k++) {
        const caputo_example *example = results[k].example;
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
