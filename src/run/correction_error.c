#include "run/correction_error.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

caputo_status caputo_measure_correction_error(const caputo_network_job *job,
                                              const caputo_settings *settings, int64_t steps,
                                              caputo_correction_error *found, caputo_error *error) {
    const double work_to_load_a_value = 2;
    caputo_trainer *trainer = job->trainer;
    const double budget = caputo_settings_number(settings, "error-budget");
    if (budget == 0) {
        return CAPUTO_OK;
    }
    const bool has_loaded = job->data->dataset && !job->borrows_data;
    const double values = (double)(trainer->data.train.count + trainer->data.test.count) *
                          (double)caputo_volume(trainer->session.weights.architecture.input);
    const double work = (double)steps * caputo_step_work(&trainer->problem.jacobian) +
                        (has_loaded ? work_to_load_a_value * values : 0);
    /* A share of one step buys no figure, so `gradient` takes under a second unless told. */
    const bool has_own_budget = strcmp(caputo_settings_job(settings), "gradient") == 0 &&
                                !caputo_settings_has(settings, "error-budget");
    const double allowed = has_own_budget ? fmax(budget * work, 1e9) : budget * work;
    CAPUTO_TRY(caputo_audit_corrections(trainer, NULL, NULL, allowed, &found->audit, error));
    found->is_measured = true;
    found->useful_budget = found->audit.plan.useful_work / work;
    return CAPUTO_OK;
}

/* The first tensor of each layer that is not exact, from *place on; false after the last. */
static bool next_layer(const caputo_trainer *trainer, const caputo_tensor_place **place) {
    const caputo_weights *weights = &trainer->session.weights;
    const caputo_tensor_place *end = weights->tensors + weights->tensor_count;
    for (; trainer->algorithm->integrates && *place < end; ++*place) {
        if (trainer->session.modes.is_diagonal[(*place)->block] &&
            (*place == weights->tensors || strcmp((*place)->layer, (*place)[-1].layer) != 0)) {
            return true;
        }
    }
    return false;
}

static void tabulate(const caputo_trainer *trainer, const caputo_audit *audit,
                     caputo_table *table) {
    static const char *const headings[] = {"layer", "mode", "caputo error %", "weights sampled"};
    caputo_table_headings(table, headings, CAPUTO_COUNT_OF(headings));
    for (const caputo_tensor_place *place = trainer->session.weights.tensors;
         next_layer(trainer, &place); place++) {
        const caputo_layer_audit *layer = caputo_audit_of(trainer, audit, place);
        caputo_table_text(table, "%s", place->layer);
        caputo_table_text(table, "%s", caputo_trainer_mode(trainer, place->block));
        caputo_table_fixed(table, 100 * caputo_relative_miss(layer), 0);
        caputo_table_fixed(table, (double)layer->parameters, 0);
    }
}

/* Rounded up to one digit. */
static double enough(double budget) {
    const double unit = pow(10, floor(log10(budget)));
    return ceil(1.001 * budget / unit) * unit;
}

typedef struct caption {
    char basis[160], shortfall[160], left_out[160];
} caption;

/* Each is empty if there is nothing to say. */
static caption caption_of(const caputo_trainer *trainer, const caputo_correction_error *found) {
    const caputo_audit_plan *plan = &found->audit.plan;
    const caputo_tensor_place *first = trainer->session.weights.tensors;
    caption made = {"", "", ""};
    if (plan->rounds > 0) {
        const caputo_stage *stage = &trainer->algorithm->stages[found->audit.stage];
        snprintf(made.basis, sizeof made.basis,
                 "caputo error: the distance from the exact correction, on %d samples at alpha %g "
                 "and gamma %.3g",
                 plan->rounds * plan->samples, stage->alpha, stage->gamma);
    }
    if (plan->is_rough) {
        snprintf(made.shortfall, sizeof made.shortfall,
                 "the run is too short for %s caputo error; `error-budget` %g would pay for one",
                 plan->rounds > 0 ? "a reliable" : "a figure of its", enough(found->useful_budget));
    }
    if (found->is_measured && next_layer(trainer, &first) &&
        first->block < trainer->session.first_audited_block) {
        snprintf(made.left_out, sizeof made.left_out,
                 "the first layers have no caputo error, as their pictures are too large to follow "
                 "exactly");
    }
    return made;
}

void caputo_show_correction_error(const caputo_network_job *job,
                                  const caputo_correction_error *found, caputo_report *report) {
    const caputo_trainer *trainer = job->trainer;
    const caputo_audit *audit = &found->audit;
    json_t *errors = caputo_json_add_object(report->json, "caputo_error");
    json_t *sample = audit->plan.rounds > 0 ? json_object() : json_null();
    json_t *weights = audit->plan.rounds > 0 ? caputo_json_add_object(sample, "weights") : NULL;
    for (const caputo_tensor_place *place = trainer->session.weights.tensors;
         next_layer(trainer, &place); place++) {
        const caputo_layer_audit *layer = caputo_audit_of(trainer, audit, place);
        caputo_json_set_real(errors, place->layer, caputo_relative_miss(layer));
        if (weights) {
            caputo_json_set_integer(weights, place->layer, (int64_t)layer->parameters);
        }
    }
    const caption said = caption_of(trainer, found);
    if (audit->plan.rounds > 0) {
        caputo_json_set_integer(sample, "samples",
                                (int64_t)audit->plan.rounds * audit->plan.samples);
        caputo_json_set_integer(sample, "stage", audit->stage);
        caputo_json_set(sample, "rough", json_boolean(audit->plan.is_rough));
        caputo_table table = {0};
        tabulate(trainer, audit, &table);
        caputo_report_print_table(report, &table);
        caputo_report_print(report, "%s\n\n", said.basis);
        caputo_table_free(&table);
    }
    caputo_json_set(report->json, "caputo_error_sample", sample);
    if (*said.shortfall) {
        caputo_report_note(report, "%s", said.shortfall);
    }
    if (*said.left_out) {
        caputo_report_note(report, "%s", said.left_out);
    }
}

void caputo_draw_correction_error(const caputo_network_job *job,
                                  const caputo_correction_error *found, caputo_report *report) {
    const caption said = caption_of(job->trainer, found);
    if (found->audit.plan.rounds > 0) {
        caputo_table table = {0};
        tabulate(job->trainer, &found->audit, &table);
        caputo_page_table(&report->page, &table);
        caputo_table_free(&table);
    }
    const char *const lines[] = {said.basis, said.shortfall, said.left_out};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(lines); i++) {
        if (*lines[i]) {
            caputo_page_text(&report->page, "%c%s.", toupper((unsigned char)*lines[i]),
                             lines[i] + 1);
        }
    }
}
