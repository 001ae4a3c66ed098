#include "descent/step.h"

#include <math.h>

/* Kingma and Ba's values. */
static const double ADAM_SECOND_DECAY = 0.999;
static const double ADAM_EPSILON = 1e-8;

static double constant(double progress) {
    (void)progress;
    return 1;
}

/* (1 + cos(pi progress)) / 2, in a form that stays above 0 to the last step of a long run. */
static double cosine(double progress) {
    const double root = cos(M_PI_2 * progress);
    return root * root;
}

static double linear(double progress) {
    return 1 - progress;
}

static const caputo_step_rule rules[] = {
    {"armijo", constant, .searches = true, .merit = true},
    {"armijo-raw", constant, .searches = true},
    {"constant", .schedule = constant},
    {"cosine", .schedule = cosine},
    {"linear", .schedule = linear},
    {"quasi-newton", constant, .searches = true, .by_model = true},
};

caputo_names caputo_step_rules(void) {
    return CAPUTO_NAMES(rules);
}

caputo_names caputo_optimizers(void) {
    static const char *const names[CAPUTO_OPTIMIZER_COUNT] = {[CAPUTO_SGD] = "sgd",
                                                              [CAPUTO_MOMENTUM] = "momentum",
                                                              [CAPUTO_ADAM] = "adam",
                                                              [CAPUTO_NESTEROV] = "nesterov",
                                                              [CAPUTO_ADAMW] = "adamw"};
    return CAPUTO_NAMES(names);
}

double caputo_scheduled_rate(const caputo_algorithm *algorithm, int64_t steps) {
    const double rising = round(algorithm->warmup * (double)algorithm->steps);
    const double done = (double)steps;
    if (done < rising) {
        return algorithm->rate * (done + 1) / rising;
    }
    return algorithm->rate *
           algorithm->step_rule->schedule((done - rising) / ((double)algorithm->steps - rising));
}

caputo_optimizer_step caputo_optimizer_numbers(const caputo_algorithm *algorithm, double rate,
                                               int64_t moves) {
    caputo_optimizer_step step = {algorithm->optimizer,    rate,
                                  algorithm->momentum,     ADAM_SECOND_DECAY,
                                  .first_gain = 1,         .second_gain = 1,
                                  .epsilon = ADAM_EPSILON, .weight_decay = algorithm->weight_decay};
    if (caputo_has_second_moment(step.kind)) {
        step.first_gain = 1 / (1 - pow(step.first_decay, (double)(moves + 1)));
        step.second_gain = 1 / (1 - pow(step.second_decay, (double)(moves + 1)));
    }
    return step;
}
