/* Minimises the squared distances to (1, 0) and to (0, 1) at once. The points where neither can
 * improve without harming the other form the segment between the two. */
#include <caputo/caputo.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static int values(void *context, const double *x, double *out) {
    (void)context;
    out[0] = (x[0] - 1) * (x[0] - 1) + x[1] * x[1];
    out[1] = x[0] * x[0] + (x[1] - 1) * (x[1] - 1);
    return 0;
}

static int gradients(void *context, const double *x, double *out) {
    (void)context;
    out[0] = 2 * (x[0] - 1);
    out[1] = 2 * x[1];
    out[2] = 2 * x[0];
    out[3] = 2 * (x[1] - 1);
    return 0;
}

int main(void) {
    const caputo_objectives objectives = {.size = sizeof objectives,
                                          .variable_count = 2,
                                          .objective_count = 2,
                                          .values = values,
                                          .gradients = gradients};
    double x[] = {3, 3};
    double lambda[2];
    caputo_result result = {.size = sizeof result, .lambda = lambda};

    caputo_error error;
    caputo_solver *solver = NULL;
    const int failed = caputo_solver_create(&objectives, NULL, 0, &solver, &error) ||
                       caputo_solver_minimize(solver, x, &result, &error);
    caputo_solver_destroy(solver);
    if (failed) {
        fprintf(stderr, "%s\n", error.message);
        return EXIT_FAILURE;
    }
    printf("x = (%.4f, %.4f) with weights (%.2f, %.2f) after %d iterations\n", x[0], x[1],
           lambda[0], lambda[1], (int)result.iterations);

    /* The start is as far from one point as from the other, so the end is the segment's middle. */
    const int right = result.outcome == CAPUTO_CONVERGED && hypot(x[0] - 0.5, x[1] - 0.5) < 1e-4;
    return right ? EXIT_SUCCESS : EXIT_FAILURE;
}
