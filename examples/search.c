/* Searches the settings of a numerical integrator for the best trade-offs between its error and its
 * work. The cost of a design is known beforehand, and its error only once it is tried. */
#include <caputo/caputo.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    PANELS,
    RULE, /* 0 for the midpoint rule, and 1 for Simpson's */
    PARAMETERS,
    ROOM = 20
};

static double cost(void *context, const double *design) {
    (void)context;
    return design[RULE] == 0 ? design[PANELS] : 2 * design[PANELS] + 1;
}

/* The integral of exp over [0, 1], against its exact value. */
static double measure(const double *design) {
    const double width = 1 / design[PANELS];
    double sum = 0;
    for (int k = 0; k < (int)design[PANELS]; k++) {
        const double middle = exp((k + 0.5) * width);
        const double ends = exp(k * width) + exp((k + 1) * width);
        sum += width * (design[RULE] == 0 ? middle : (ends + 4 * middle) / 6);
    }
    return fabs(sum - (exp(1) - 1));
}

static caputo_status search(caputo_searcher *searcher, caputo_error *error) {
    for (;;) {
        double design[PARAMETERS];
        int found = 0;
        caputo_status status = caputo_searcher_ask(searcher, design, &found, error);
        if (status == CAPUTO_OK && found) {
            status = caputo_searcher_tell(searcher, design, measure(design), error);
        }
        if (status != CAPUTO_OK || !found) {
            return status;
        }
    }
}

int main(void) {
    static const double panels[] = {1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256};
    const caputo_search_parameter parameters[PARAMETERS] = {
        [PANELS] = {sizeof panels / sizeof panels[0], panels}, [RULE] = {2, NULL}};
    const caputo_search_space space = {.size = sizeof space,
                                       .parameter_count = PARAMETERS,
                                       .parameters = parameters,
                                       .cost = cost};

    caputo_error error;
    caputo_settings *settings = NULL;
    caputo_searcher *searcher = NULL;
    const int failed = caputo_settings_create("search", &settings, &error) ||
                       caputo_settings_set(settings, "iterations", "20", &error) ||
                       caputo_searcher_create(&space, settings, &searcher, &error) ||
                       search(searcher, &error);
    double designs[ROOM][PARAMETERS];
    double objectives[ROOM][2];
    const size_t count =
        failed ? 0 : caputo_searcher_front(searcher, ROOM, &designs[0][0], &objectives[0][0]);
    caputo_searcher_destroy(searcher);
    caputo_settings_destroy(settings);
    if (failed) {
        fprintf(stderr, "%s\n", error.message);
        return EXIT_FAILURE;
    }
    size_t by_simpson = 0;
    for (size_t k = 0; k < count; k++) {
        printf("%-8s %3.0f panels: error %.1e for %3.0f values\n",
               designs[k][RULE] == 0 ? "midpoint" : "Simpson", designs[k][PANELS], objectives[k][0],
               objectives[k][1]);
        by_simpson += designs[k][RULE] == 1;
    }

    /* The true front has all 16 of Simpson's designs, and the two cheapest of the others. */
    return by_simpson >= 12 ? EXIT_SUCCESS : EXIT_FAILURE;
}
