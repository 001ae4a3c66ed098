/* How much each objective matters: from the user's numbers to those that a rule reads. */
#include "descent/preference.h"

#include "descent/method.h"

#include <math.h>
#include <string.h>

/* Rules divide by a preference, so none may round to 0. */
static const double LEAST_PREFERENCE = 1e-30;

caputo_text_line caputo_name_rules(bool (*qualifies)(const caputo_direction_rule *)) {
    const caputo_names table = caputo_direction_rules();
    const caputo_direction_rule *rules = table.rows;
    caputo_text_line names = {""};
    for (size_t i = 0; i < table.count; i++) {
        if (qualifies(&rules[i])) {
            caputo_say(&names, "%s%s", names.text[0] ? ", " : "", rules[i].name);
        }
    }
    return names;
}

static bool takes_preference(const caputo_direction_rule *rule) {
    return rule->takes_preference;
}

caputo_text_line caputo_rules_with_preference(void) {
    return caputo_name_rules(takes_preference);
}

static caputo_status refuse_rule(const caputo_direction_rule *rule, caputo_error *error) {
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                       "`prefer`: the %s direction takes no preference; leave it out, or choose "
                       "`direction` from %s",
                       rule->name, caputo_rules_with_preference().text);
}

static caputo_status refuse_count(size_t count, size_t wanted, caputo_error *error) {
    if (wanted == 1) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`prefer`: got %zu numbers for 1 objective; leave it out, or add an "
                           "`objective` for each",
                           count);
    }
    caputo_text_line example = {"3"};
    for (size_t j = 1; j < wanted && j < 12; j++) {
        caputo_say(&example, ",1");
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                       "`prefer`: got %zu number%s for %zu objectives; give one for each, in the "
                       "order of the results, such as %s%s",
                       count, count == 1 ? "" : "s", wanted, example.text,
                       wanted > 12 ? ",..." : "");
}

caputo_status caputo_algorithm_prefer(caputo_algorithm *algorithm, const double *preference,
                                      size_t count, caputo_error *error) {
    if (!algorithm->direction_rule->takes_preference) {
        return refuse_rule(algorithm->direction_rule, error);
    }
    if (count != (size_t)algorithm->objective_count) {
        return refuse_count(count, (size_t)algorithm->objective_count, error);
    }
    double largest = 0;
    for (size_t j = 0; j < count; j++) {
        if (!(preference[j] > 0) || isinf(preference[j])) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`prefer`: %g is not allowed; give a number above 0", preference[j]);
        }
        largest = fmax(largest, preference[j]);
    }
    memmove(algorithm->given_preference, preference, count * sizeof *preference);
    double sum = 0;
    for (size_t j = 0; j < count; j++) {
        algorithm->preference[j] = fmax(algorithm->given_preference[j] / largest, LEAST_PREFERENCE);
        sum += algorithm->preference[j];
    }
    for (size_t j = 0; j < count; j++) {
        algorithm->preference[j] /= sum;
    }
    algorithm->has_preference = true;
    return CAPUTO_OK;
}
