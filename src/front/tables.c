#include "front/tables.h"

#include "front/folder.h"

const char *caputo_front_samples(const caputo_front_job *front, const caputo_front_shape *shape) {
    return shape->measure == CAPUTO_POINT_HELD_OUT ? front->job.data->held_out : "training";
}

caputo_text_line caputo_preference_text(const caputo_front_plan *plan, int number) {
    caputo_text_line line = {""};
    for (int j = 0; j < plan->objective_count; j++) {
        char text[CAPUTO_REAL_TEXT];
        caputo_format_real(plan->points[number].plan.preference[j], text);
        caputo_say(&line, "%s%s", j ? "," : "", text);
    }
    return line;
}

caputo_point_result caputo_front_totals(const caputo_front_plan *plan) {
    caputo_point_result totals = {0};
    for (const caputo_front_point *point = plan->points; point < plan->points + plan->count;
         point++) {
        if (point->has_ended) {
            totals.steps += point->result.steps;
            totals.seconds += point->result.seconds;
            totals.diverged += point->result.diverged;
        }
    }
    return totals;
}

caputo_text_line caputo_front_summary(const caputo_front_plan *plan) {
    const caputo_point_result totals = caputo_front_totals(plan);
    caputo_text_line line = {""};
    caputo_say(&line, "%d of %d points after %.0f steps and %.1f s of training",
               caputo_plan_ended(plan) - (int)totals.diverged, plan->wanted, totals.steps,
               totals.seconds);
    if (totals.diverged > 0) {
        caputo_say(&line, "; %.0f diverged", totals.diverged);
    }
    return line;
}

void caputo_tabulate_front(const caputo_front_job *front, const caputo_front_shape *shape,
                           caputo_table *table) {
    const caputo_front_plan *plan = &front->plan;
    caputo_table_headings(table, (const char *const[]){"run", "prefer"}, 2);
    for (int j = 0; j < plan->objective_count; j++) {
        caputo_table_heading(table, "%s", front->objectives->list[j].title);
        if (front->objectives->list[j].of_number) {
            caputo_table_headings(table, (const char *const[]){"rmse", "r2"}, 2);
        } else {
            caputo_table_heading(table, "accuracy %%");
        }
    }
    caputo_table_heading(table, "note");
    for (int i = 0; i < shape->count; i++) {
        const int number = shape->order[i];
        const caputo_point_result *result = &plan->points[number].result;
        caputo_table_text(table, CAPUTO_POINT_NAME, number);
        if (!front->is_temporary) {
            caputo_table_link(table, CAPUTO_POINT_NAME "/report.html", number);
        }
        caputo_table_text(table, "%s", caputo_preference_text(plan, number).text);
        for (int j = 0; j < plan->objective_count; j++) {
            caputo_table_fixed(table, result->measures[shape->measure][j], 4);
            if (front->objectives->list[j].of_number) {
                caputo_table_rounded(table, result->measures[CAPUTO_POINT_RMSE][j], 5);
                caputo_table_fixed(table, result->measures[CAPUTO_POINT_R2][j], 4);
            } else {
                caputo_table_fixed(table, 100 * result->measures[CAPUTO_POINT_ACCURACY][j], 2);
            }
        }
        caputo_table_text(table, "%s",
                          shape->dominated[number] ? "dominated"
                          : number == shape->knee  ? "knee"
                                                   : "");
    }
}

/* `caputo front` takes the columns f1, f2 and so on. */
void caputo_tabulate_front_csv(const caputo_front_job *front, const caputo_front_shape *shape,
                               caputo_table *table) {
    static const char *const of_each[] = {"f", "accuracy", "train", "prefer", "objective"};
    static const char *const of_all[] = {"accuracy", "dominated", "knee", "steps", "seconds"};
    const size_t m = (size_t)front->plan.objective_count;
    caputo_table_heading(table, "run");
    for (size_t column = 0; column < CAPUTO_COUNT_OF(of_each) * m; column++) {
        caputo_table_heading(table, "%s%zu", of_each[column / m], column % m + 1);
    }
    caputo_table_headings(table, of_all, CAPUTO_COUNT_OF(of_all));
    const size_t of_numbers = front->objectives->any_of_number ? m : 0;
    for (size_t column = 0; column < 2 * of_numbers; column++) {
        caputo_table_heading(table, "%s%zu", column < m ? "rmse" : "r2_", column % m + 1);
    }
    for (int i = 0; i < shape->count; i++) {
        const int number = shape->order[i];
        const caputo_front_point *point = &front->plan.points[number];
        const caputo_point_result *result = &point->result;
        caputo_table_text(table, CAPUTO_POINT_NAME, number);
        caputo_table_numbers(table, result->measures[shape->measure], m);
        caputo_table_numbers(table, result->measures[CAPUTO_POINT_ACCURACY], m);
        caputo_table_numbers(table, result->measures[CAPUTO_POINT_TRAIN], m);
        caputo_table_numbers(table, point->plan.preference, m);
        for (size_t j = 0; j < m; j++) {
            caputo_table_text(table, "%s", front->objectives->list[j].name);
        }
        const double rest[] = {result->accuracy, shape->dominated[number], number == shape->knee,
                               result->steps, result->seconds};
        caputo_table_numbers(table, rest, CAPUTO_COUNT_OF(rest));
        caputo_table_numbers(table, result->measures[CAPUTO_POINT_RMSE], of_numbers);
        caputo_table_numbers(table, result->measures[CAPUTO_POINT_R2], of_numbers);
    }
}
