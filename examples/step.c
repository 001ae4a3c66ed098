/* A training loop of one's own: each step gets fresh samples, which no array holds beforehand. The
 * network learns whether a point of the plane lies inside a circle. */
#include <caputo/caputo.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    BATCH = 32,
    UNITS = 16
};

static caputo_samples draw_batch(float points[BATCH][2], int32_t labels[BATCH], int first) {
    for (int s = 0; s < BATCH; s++) {
        /* Multiples of two irrational numbers cover the square evenly. */
        const double x = 4 * fmod((first + s) * 0.7548776662, 1) - 2;
        const double y = 4 * fmod((first + s) * 0.5698402910, 1) - 2;
        points[s][0] = (float)x;
        points[s][1] = (float)y;
        labels[s] = x * x + y * y < 2.5;
    }
    return (caputo_samples){.count = BATCH, .features = points[0], .labels = labels};
}

static caputo_status train(caputo_trainer *trainer, caputo_error *error) {
    /* Tensors have PyTorch's names, so any initialisation or pretrained layer can be put in. */
    const float zeros[UNITS] = {0};
    caputo_status status = caputo_trainer_set_tensor(trainer, "layers.0.bias", zeros, UNITS, error);

    caputo_outcome outcome = CAPUTO_RUNNING;
    for (int drawn = 0; status == CAPUTO_OK && outcome == CAPUTO_RUNNING; drawn += BATCH) {
        float points[BATCH][2];
        int32_t labels[BATCH];
        const caputo_samples batch = draw_batch(points, labels, drawn);
        const caputo_train_step *step = NULL;
        float gradient[2] = {0};
        status = caputo_trainer_step(trainer, &batch, NULL, &step, &outcome, error);
        if (status == CAPUTO_OK && step->step % 100 == 0) {
            status =
                caputo_trainer_gradient(trainer, 0, "heads.0.bias", gradient, &(size_t){2}, error);
            printf("step %3d: loss %.3f, Caputo gradient of the first logit's bias %+.4f\n",
                   (int)step->step, step->values[0], gradient[0]);
        }
    }
    return status;
}

int main(void) {
    /* With no training set, the data gives only the shapes, and `steps` gives the run's length. */
    const caputo_train_data data = {.size = sizeof data,
                                    .channels = 1,
                                    .rows = 1,
                                    .columns = 2,
                                    .tasks = 1,
                                    .classes = (const int[]){2}};
    caputo_error error;
    caputo_method *method = NULL;
    int failed = caputo_method_create("moaocfgd", &method, &error) ||
                 caputo_method_set(method, "steps", "400", &error) ||
                 caputo_method_set(method, "lr", "0.05", &error);
    caputo_train_settings settings = CAPUTO_TRAIN_DEFAULTS;
    settings.model = "mlp:16";
    settings.method = method;
    settings.batch = BATCH;

    const float points[2][2] = {{0.3F, -0.4F}, {1.8F, 1.5F}};
    const caputo_samples unseen = {.count = 2, .features = points[0]};
    float logits[2][2] = {{0}};
    caputo_trainer *trainer = NULL;
    failed = failed || caputo_trainer_create(&settings, &data, &trainer, &error) ||
             train(trainer, &error) || caputo_trainer_logits(trainer, &unseen, logits[0], &error);
    caputo_trainer_destroy(trainer);
    caputo_method_destroy(method);
    if (failed) {
        fprintf(stderr, "%s\n", error.message);
        return EXIT_FAILURE;
    }
    double inside[2];
    for (int s = 0; s < 2; s++) {
        inside[s] = 1 / (1 + exp((double)logits[s][0] - logits[s][1]));
        printf("(%.1f, %.1f) is inside with probability %.3f\n", points[s][0], points[s][1],
               inside[s]);
    }
    return inside[0] > 0.95 && inside[1] < 0.05 ? EXIT_SUCCESS : EXIT_FAILURE;
}
