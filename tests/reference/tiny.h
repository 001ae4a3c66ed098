/* A 2-2-2 network whose Caputo gradients were computed independently, to six decimals. */
#ifndef CAPUTO_TESTS_REFERENCE_TINY_H
#define CAPUTO_TESTS_REFERENCE_TINY_H

#include "reference/gradients.h"

enum {
    TINY_PARAMETERS = 12,
    TINY_CASES = 2
};

typedef struct tiny_case {
    const char *model;
    double loss;
    double caputo_gradient[TINY_PARAMETERS];
} tiny_case;

extern const tiny_case tiny_cases[TINY_CASES];
extern const reference_objective tiny_objective;
extern const reference_settings tiny_settings;

reference_network *tiny_network(const tiny_case *tiny);

#endif
