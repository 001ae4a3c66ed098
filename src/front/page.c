#include "front/page.h"

#include "front/folder.h"
#include "front/tables.h"
#include "run/page.h"

#include <math.h>

typedef struct drawing {
    const caputo_front_job *front;
    const caputo_front_shape *shape;
    caputo_page *page;
    char names[CAPUTO_FRONT_POINTS][24];
} drawing;

/* Those of a plot's points that share a mark. */
typedef struct point_group {
    size_t count;
    double x[CAPUTO_FRONT_POINTS], y[CAPUTO_FRONT_POINTS];
} point_group;

static void join(point_group *group, double x, double y) {
    group->x[group->count] = x;
    group->y[group->count++] = y;
}

static caputo_series series_of(const point_group *group, const char *label, caputo_mark mark,
                               int style) {
    return (caputo_series){.label = group->count ? label : NULL,
                           .mark = mark,
                           .style = style,
                           .count = group->count,
                           .x = group->x,
                           .y = group->y};
}

static double coordinate(const drawing *d, bool is_score, int number, int j) {
    const caputo_point_result *result = &d->front->plan.points[number].result;
    if (!is_score) {
        return result->measures[d->shape->measure][j];
    }
    return d->front->objectives->list[j].of_number
               ? result->measures[CAPUTO_POINT_R2][j]
               : 100 * result->measures[CAPUTO_POINT_ACCURACY][j];
}

static caputo_text_line axis_label(const drawing *d, bool is_score, int j) {
    const caputo_objective *objective = &d->front->objectives->list[j];
    caputo_text_line label = {""};
    caputo_say(&label, "%s%s", objective->title,
               !is_score              ? ""
               : objective->of_number ? ", r²"
                                      : ", accuracy %");
    return label;
}

/* Of two objectives' values, or else of their accuracies or r2. */
static void plot_pair(const drawing *d, bool is_score, int first, int second) {
    const caputo_front_job *front = d->front;
    const caputo_front_shape *shape = d->shape;
    point_group kept = {0};
    point_group dominated = {0};
    point_group knee = {0};
    caputo_point_name names[CAPUTO_FRONT_POINTS];
    for (int i = 0; i < shape->count; i++) {
        const int number = shape->order[i];
        const double x = coordinate(d, is_score, number, first);
        const double y = coordinate(d, is_score, number, second);
        join(shape->dominated[number] ? &dominated : &kept, x, y);
        names[i] = (caputo_point_name){x, y, d->names[number]};
        if (number == shape->knee) {
            join(&knee, x, y);
        }
    }
    if (!isfinite(kept.x[0] + kept.y[0])) {
        return;
    }
    /* Beyond two objectives the front is a surface, which no line traces. */
    const bool is_curve = front->plan.objective_count == 2;
    const caputo_series series[] = {
        series_of(&kept, "on the front", is_curve ? CAPUTO_MARK_LINE_POINTS : CAPUTO_MARK_POINTS,
                  0),
        series_of(&dominated, "dominated", CAPUTO_MARK_POINTS, CAPUTO_STYLE_GREY),
        series_of(&knee, "knee", CAPUTO_MARK_CROSSES, 1)};
    caputo_text_line title = {""};
    const caputo_text_line axes[2] = {axis_label(d, is_score, first),
                                      axis_label(d, is_score, second)};
    const char *scores = front->objectives->any_of_number ? "Scores" : "Accuracy";
    caputo_say(&title, "%s on the %s samples", is_score ? scores : "The front",
               is_score ? front->job.data->held_out : caputo_front_samples(front, shape));
    caputo_page_plot(d->page, &(caputo_plot){.title = title.text,
                                             .x.label = axes[0].text,
                                             .y.label = axes[1].text,
                                             .series = series,
                                             .series_count = CAPUTO_COUNT_OF(series),
                                             .names = names,
                                             .name_count = (size_t)shape->count});
}

static void draw_front(const drawing *d) {
    for (int second = 1; second < d->front->plan.objective_count; second++) {
        for (int first = 0; first < second; first++) {
            plot_pair(d, false, first, second);
            plot_pair(d, true, first, second);
        }
    }
    caputo_table table = {0};
    caputo_tabulate_front(d->front, d->shape, &table);
    caputo_page_table(d->page, &table);
    caputo_table_free(&table);
    caputo_page_text(
        d->page, "A point is dominated if another is at least as low in every objective, and "
                 "lower in one. The knee has the least sum of the objectives, each scaled by its "
                 "range over the front; past it, a little of one costs much of another.");
}

static void tell_lineage(const drawing *d) {
    static const char *const headings[] = {"run",   "round",   "prefer", "starts from",
                                           "steps", "seconds", "status"};
    const caputo_front_plan *plan = &d->front->plan;
    caputo_page_heading(d->page, "How the points were trained");
    caputo_table table = {0};
    caputo_table_headings(&table, headings, CAPUTO_COUNT_OF(headings));
    for (int number = 0; number < plan->count; number++) {
        const caputo_front_point *point = &plan->points[number];
        const int *parents = point->plan.parents;
        caputo_table_text(&table, "%s", d->names[number]);
        caputo_table_number(&table, point->plan.round);
        caputo_table_text(&table, "%s", caputo_preference_text(plan, number).text);
        if (parents[0] != parents[1]) {
            caputo_table_text(&table, "the mean of %s and %s", d->names[parents[0]],
                              d->names[parents[1]]);
        } else {
            caputo_table_text(&table, "%s", number ? d->names[parents[0]] : "the beginning");
        }
        caputo_table_fixed(&table, point->has_ended ? point->result.steps : NAN, 0);
        caputo_table_fixed(&table, point->has_ended ? point->result.seconds : NAN, 1);
        caputo_table_text(&table, "%s",
                          caputo_point_is_sound(point) ? "done"
                          : point->has_ended           ? "diverged"
                                                       : "not done");
    }
    caputo_page_table(d->page, &table);
    caputo_table_free(&table);
}

static void describe(const drawing *d) {
    const caputo_table *description = &d->front->description;
    caputo_page_heading(d->page, "The settings");
    caputo_table table = {0};
    caputo_table_headings(&table, (const char *const[]){"caputo", caputo_version()}, 2);
    for (size_t i = 0; i < description->count; i++) {
        caputo_table_text(&table, "%s", description->cells[i].text);
    }
    caputo_tabulate_settings(d->front->settings, &table);
    caputo_page_table(d->page, &table);
    caputo_table_free(&table);
}

caputo_status caputo_write_front_page(const caputo_front_job *front,
                                      const caputo_front_shape *shape, caputo_error *error) {
    drawing d = {.front = front, .shape = shape, .page = &front->report->page};
    for (int number = 0; number < front->plan.count; number++) {
        snprintf(d.names[number], sizeof d.names[number], CAPUTO_POINT_NAME, number);
    }
    CAPUTO_TRY(caputo_report_open_page(front->report, "A front of networks", error));
    caputo_page_text(d.page, "%s.", caputo_front_summary(&front->plan).text);
    if (shape->count > 0) {
        draw_front(&d);
    }
    tell_lineage(&d);
    describe(&d);
    return caputo_report_close_page(front->report, error);
}
