#include "run/ceilings.h"

#include <math.h>

/* Batches are noisy, so a value this far above its ceiling still counts as at it. */
static const double MARGIN = 1.05;

static double ceiling_of(const caputo_trainer *trainer, int j) {
    const caputo_objective *objective = &trainer->session.objectives.list[j];
    return objective->is_size ? objective->ceiling : trainer->algorithm->ceilings[j];
}

caputo_status caputo_measure_ceilings(const caputo_trainer *trainer, caputo_results *results,
                                      caputo_error *error) {
    const caputo_objective_set *objectives = &trainer->session.objectives;
    bool limits_a_loss = false;
    for (int j = 0; j < objectives->count; j++) {
        limits_a_loss |= !objectives->list[j].is_size && isfinite(ceiling_of(trainer, j));
    }
    caputo_scores scores = results->scores;
    if (limits_a_loss) {
        CAPUTO_TRY(caputo_evaluate(&trainer->evaluator, CAPUTO_TRAINING_SET, &scores, NULL, error));
    }
    for (int j = 0; j < objectives->count; j++) {
        results->limited[j] = scores.values[j];
    }
    results->has_limited = true;
    return CAPUTO_OK;
}

void caputo_report_ceiling(const caputo_network_job *job, const caputo_results *results, int j,
                           json_t *entry, caputo_report *report) {
    const caputo_objective *objective = &job->trainer->session.objectives.list[j];
    const double ceiling = ceiling_of(job->trainer, j);
    const double value = results->has_limited && isfinite(ceiling) ? results->limited[j] : NAN;
    const bool met = value <= MARGIN * ceiling;
    caputo_json_set_real(entry, "ceiling", ceiling);
    caputo_json_set_real(entry, "ceiling_value", value);
    caputo_json_set(entry, "ceiling_met", isnan(value) ? json_null() : json_boolean(met));
    if (isnan(value)) {
        return;
    }
    const char *where = objective->is_size ? "" : " on the training set";
    if (!met) {
        caputo_report_warn(report,
                           "%s did not meet its ceiling of %g: it ends at %.4g%s; raise the "
                           "ceiling, or train longer%s",
                           objective->title, ceiling, value, where,
                           objective->is_size ? "" : " or with a larger `model`");
    } else if (results->scores.values[j] > MARGIN * ceiling) {
        caputo_report_warn(report,
                           "%s met its ceiling of %g%s, at %.4g, but is %.4g on the %s set; a "
                           "lower ceiling leaves room for that gap",
                           objective->title, ceiling, where, value, results->scores.values[j],
                           job->data->held_out);
    } else if (!objective->is_size) {
        caputo_report_note(report, "%s met its ceiling of %g: it ends at %.4g%s", objective->title,
                           ceiling, value, where);
    }
}
