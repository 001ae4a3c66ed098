#include "front/recipes.h"

#include "descent/preference.h"
#include "front/folder.h"

#include <math.h>
#include <string.h>

/* Of point 0's steps, for each of the default stages before the last. */
static const double FRACTIONAL_SHARE = 0.05;

static caputo_status set_number(caputo_settings *settings, const char *name, double value,
                                caputo_error *error) {
    return caputo_settings_set_numbers(settings, name, &value, 1, error);
}

static caputo_status check_settings(const caputo_settings *settings, caputo_error *error) {
    if (caputo_settings_has(settings, "prefer")) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`prefer` asks for one trade-off, and `front` chooses a preference for "
                           "each of its points; give one of them");
    }
    if (caputo_settings_has(settings, "ceiling")) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_ARGUMENT,
            "`ceiling` asks for one trade-off, and `front` for all of them; give one "
            "of them");
    }
    if (strcmp(caputo_settings_text(settings, "keep"), "best") == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`keep` best would choose every point of the `front` by the same score, "
                           "whatever its trade-off; leave it out");
    }
    return CAPUTO_OK;
}

static caputo_status check_objectives(const caputo_objective_set *objectives, int wanted,
                                      caputo_error *error) {
    const int m = objectives->count;
    for (int j = 0; j < m; j++) {
        if (objectives->list[j].is_size) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`front`: the objective %s is a limit, which no preference moves; "
                               "leave it out, or use `penalty` or `weight-decay`",
                               objectives->list[j].name);
        }
    }
    if (m < 2 || m > CAPUTO_FRONT_OBJECTIVES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`front` needs 2 to %d objectives, and there %s %d; %s",
                           CAPUTO_FRONT_OBJECTIVES, m == 1 ? "is" : "are", m,
                           m == 1 ? "give two, such as `objective` loss `objective` robust:0.1"
                                  : "give fewer, or choose one trade-off with `prefer`");
    }
    if (wanted <= m) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`front`: %d objectives need a point at each end and one between them; "
                           "give %d or more",
                           m, m + 1);
    }
    return CAPUTO_OK;
}

static caputo_status check_rule(const caputo_direction_rule *rule, caputo_error *error) {
    if (rule->takes_preference) {
        return CAPUTO_OK;
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                       "`front` varies the preference, and the %s direction takes none; choose "
                       "`direction` from %s",
                       rule->name, caputo_rules_with_preference().text);
}

/* A step on the Caputo gradient can cost four ordinary ones, which is more than branching saves. So
 * unless the user has set the stages, the early ones are short and the last has order 1. */
static caputo_status lay_out_stages(caputo_settings *centre, const caputo_algorithm *usual,
                                    int64_t steps, caputo_error *error) {
    const size_t count = (size_t)usual->stage_count;
    const bool given =
        caputo_settings_has(centre, "alpha") || caputo_settings_has(centre, "beta") ||
        caputo_settings_has(centre, "gamma") || caputo_settings_has(centre, "stage-steps");
    caputo_settings_unset(centre, "stage-steps");
    if (count == 1) {
        return CAPUTO_OK;
    }
    double alpha[CAPUTO_MAX_STAGES];
    double gamma[CAPUTO_MAX_STAGES];
    double lengths[CAPUTO_MAX_STAGES];
    double left = (double)steps;
    for (size_t i = 0; i < count; i++) {
        const caputo_stage *stage = &usual->stages[i];
        const double share = given ? (double)stage->steps / (double)usual->steps : FRACTIONAL_SHARE;
        const bool is_last = i + 1 == count;
        alpha[i] = is_last ? 1 : stage->alpha;
        gamma[i] = is_last ? 0 : stage->gamma;
        lengths[i] = is_last ? left : fmin(left, round(share * (double)steps));
        left -= lengths[i];
    }
    if (!given) {
        CAPUTO_TRY(caputo_settings_set_numbers(centre, "alpha", alpha, count, error));
        CAPUTO_TRY(caputo_settings_set_numbers(centre, "gamma", gamma, count, error));
    }
    return caputo_settings_set_numbers(centre, "stage-steps", lengths, count, error);
}

static caputo_status make_centre(caputo_front_job *front, const caputo_algorithm *usual,
                                 caputo_error *error) {
    caputo_front_plan *plan = &front->plan;
    CAPUTO_TRY(check_rule(usual->direction_rule, error));
    if (!front->resumed) {
        plan->objective_count = usual->objective_count;
        plan->run_steps = usual->steps;
        caputo_plan_centre(plan);
    } else if (plan->objective_count != usual->objective_count) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_DATA,
            "the front began with %d objectives, and this data gives %d; resume with "
            "the data that it began with",
            plan->objective_count, usual->objective_count);
    }
    const caputo_point_plan *first = &plan->points[0].plan;
    CAPUTO_TRY(caputo_settings_copy(front->settings, &front->centre, error));
    static const char *const of_the_front[] = {"front", "out", "resume", "overwrite", "recipe"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(of_the_front); i++) {
        caputo_settings_unset(front->centre, of_the_front[i]);
    }
    CAPUTO_TRY(caputo_settings_set_numbers(front->centre, "prefer", first->preference,
                                           (size_t)plan->objective_count, error));
    CAPUTO_TRY(set_number(front->centre, "steps", (double)first->steps, error));
    return lay_out_stages(front->centre, usual, first->steps, error);
}

