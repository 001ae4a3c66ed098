/* Gradient rules. To add one, write its function in a file of its own and give it a row in rule.c.
 */
#ifndef CAPUTO_FRACTIONAL_RULE_H
#define CAPUTO_FRACTIONAL_RULE_H

#include "core/text.h"
#include "fractional/operator.h"

typedef struct caputo_gradient_input {
    double alpha, beta, gamma;
    const caputo_quadrature *quadrature; /* for alpha */
    double epsilon;
    bool has_history; /* false until a lagged terminal is as old as its lag */
} caputo_gradient_input;

/* Changes *gradient, which is the ordinary gradient's operator on entry. */
typedef void caputo_gradient_request(const caputo_gradient_input *input, caputo_operator *gradient);

typedef struct caputo_gradient_rule {
    const char *name;
    caputo_gradient_request *request; /* NULL for the ordinary gradient */
    bool smooths;                     /* takes a beta, and is run in stages */
    bool has_nodes;
    bool has_epsilon;
    bool lags;          /* its terminal is lagged unless the user says otherwise */
    bool constant_step; /* it is published with one */
} caputo_gradient_rule;

caputo_gradient_request caputo_request_caputo, caputo_request_memory, caputo_request_truncated;

/* The rows are caputo_gradient_rule. */
caputo_names caputo_gradient_rules(void);

void caputo_gradient_operator(const caputo_gradient_rule *rule, const caputo_gradient_input *input,
                              caputo_operator *gradient);

/* beta - gamma: how far the mean node lies from x, as a fraction of the way to the terminal. */
static inline double caputo_mean_lag(double alpha) {
    return (1 - alpha) / (2 - alpha);
}

#endif
