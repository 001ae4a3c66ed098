#include "fractional/rule.h"

static const caputo_gradient_rule rules[] = {
    {"caputo", caputo_request_caputo, .smooths = true, .has_nodes = true},
    {"plain", .request = NULL},
    {"memory", caputo_request_memory, .has_nodes = true, .lags = true, .constant_step = true},
    {"truncated", caputo_request_truncated, .has_epsilon = true, .constant_step = true},
};

caputo_names caputo_gradient_rules(void) {
    return CAPUTO_NAMES(rules);
}

void caputo_gradient_operator(const caputo_gradient_rule *rule, const caputo_gradient_input *input,
                              caputo_operator *gradient) {
    *gradient = (caputo_operator){
        .alpha = 1, .quadrature = {.count = 1, .nodes = {1}, .weights = {1}}, .factor = 1};
    if (rule->request) {
        rule->request(input, gradient);
    }
}
