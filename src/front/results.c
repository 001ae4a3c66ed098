#include "front/results.h"

#include "front/folder.h"
#include "front/page.h"
#include "front/tables.h"

#include <inttypes.h>

void caputo_note_plan(const caputo_front_job *front) {
    const caputo_front_plan *plan = &front->plan;
    const int64_t steps = caputo_plan_steps(plan);
    caputo_report_note(front->report,
                       "front   %d points in %" PRId64 " steps, as many as %.1f single runs take",
                       plan->wanted, steps, (double)steps / (double)plan->run_steps);
    if (front->resumed) {
        caputo_report_note(front->report, "resume  with %d of them done", front->resumed_points);
    }
}

void caputo_note_point(const caputo_front_job *front, int number) {
    const caputo_front_plan *plan = &front->plan;
    const caputo_point_result *result = &plan->points[number].result;
    const caputo_text_line preference = caputo_preference_text(plan, number);
    if (result->diverged != 0) {
        caputo_report_warn(front->report,
                           CAPUTO_POINT_NAME
                           " (`prefer` %s) diverged, and is left out; a lower `lr` "
                           "may prevent that",
                           number, preference.text);
        return;
    }
    caputo_front_shape shape;
    caputo_front_shape_find(plan, true, &shape);
    caputo_text_line line = {""};
    for (int j = 0; j < plan->objective_count; j++) {
        caputo_say(&line, " | %.40s %.4f", front->objectives->list[j].title,
                   result->measures[shape.measure][j]);
    }
    caputo_report_note(front->report, CAPUTO_POINT_NAME " done %6.1f s | prefer %s%s", number,
                       result->seconds, preference.text, line.text);
}

/* A path that the other commands take, or null where nothing is kept. */
static json_t *run_json(const caputo_front_job *front, int number) {
    char path[PATH_MAX];
    const bool is_kept =
        !front->is_temporary && caputo_point_path(front, number, NULL, path, NULL) == CAPUTO_OK;
    return caputo_json_text(is_kept ? path : NULL);
}

static json_t *add_point(const caputo_front_job *front, int number, json_t *list) {
    const caputo_front_point *point = &front->plan.points[number];
    json_t *entry = caputo_json_append_object(list);
    caputo_json_set(entry, "run", run_json(front, number));
    caputo_json_set_reals(entry, "prefer", point->plan.preference,
                          (size_t)front->plan.objective_count);
    caputo_json_set_integer(entry, "steps", (int64_t)point->result.steps);
    caputo_json_set_real(entry, "seconds", point->result.seconds);
    return entry;
}

static void add_scores(const caputo_front_job *front, const caputo_front_shape *shape, int number,
                       json_t *entry) {
    const caputo_point_result *result = &front->plan.points[number].result;
    caputo_json_set(entry, "dominated", json_boolean(shape->dominated[number]));
    caputo_json_set(entry, "knee", json_boolean(number == shape->knee));
    caputo_json_set_real(entry, "accuracy", result->accuracy);
    json_t *objectives = caputo_json_add_list(entry, "objectives");
    for (int j = 0; j < front->plan.objective_count; j++) {
        json_t *objective = caputo_json_append_object(objectives);
        caputo_json_set_text(objective, "name", front->objectives->list[j].name);
        caputo_json_set_text(objective, "task", front->objectives->list[j].label);
        for (int i = 0; i < CAPUTO_POINT_LATE_TRAIN; i++) {
            caputo_json_set_real(objective, caputo_measure_name(i), result->measures[i][j]);
        }
    }
}

static void fill_json(const caputo_front_job *front, const caputo_front_shape *shape,
                      const char *status) {
    const caputo_front_plan *plan = &front->plan;
    const caputo_point_result totals = caputo_front_totals(plan);
    json_t *json = front->report->json;
    caputo_json_set_text(json, "status", status);
    caputo_json_set_integer(json, "steps", (int64_t)totals.steps);
    caputo_json_set_real(json, "seconds", totals.seconds);
    caputo_json_set_integer(json, "workers", plan->workers);
    caputo_json_set_integer(json, "resumed", front->resumed_points);
    caputo_json_set_text(json, "held_out", front->job.data->held_out);
    json_t *points = caputo_json_add_list(json, "front");
    for (int i = 0; i < shape->count; i++) {
        add_scores(front, shape, shape->order[i], add_point(front, shape->order[i], points));
    }
    json_t *diverged = caputo_json_add_list(json, "diverged");
    for (int number = 0; number < plan->count; number++) {
        if (plan->points[number].has_ended && !caputo_point_is_sound(&plan->points[number])) {
            add_point(front, number, diverged);
        }
    }
}

void caputo_show_front(const caputo_front_job *front) {
    caputo_report *report = front->report;
    const bool interrupted = caputo_plan_ended(&front->plan) < front->plan.wanted;
    const char *status = interrupted ? "interrupted" : "finished";
    caputo_front_shape shape;
    caputo_front_shape_find(&front->plan, true, &shape);
    fill_json(front, &shape, status);
    if (shape.count > 0) {
        caputo_table table = {0};
        caputo_tabulate_front(front, &shape, &table);
        caputo_report_print_table(report, &table);
        caputo_table_free(&table);
        caputo_report_print(report, "\nthe scores are on the %s samples\n",
                            caputo_front_samples(front, &shape));
    }
    caputo_report_print(report, "%s with %s\n", status, caputo_front_summary(&front->plan).text);
    report->outcome = interrupted ? CAPUTO_INTERRUPTED : report->outcome;
    if (front->is_temporary) {
        caputo_report_note(report, "the networks were not kept; `out` keeps them");
    } else {
        caputo_report_note(report, "saved in %s%s", front->folder.path,
                           interrupted ? "; `resume` with that folder continues the front" : "");
    }
}

caputo_status caputo_write_front_files(const caputo_front_job *front, caputo_error *error) {
    caputo_front_shape shape;
    caputo_front_shape_find(&front->plan, true, &shape);
    caputo_table table = {0};
    caputo_tabulate_front_csv(front, &shape, &table);
    const caputo_status status =
        caputo_report_save_table(front->report, CAPUTO_FRONT_TABLE, &table, error);
    caputo_table_free(&table);
    return status == CAPUTO_OK ? caputo_write_front_page(front, &shape, error) : status;
}
