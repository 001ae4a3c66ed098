/* The reference is itself held to published values and to finite differences. */
#include "reference/tiny.h"

START_TEST(reproduces_the_tiny_network) {
    const tiny_case *tiny = &tiny_cases[_i];
    reference_network *network = tiny_network(tiny);
    ASSERT_NEAR(reference_loss(network, &tiny_objective), tiny->loss, 5e-8);
    const double *gradient = reference_gradient(network, &tiny_objective);
    const caputo_line *lines = reference_lines(network, &tiny_objective, &tiny_settings);
    for (int i = 0; i < TINY_PARAMETERS; i++) {
        ASSERT_NEAR(gradient[i] + lines[i].correction.value, tiny->caputo_gradient[i], 5e-7);
    }
    reference_destroy(network);
}
END_TEST

enum {
    SAMPLES = 4,
    INPUTS = SAMPLES * 2 * 5 * 4
};

/* The first four are chains, each of whose tensors the traps below must be caught in. */
enum {
    CHAINS = 4
};

static const reference_plan plans[] = {
    {.model = "dense:3,relu,dense:4,tanh"},
    {.model = "dense:3,bn,tanh"},
    {.model = "conv:2x2:same,bn,relu,pool:2,dense:3,tanh"},
    {.model = "conv:3x3,tanh,bn,pool:2"},
    {.model = "conv:2x3:same:stride2,gelu,dropout2d:0.3,avgpool:2", .head = "dense:3,silu"},
    {.model = "res(conv:2x1,silu,res(dropout:0.3,scale:-2);bn),gelu,pool:all", .smoothing = 0.2},
};

static reference_network *network;
static double inputs[INPUTS];
static const reference_objective objective = {inputs, 0, (const double[]){0, 2, 1, 2},
                                              (const double[]){0.25, 0.25, 0, 0.5}};
static const reference_settings settings = {.alpha = 0.6, .beta = 0.4, .nodes = 3};

static void draw_network(int index) {
    caputo_random random = test_random(index);
    reference_plan plan = plans[index];
    plan.input = (reference_shape){2, 5, 4};
    plan.classes[0] = 3;
    plan.samples = SAMPLES;
    network = reference_create(plan);
    reference_draw_parameters(network, &random, 2);
    reference_draw_masks(network, 0, index);
    for (int i = 0; i < INPUTS; i++) {
        inputs[i] = caputo_random_uniform(&random, -1, 1);
    }
}

START_TEST(gradients_match_finite_differences) {
    draw_network(_i);
    const double *gradient = reference_gradient(network, &objective);
    const double *differences = reference_differences(network, &objective);
    for (size_t i = 0; i < network->parameter_count; i++) {
        ASSERT_NEAR(gradient[i], differences[i], 1e-7);
    }
    for (size_t i = 0; i < INPUTS; i += 7) {
        const double slope = reference_input_slope(network, &objective, i, REFERENCE_LIVE);
        inputs[i] += 1e-7;
        const double above = reference_loss(network, &objective);
        inputs[i] -= 2e-7;
        ASSERT_NEAR(slope, (above - reference_loss(network, &objective)) / 2e-7, 1e-7);
    }
    reference_destroy(network);
}
END_TEST

/* The frozen network's logits as plain values, with nothing but a parameter's value changed. */
static void frozen_logits(size_t moved, double shift, double logits[SAMPLES][3]) {
    const reference_pass pass = {inputs, 0, SAMPLES, 0, REFERENCE_FROZEN, moved, shift};
    const caputo_double_jet *jets = reference_forward(network, &pass, &(caputo_ties){0});
    for (int i = 0; i < SAMPLES * 3; i++) {
        logits[i / 3][i % 3] = jets[i].value;
    }
}

static double log_total(const double logits[3]) {
    return log(exp(logits[0]) + exp(logits[1]) + exp(logits[2]));
}

