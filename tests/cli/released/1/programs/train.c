/* Trains one network on two tasks at once, from arrays in memory: is a point of the plane inside a
 * circle, and which quadrant is it in? */
#include <caputo/caputo.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    TRAIN = 1000,
    TEST = 200,
    TASKS = 2
};

static float points[TRAIN + TEST][2];
static int32_t labels[TRAIN + TEST][TASKS];

static void make_samples(void) {
    for (int s = 0; s < TRAIN + TEST; s++) {
        /* Multiples of two irrational numbers cover the square evenly. */
        const double x = 4 * fmod(s * 0.7548776662, 1) - 2;
        const double y = 4 * fmod(s * 0.5698402910, 1) - 2;
        points[s][0] = (float)x;
        points[s][1] = (float)y;
        labels[s][0] = x * x + y * y < 2.5;
        labels[s][1] = 2 * (x > 0) + (y > 0);
    }
}

static int show_progress(void *context, const caputo_train_step *step) {
    (void)context;
    if (step->ends_epoch && step->epoch % 5 == 0) {
        printf("epoch %2d: losses %.3f and %.3f, lambda %.2f and %.2f\n", (int)step->epoch,
               step->values[0], step->values[1], step->lambda[0], step->lambda[1]);
    }
    return 0;
}

int main(void) {
    make_samples();
    const caputo_train_data data = {
        .size = sizeof data,
        .channels = 1,
        .rows = 1,
        .columns = 2,
        .tasks = TASKS,
        .classes = (const int[]){2, 4},
        .train = {.count = TRAIN, .features = points[0], .labels = labels[0]},
        .test = {.count = TEST, .features = points[TRAIN], .labels = labels[TRAIN]}};

    caputo_error error;
    caputo_method *method = NULL;
    int failed = caputo_method_create("moaocfgd", &method, &error) ||
                 caputo_method_set(method, "alpha", "0.5,0.7,0.9", &error) ||
                 caputo_method_set(method, "gamma", "0.1,0.01,0", &error) ||
                 caputo_method_set(method, "lr", "0.1", &error);

    caputo_train_settings settings = CAPUTO_TRAIN_DEFAULTS;
    settings.model = "mlp:32";
    settings.method = method;
    settings.epochs = 20;
    settings.batch = 50;

    caputo_trainer *trainer = NULL;
    caputo_outcome outcome = CAPUTO_RUNNING;
    double accuracies[TASKS] = {0};
    failed = failed || caputo_trainer_create(&settings, &data, &trainer, &error) ||
             caputo_trainer_run(trainer, show_progress, NULL, &outcome, &error) ||
             caputo_trainer_evaluate(trainer, CAPUTO_TEST_SET, NULL, NULL, accuracies, &error);
    caputo_trainer_destroy(trainer);
    caputo_method_destroy(method);
    if (failed) {
        fprintf(stderr, "%s\n", error.message);
        return EXIT_FAILURE;
    }
    printf("test accuracy: circle %.3f, quadrant %.3f\n", accuracies[0], accuracies[1]);
    return outcome == CAPUTO_FINISHED && accuracies[0] > 0.95 && accuracies[1] > 0.95
               ? EXIT_SUCCESS
               : EXIT_FAILURE;
}