caputo_status caputo_settle_centre(caputo_front_job *front, caputo_error *error) {
    caputo_network_job *job = &front->job;
    const caputo_train_data *data = &job->data->arrays;
    front->plan.wanted = (int)caputo_settings_integer(front->settings, "front");
    front->plan.has_validation = caputo_settings_has(front->settings, "validation");
    CAPUTO_TRY(check_settings(front->settings, error));
    caputo_objective_set *objectives = CAPUTO_NEW(&job->arena, caputo_objective_set, 1);
    CAPUTO_TRY(caputo_arena_check(&job->arena, "the front", error));
    CAPUTO_TRY(
        caputo_objectives_parse(job->settings.objectives, data, &job->arena, objectives, error));
    CAPUTO_TRY(check_objectives(objectives, front->plan.wanted, error));
    front->objectives = objectives;
    if (data->train.count == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "the training set is empty");
    }
    const int64_t batch = job->settings.batch;
    const int64_t steps = ((int64_t)data->train.count + batch - 1) / batch * job->settings.epochs;
    caputo_algorithm *usual = NULL;
    CAPUTO_TRY(caputo_algorithm_create(job->method, CAPUTO_JOB_TRAIN, objectives->count, steps,
                                       &usual, error));
    const caputo_status status = make_centre(front, usual, error);
    caputo_algorithm_destroy(usual);
    return status;
}

/* A branch goes on in the stage that point 0 ended in. */
caputo_status caputo_settle_branches(caputo_front_job *front, const caputo_algorithm *centre,
                                     caputo_error *error) {
    front->rate = centre->rate;
    front->searches = centre->searches;
    CAPUTO_TRY(caputo_settings_copy(front->centre, &front->branch, error));
    caputo_settings *branch = front->branch;
    /* The weights name their own model. */
    caputo_settings_unset(branch, "model");
    caputo_settings_unset(branch, "head");
    if (centre->stage_count == 1) {
        return CAPUTO_OK;
    }
    const caputo_stage *last = &centre->stages[centre->stage_count - 1];
    while (last->steps == 0 && last > centre->stages) {
        last--;
    }
    static const char *const lists[] = {"alpha", "beta", "gamma", "stage-steps"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(lists); i++) {
        caputo_settings_unset(branch, lists[i]);
    }
    const caputo_gradient_rule *rule = centre->gradient_rule;
    CAPUTO_TRY(rule->request ? set_number(branch, "alpha", last->alpha, error) : CAPUTO_OK);
    return rule->smooths ? set_number(branch, "gamma", last->gamma, error) : CAPUTO_OK;
}

static caputo_status make_branch(const caputo_front_job *front, const caputo_point_plan *point,
                                 caputo_settings *settings, caputo_error *error) {
    char start[PATH_MAX];
    CAPUTO_TRY(caputo_point_path(front, point->number, CAPUTO_START_FILE, start, error));
    CAPUTO_TRY(caputo_settings_set(settings, "weights", start, error));
    CAPUTO_TRY(caputo_settings_set_numbers(settings, "prefer", point->preference,
                                           (size_t)front->plan.objective_count, error));
    CAPUTO_TRY(set_number(settings, "steps", (double)point->steps, error));
    const double rate = front->rate * (front->searches ? 1 : point->rate_factor);
    CAPUTO_TRY(set_number(settings, "lr", rate, error));
    /* Another seed, or every branch would see its ancestors' first batches again. */
    const uint64_t seed =
        (uint64_t)caputo_settings_integer(settings, "seed") + (uint64_t)point->number;
    caputo_text_line text = {""};
    caputo_say(&text, "%llu", (unsigned long long)(seed & INT64_MAX));
    return caputo_settings_set(settings, "seed", text.text, error);
}

static caputo_status make_resuming(const caputo_front_job *front, caputo_settings **settings,
                                   caputo_error *error) {
    CAPUTO_TRY(caputo_settings_create("train", settings, error));
    const caputo_setting *setting = NULL;
    const char *value = NULL;
    for (size_t i = 0; (setting = caputo_settings_entry(front->settings, i, &value)); i++) {
        if (setting->properties & CAPUTO_SETTING_MAY_CHANGE) {
            CAPUTO_TRY(caputo_settings_set(*settings, setting->name, value, error));
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_point_settings(const caputo_front_job *front, const caputo_point_plan *point,
                                    bool has_begun, caputo_settings **settings,
                                    caputo_error *error) {
    char folder[PATH_MAX];
    CAPUTO_TRY(caputo_point_path(front, point->number, NULL, folder, error));
    if (has_begun) {
        CAPUTO_TRY(make_resuming(front, settings, error));
        return caputo_settings_set(*settings, "resume", folder, error);
    }
    CAPUTO_TRY(
        caputo_settings_copy(point->number ? front->branch : front->centre, settings, error));
    CAPUTO_TRY(point->number ? make_branch(front, point, *settings, error) : CAPUTO_OK);
    CAPUTO_TRY(caputo_settings_set(*settings, "out", folder, error));
    return caputo_settings_set(*settings, "overwrite", "true", error);
}