static double frozen_loss(size_t moved, double shift) {
    double logits[SAMPLES][3];
    frozen_logits(moved, shift, logits);
    double loss = 0;
    for (int s = 0; s < SAMPLES; s++) {
        const double mean = (logits[s][0] + logits[s][1] + logits[s][2]) / 3;
        const double aim = (1 - network->smoothing) * logits[s][(int)objective.labels[s]] +
                           network->smoothing * mean;
        loss += objective.coefficients[s] * (log_total(logits[s]) - aim);
    }
    return loss;
}

/* The whole formula again, from values of the loss alone. */
START_TEST(corrections_match_finite_differences) {
    const double h = 2e-5;
    draw_network(_i);
    const caputo_line *lines = reference_lines(network, &objective, &settings);
    const caputo_line_rule rule = reference_rule(network, &settings);
    for (size_t i = 0; i < network->parameter_count; i += 3) {
        const double distance = network->parameters[i];
        double correction = -(frozen_loss(i, h) - frozen_loss(i, -h)) / (2 * h);
        double curvature = 0;
        for (int q = 0; q < rule.nodes; q++) {
            const double t = rule.offsets[q] * distance;
            const double above = frozen_loss(i, t + h);
            const double below = frozen_loss(i, t - h);
            correction += rule.weights[q] * (above - below) / (2 * h);
            curvature += rule.weights[q] * (above - 2 * frozen_loss(i, t) + below) / (h * h);
        }
        ASSERT_NEAR(lines[i].curvature.value, curvature, 1e-5);
        ASSERT_NEAR(lines[i].correction.value, correction + rule.beta * distance * curvature, 1e-5);
    }
    reference_destroy(network);
}
END_TEST

/* Its diagonal entry is the variance, under the softmax, of the logits' slopes. */
START_TEST(gauss_newton_matches_finite_differences) {
    draw_network(_i);
    const double *diagonal = reference_gauss_newton(network, &objective);
    for (size_t i = 0; i < network->parameter_count; i++) {
        double logits[SAMPLES][3];
        double moved[SAMPLES][3];
        frozen_logits(i, 0, logits);
        frozen_logits(i, 1e-8, moved);
        double expected = 0;
        for (int s = 0; s < SAMPLES; s++) {
            double mean = 0;
            double squares = 0;
            for (int c = 0; c < 3; c++) {
                const double slope = (moved[s][c] - logits[s][c]) / 1e-8;
                mean += exp(logits[s][c] - log_total(logits[s])) * slope;
                squares += exp(logits[s][c] - log_total(logits[s])) * slope * slope;
            }
            expected += objective.coefficients[s] * (squares - mean * mean);
        }
        ASSERT_NEAR(diagonal[i], expected, 1e-6 * (1 + expected));
    }
    reference_destroy(network);
}
END_TEST

/* Requires each linear layer's weights to miss by ten times what `exact` may. */
static void assert_caught(const double *corrections, const caputo_line *lines) {
    const double *gradient = reference_gradient(network, &objective);
    for (int t = 0; t < network->tensor_count; t++) {
        const reference_tensor *tensor = &network->tensors[t];
        if (tensor->fan_in > 0 && !tensor->is_bias) {
            ck_assert_double_gt(reference_miss(tensor, corrections, lines, gradient), 10);
        }
    }
}

START_TEST(catches_an_unsigned_distance) {
    draw_network(_i);
    const caputo_line *lines = reference_lines(network, &objective, &settings);
    double *wrong = CAPUTO_NEW(&network->arena, double, network->parameter_count);
    for (size_t i = 0; i < network->parameter_count; i++) {
        const double distance = network->parameters[i];
        wrong[i] = lines[i].correction.value +
                   settings.beta * (fabs(distance) - distance) * lines[i].curvature.value;
    }
    assert_caught(wrong, lines);
    reference_destroy(network);
}
END_TEST

