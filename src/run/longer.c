#include "run/longer.h"

#include "descent/step.h"
#include "settings/stored.h"
#include "train/resolved.h"

#include <inttypes.h>

caputo_status caputo_resume_settings(caputo_run *run, const caputo_settings *given,
                                     caputo_error *error) {
    caputo_settings *others = NULL;
    CAPUTO_TRY(caputo_settings_copy(given, &others, error));
    caputo_settings_unset(others, "epochs");
    const caputo_status status = caputo_settings_resume(run->settings, others, error);
    caputo_settings_destroy(others);
    return status;
}

static caputo_status check_can_grow(const caputo_run *run, int64_t before, int64_t epochs,
                                    caputo_error *error) {
    static const char *const lengths[] = {"steps", "stage-steps"};
    static const char way_out[] = "leave it out, or start a new run from this one with `weights`";
    for (size_t i = 0; i < CAPUTO_COUNT_OF(lengths); i++) {
        if (caputo_settings_has(run->settings, lengths[i])) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`epochs`: this run's length was set by `%s`; %s", lengths[i],
                               way_out);
        }
    }
    if (epochs < before) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`epochs` counts from the run's start, so give more than its %" PRId64
                           ": %" PRId64 " would add %" PRId64 "; or %s",
                           before, before + epochs, epochs, way_out);
    }
    const int64_t outcome = caputo_descent_save(run->job.trainer->descent)->outcome;
    if (outcome != CAPUTO_RUNNING && outcome != CAPUTO_FINISHED) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`epochs`: the run %s, so more would not help; %s",
                           outcome == CAPUTO_CONVERGED ? "converged" : "stalled", way_out);
    }
    return CAPUTO_OK;
}

/* The stages that are behind it cannot change, so the last one takes the new steps. */
static caputo_status add_steps(caputo_trainer *trainer, int64_t epochs, caputo_error *error) {
    caputo_algorithm *algorithm = trainer->algorithm;
    const int64_t added = epochs * trainer->steps_per_epoch - algorithm->steps;
    algorithm->steps += added;
    algorithm->stages[algorithm->stage_count - 1].steps += added;
    if (json_object_set_new(trainer->resolved, "epochs", json_sprintf("%" PRId64, epochs)) != 0 ||
        !caputo_resolve_method(algorithm, trainer->resolved)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for the settings");
    }
    caputo_descent_state state = *caputo_descent_save(trainer->descent);
    state.outcome = CAPUTO_RUNNING;
    return caputo_descent_restore(trainer->descent, &state, error);
}

caputo_status caputo_lengthen_run(caputo_run *run, const caputo_settings *given,
                                  caputo_error *error) {
    const int64_t before = run->job.settings.epochs;
    const int64_t epochs = caputo_settings_integer(given, "epochs");
    if (!caputo_settings_has(given, "epochs") || epochs == before) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(check_can_grow(run, before, epochs, error));
    const caputo_algorithm *algorithm = run->job.trainer->algorithm;
    const int64_t done = run->resumed_at;
    const double last_rate = caputo_scheduled_rate(algorithm, done > 0 ? done - 1 : 0);
    CAPUTO_TRY(add_steps(run->job.trainer, epochs, error));
    CAPUTO_TRY(
        caputo_settings_set(run->settings, "epochs", caputo_settings_text(given, "epochs"), error));
    caputo_text_line rate = {""};
    const double next_rate = caputo_scheduled_rate(algorithm, done);
    if (next_rate == last_rate) {
        caputo_say(&rate, "the rate stays at %.3g", next_rate);
    } else {
        caputo_say(&rate,
                   "the rate goes from %.3g to %.3g, where the %s schedule of the longer run "
                   "has it, and follows that to the end",
                   last_rate, next_rate, algorithm->step_name);
    }
    caputo_report_note(run->report,
                       "longer  from %" PRId64 " epochs to %" PRId64 ", or %" PRId64 " steps: %s%s",
                       before, epochs, algorithm->steps, rate.text,
                       algorithm->stage_count > 1 ? "; the last stage takes the new steps" : "");
    return CAPUTO_OK;
}
