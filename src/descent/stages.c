/* From the lists that the user gave, or left out, to each stage's order, smoothing and length. */
#include "descent/defaults.h"
#include "descent/method.h"

#include <math.h>

static const double SINGLE_STAGE_ALPHA = 0.7;

/* The length that the user's lists agree on, or 0 if there is none. */
static caputo_status count_listed(const caputo_method *method, int *count, caputo_error *error) {
    static const caputo_setting_id lists[] = {CAPUTO_SET_ALPHA, CAPUTO_SET_BETA, CAPUTO_SET_GAMMA,
                                              CAPUTO_SET_STAGE_STEPS};
    caputo_setting_id longest = lists[0];
    for (size_t i = 0; i < CAPUTO_COUNT_OF(lists); i++) {
        const size_t so_far = method->values[longest].count;
        const size_t length = method->values[lists[i]].count;
        if (so_far > 1 && length > 1 && length != so_far) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`%s` has %zu values but `%s` has %zu; give one value, or one per "
                               "stage",
                               method->values[longest].name, so_far, method->values[lists[i]].name,
                               length);
        }
        longest = length > so_far ? lists[i] : longest;
    }
    *count = (int)method->values[longest].count;
    return CAPUTO_OK;
}

static double listed(const caputo_method *method, caputo_setting_id setting, int stage,
                     double otherwise) {
    const caputo_setting_value *value = &method->values[setting];
    return value->count == 0 ? otherwise : value->numbers[value->count == 1 ? 0 : stage];
}

/* The default stage that stands in for one of `count`. The last is always the last, because that
 * is the one that leaves no bias. */
static int default_stage(const caputo_defaults *defaults, int stage, int count) {
    const int last = defaults->stage_count - 1;
    return stage == count - 1 ? last : stage < last ? stage : last - 1;
}

static void set_order(const caputo_method *method, const caputo_published_method *published,
                      caputo_algorithm *algorithm, int index) {
    const caputo_defaults *defaults = caputo_job_defaults(algorithm->job);
    const int row = default_stage(defaults, index, algorithm->stage_count);
    const bool single = algorithm->stage_count == 1;
    caputo_stage *stage = &algorithm->stages[index];

    const double alpha = single ? SINGLE_STAGE_ALPHA : defaults->stages[row].alpha;
    stage->alpha =
        algorithm->gradient_rule->request ? listed(method, CAPUTO_SET_ALPHA, index, alpha) : 1;
    const double lag = caputo_mean_lag(stage->alpha);
    const bool smooths = algorithm->gradient_rule->smooths;
    if (!smooths || caputo_method_has(method, CAPUTO_SET_BETA)) {
        stage->beta = smooths ? listed(method, CAPUTO_SET_BETA, index, 0) : 0;
        stage->gamma = stage->beta - lag;
    } else {
        const double gamma = single ? published->gamma : defaults->stages[row].gamma;
        stage->gamma = listed(method, CAPUTO_SET_GAMMA, index,
                              caputo_method_has(method, CAPUTO_SET_ALPHA) ? 0 : gamma);
        stage->beta = stage->gamma + lag;
    }
}

/* Stages keep their lengths as far as the run lasts, and the last one takes what remains. */
static void set_lengths(const caputo_method *method, int64_t default_steps,
                        caputo_algorithm *algorithm) {
    const caputo_defaults *defaults = caputo_job_defaults(algorithm->job);
    const int count = algorithm->stage_count;
    double listed_total = 0;
    for (int i = 0; i < count; i++) {
        listed_total += listed(method, CAPUTO_SET_STAGE_STEPS, i, 0);
    }
    const double total = listed(method, CAPUTO_SET_STEPS, 0,
                                listed_total > 0 ? listed_total : (double)default_steps);
    algorithm->steps = (int64_t)total;
    algorithm->last_stage_fills = total != listed_total;

    double left = total;
    for (int i = 0; i < count; i++) {
        double share = defaults->stages[default_stage(defaults, i, count)].share;
        share = count == defaults->stage_count ? share : fmin(share, 1.0 / count);
        const double wanted = listed(method, CAPUTO_SET_STAGE_STEPS, i, round(share * total));
        const double length = i == count - 1 ? left : fmin(wanted, left);
        algorithm->stages[i].steps = (int64_t)length;
        left -= length;
    }
}

caputo_status caputo_lay_out_stages(const caputo_method *method,
                                    const caputo_published_method *published, int64_t default_steps,
                                    caputo_algorithm *algorithm, caputo_error *error) {
    if (caputo_method_has(method, CAPUTO_SET_BETA) && caputo_method_has(method, CAPUTO_SET_GAMMA)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`beta` and `gamma` set the same thing, as gamma = beta - (1 - alpha) / "
                           "(2 - alpha); give one of them");
    }
    CAPUTO_TRY(count_listed(method, &algorithm->stage_count, error));
    if (algorithm->stage_count == 0) {
        const bool staged = algorithm->gradient_rule->smooths && !published->single_stage;
        algorithm->stage_count = staged ? caputo_job_defaults(algorithm->job)->stage_count : 1;
    }
    for (int i = 0; i < algorithm->stage_count; i++) {
        set_order(method, published, algorithm, i);
    }
    set_lengths(method, default_steps, algorithm);
    if (algorithm->steps < 1) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`steps`: a run needs at least one step");
    }
    return CAPUTO_OK;
}
