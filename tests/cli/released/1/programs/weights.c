/* For a framework with gradients of its own: from their Gram matrix to a direction that harms
 * neither objective. Only the m x m numbers of that matrix need to reach the library. */
#include <caputo/caputo.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    M = 2,
    N = 3
};

int main(void) {
    const double jacobian[M][N] = {{-4, 1, 1}, {6, 1, 1}};
    double gram[M * M] = {0};
    for (int j = 0; j < M; j++) {
        for (int k = 0; k < M; k++) {
            for (int i = 0; i < N; i++) {
                gram[j * M + k] += jacobian[j][i] * jacobian[k][i];
            }
        }
    }

    double weights[M];
    caputo_error error;
    caputo_direction *rule = NULL;
    const int failed = caputo_direction_create("upgrad", M, &rule, &error) ||
                       caputo_direction_weights(rule, gram, weights, &error);
    caputo_direction_destroy(rule);
    if (failed) {
        fprintf(stderr, "%s\n", error.message);
        return EXIT_FAILURE;
    }

    const double expected[N] = {-0.292398, -1.900585, -1.900585};
    int right = 1;
    printf("weights %.6f and %.6f\n", weights[0], weights[1]);
    for (int i = 0; i < N; i++) {
        const double direction = -(weights[0] * jacobian[0][i] + weights[1] * jacobian[1][i]);
        printf("d%d = %.6f\n", i + 1, direction);
        right &= fabs(direction - expected[i]) < 1e-6;
    }
    return right ? EXIT_SUCCESS : EXIT_FAILURE;
}