START_TEST(catches_moving_all_weights_together) {
    draw_network(_i);
    const size_t count = network->parameter_count;
    const caputo_line *lines = reference_lines(network, &objective, &settings);
    const caputo_line_rule rule = reference_rule(network, &settings);
    const reference_settings on_the_spot = {.alpha = 1, .nodes = 1};
    double *wrong = CAPUTO_NEW(&network->arena, double, count);
    double *start = network->parameters;
    network->parameters = CAPUTO_NEW(&network->arena, double, count);
    for (int q = 0; q < rule.nodes; q++) {
        for (size_t i = 0; i < count; i++) {
            network->parameters[i] = start[i] * (1 + rule.offsets[q]);
        }
        const caputo_line *there = reference_lines(network, &objective, &on_the_spot);
        for (size_t i = 0; i < count; i++) {
            wrong[i] += rule.weights[q] * (there[i].gradient - lines[i].gradient +
                                           rule.beta * start[i] * there[i].curvature.value);
        }
    }
    network->parameters = start;
    assert_caught(wrong, lines);
    reference_destroy(network);
}
END_TEST

START_TEST(the_bound_passes_the_truth_and_fails_nan) {
    network = tiny_network(&tiny_cases[0]);
    const double *gradient = reference_gradient(network, &tiny_objective);
    const caputo_line *lines = reference_lines(network, &tiny_objective, &tiny_settings);
    double corrections[TINY_PARAMETERS];
    for (int i = 0; i < TINY_PARAMETERS; i++) {
        corrections[i] = lines[i].correction.value * (i < 4 ? 1.0009 : 1.002);
    }
    ck_assert(reference_miss(&network->tensors[0], corrections, lines, gradient) <= 1);
    ck_assert(reference_miss(&network->tensors[2], corrections, lines, gradient) > 1);
    corrections[1] = NAN;
    ck_assert(!(reference_miss(&network->tensors[0], corrections, lines, gradient) <= 1));
    reference_destroy(network);
}
END_TEST

/* PyTorch's values for the outputs 0.5, -2 and 1, against class 2 or the number 3. */
START_TEST(losses_are_pytorchs) {
    static const struct {
        const char *loss;
        double smoothing;
        int classes;
        double value;
    } cases[] = {{"cross-entropy", 0, 3, 0.5045969023},     {"cross-entropy", 0.3, 3, 0.8545969023},
                 {"squared-error", 0.3, 3, 1.536666667},    {"huber", 0.3, 3, 0.5666666667},
                 {"cross-entropy", 0.3, TEST_NUMBER, 6.25}, {"huber", 0, TEST_NUMBER, 2}};
    network = reference_create((reference_plan){
        "scale:1", NULL, cases[_i].loss, cases[_i].smoothing, {1, 1, 1}, {cases[_i].classes}, 1});
    const int outputs = network->tasks[0].outputs;
    memcpy(network->parameters, (const double[]){0.5, -2, 1}, (size_t)outputs * sizeof(double));
    const double one = 1;
    const double label = outputs == 1 ? 3 : 2;
    ASSERT_NEAR(reference_loss(network, &(reference_objective){&one, 0, &label, &one}),
                cases[_i].value, 1e-9);
    reference_destroy(network);
}
END_TEST

void add_tests(TCase *tests) {
    const int count = CAPUTO_COUNT_OF(plans);
    tcase_add_loop_test(tests, reproduces_the_tiny_network, 0, TINY_CASES);
    tcase_add_loop_test(tests, gradients_match_finite_differences, 0, count);
    tcase_add_loop_test(tests, corrections_match_finite_differences, 0, count);
    tcase_add_loop_test(tests, gauss_newton_matches_finite_differences, 0, count);
    tcase_add_loop_test(tests, catches_an_unsigned_distance, 0, CHAINS);
    tcase_add_loop_test(tests, catches_moving_all_weights_together, 0, CHAINS);
    tcase_add_loop_test(tests, losses_are_pytorchs, 0, 6);
    tcase_add_test(tests, the_bound_passes_the_truth_and_fails_nan);
}
