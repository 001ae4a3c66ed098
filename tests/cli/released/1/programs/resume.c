/* A caller of release 0.1.0. With CHECKPOINT WEIGHTS it resumes the run below and checks that it
 * ends on those weights. With a third argument it first writes both files. */
#include <caputo/caputo.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    SAMPLES = 24,
    SIDE = 6,
    TASKS = 2,
    FILTER_WEIGHTS = 4 * 3 * 3
};

static uint8_t pixels[SAMPLES][SIDE * SIDE];
static int32_t labels[SAMPLES][TASKS];
static const int classes[TASKS] = {2, 3};

static caputo_train_data make_data(void) {
    for (int s = 0; s < SAMPLES; s++) {
        for (int task = 0; task < TASKS; task++) {
            labels[s][task] = s % classes[task];
        }
        for (int i = 0; i < SIDE * SIDE; i++) {
            pixels[s][i] = (uint8_t)((s % 6 + 1) * i * 37 % 199 + (s * 13 + i * i) % 53);
        }
    }
    return (caputo_train_data){
        .size = sizeof(caputo_train_data),
        .channels = 1,
        .rows = SIDE,
        .columns = SIDE,
        .tasks = TASKS,
        .classes = classes,
        .train = {.count = SAMPLES, .pixels = pixels[0], .labels = labels[0]}};
}

static int stop_early(void *context, const caputo_train_step *step) {
    (void)context;
    return step->step == 2;
}

static int record(const caputo_train_settings *settings, const caputo_train_data *data,
                  char **paths, caputo_error *error) {
    caputo_trainer *trainer = NULL;
    caputo_outcome outcome = CAPUTO_RUNNING;
    const int failed = caputo_trainer_create(settings, data, &trainer, error) ||
                       caputo_trainer_run(trainer, stop_early, NULL, &outcome, error) ||
                       caputo_trainer_checkpoint(trainer, paths[0], error) ||
                       caputo_trainer_run(trainer, NULL, NULL, &outcome, error) ||
                       caputo_trainer_save(trainer, paths[1], error);
    caputo_trainer_destroy(trainer);
    return failed;
}

int main(int argc, char **argv) {
    const caputo_train_data data = make_data();
    caputo_error error = {CAPUTO_OK, "give a checkpoint and the weights that it leads to"};
    caputo_method *method = NULL;
    int failed = argc < 3 || caputo_method_create(NULL, &method, &error) ||
                 caputo_method_set(method, "terminal", "start", &error) ||
                 caputo_method_add_l1(method, 1, 1e-3, 0, &error);

    caputo_train_settings settings = CAPUTO_TRAIN_DEFAULTS;
    settings.model = "conv:4x3:same,bn,tanh";
    settings.method = method;
    settings.batch = 8;
    settings.threads = 1;
    caputo_train_settings saved = CAPUTO_TRAIN_DEFAULTS;
    saved.epochs = 0;
    saved.weights = failed ? NULL : argv[2];

    caputo_trainer *trainers[2] = {NULL, NULL};
    caputo_outcome outcome = CAPUTO_RUNNING;
    failed = failed || (argc > 3 && record(&settings, &data, argv + 1, &error)) ||
             caputo_trainer_resume(&settings, &data, argv[1], &trainers[0], &error) ||
             caputo_trainer_run(trainers[0], NULL, NULL, &outcome, &error) ||
             caputo_trainer_create(&saved, &data, &trainers[1], &error);
    float filters[2][FILTER_WEIGHTS] = {{0}};
    for (int i = 0; i < 2; i++) {
        size_t count = FILTER_WEIGHTS;
        failed = failed ||
                 caputo_trainer_tensor(trainers[i], "layers.0.weight", filters[i], &count, &error);
        caputo_trainer_destroy(trainers[i]);
    }
    caputo_method_destroy(method);
    if (failed) {
        fprintf(stderr, "%s\n", error.message);
        return EXIT_FAILURE;
    }
    int right = outcome == CAPUTO_FINISHED;
    for (int i = 0; i < FILTER_WEIGHTS; i++) {
        printf("%.7f, and it was %.7f\n", filters[0][i], filters[1][i]);
        right &= fabsf(filters[0][i] - filters[1][i]) < 2e-5F;
    }
    return right ? EXIT_SUCCESS : EXIT_FAILURE;
}
