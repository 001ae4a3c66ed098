/* The Caputo gradient of exp(x) at x = 1, of order 0.7 with smoothing 0.5, from the terminal 0. */
#include <caputo/caputo.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* The function, and both of its derivatives too. */
static int exponential(void *context, const double *x, double *out) {
    (void)context;
    out[0] = exp(x[0]);
    return 0;
}

int main(void) {
    const caputo_objectives objectives = {.size = sizeof objectives,
                                          .variable_count = 1,
                                          .objective_count = 1,
                                          .values = exponential,
                                          .gradients = exponential,
                                          .second_derivatives = exponential};
    const double x = 1;
    double gradient = 0;

    caputo_error error;
    caputo_method *method = NULL;
    caputo_solver *solver = NULL;
    const int failed = caputo_method_create("cfgd", &method, &error) ||
                       caputo_method_set(method, "alpha", "0.7", &error) ||
                       caputo_method_set(method, "beta", "0.5", &error) ||
                       caputo_method_set(method, "terminal", "zero", &error) ||
                       caputo_solver_create(&objectives, method, 0, &solver, &error) ||
                       caputo_solver_gradients(solver, &x, &gradient, &error);
    caputo_solver_destroy(solver);
    caputo_method_destroy(method);
    if (failed) {
        fprintf(stderr, "%s\n", error.message);
        return EXIT_FAILURE;
    }
    printf("Caputo gradient %.12f, ordinary gradient %.12f\n", gradient, exp(x));
    return fabs(gradient - 3.350788182025) < 1e-11 ? EXIT_SUCCESS : EXIT_FAILURE;
}
