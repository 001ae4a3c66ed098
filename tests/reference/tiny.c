#include "reference/tiny.h"

const tiny_case tiny_cases[TINY_CASES] = {
    {"dense:2,tanh",
     0.5356695,
     {-0.348484, -0.159028, 0.241767, 0.075388, -0.261314, 0.165630, -0.094900, -0.091649, 0.099338,
      0.090131, -0.164298, 0.164298}},
    {"dense:2,relu",
     0.6350856,
     {-0.235597, -0.227220, 0.345532, 0.076183, -0.450188, 0.129135, -0.055754, -0.072718, 0.056796,
      0.070661, -0.112411, 0.112411}},
};

const reference_objective tiny_objective = {
    .inputs = (const double[]){1, 0.5, 0.2, 0.8},
    .labels = (const double[]){0, 1},
    .coefficients = (const double[]){0.5, 0.5},
};

const reference_settings tiny_settings = {.alpha = 0.7, .beta = 0.5, .nodes = 3};

reference_network *tiny_network(const tiny_case *tiny) {
    const double parameters[TINY_PARAMETERS] = {0.5, -0.8, 0.3,  0.9, 0.1,  -0.2,
                                                1.2, -0.7, -0.4, 0.6, 0.05, -0.05};
    reference_network *network = reference_create(
        (reference_plan){tiny->model, .input = {1, 1, 2}, .classes = {2}, .samples = 2});
    ck_assert_uint_eq(network->parameter_count, TINY_PARAMETERS);
    memcpy(network->parameters, parameters, sizeof parameters);
    return network;
}
