/* A library user's program. Its ranks split into two teams with different seeds, and each team
 * trains its own model, through a checkpoint in the folder that the program starts in. Every rank
 * prints how far that model is from the one that it trains by itself. */
#include <caputo/caputo.h>

#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    SAMPLES = 30,
    FEATURES = 5,
    WEIGHTS = 8 * FEATURES
};

static caputo_error error;

static void check(caputo_status status) {
    if (status != CAPUTO_OK) {
        fprintf(stderr, "%s\n", error.message);
        MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    }
}

/* One rank's wish stops its whole team. */
static int stop_at_five(void *context, const caputo_train_step *step) {
    return *(const int *)context < 2 && step->step == 5;
}

static void finish(caputo_trainer *trainer, float weights[WEIGHTS]) {
    caputo_outcome outcome = CAPUTO_RUNNING;
    check(caputo_trainer_run(trainer, NULL, NULL, &outcome, &error));
    check(caputo_trainer_tensor(trainer, "layers.0.weight", weights, &(size_t){WEIGHTS}, &error));
    caputo_trainer_destroy(trainer);
}

int main(void) {
    float features[SAMPLES * FEATURES];
    int32_t labels[SAMPLES];
    for (int i = 0; i < SAMPLES * FEATURES; i++) {
        features[i] = sinf((float)(i * i));
        labels[i / FEATURES] = i / FEATURES % 3;
    }
    const caputo_train_data data = {sizeof data,
                                    1,
                                    1,
                                    FEATURES,
                                    1,
                                    (const int[]){3},
                                    .train = {SAMPLES, NULL, features, labels}};
    caputo_train_settings settings = CAPUTO_TRAIN_DEFAULTS;
    settings.model = "dense:8,tanh";
    settings.objectives = (const char *const[]){"per-class", NULL};
    settings.batch = 11;
    settings.device = "cpu";

    MPI_Comm team = MPI_COMM_WORLD;
    caputo_trainer *trainer = NULL;
    settings.communicator = &team;
    if (caputo_trainer_create(&settings, &data, &trainer, &error) != CAPUTO_ERROR_ARGUMENT) {
        return EXIT_FAILURE; /* MPI has not started yet */
    }
    int rank = 0;
    int provided = 0;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_split(MPI_COMM_WORLD, rank % 2, rank, &team);
    settings.seed = (uint64_t)rank % 2;

    const char *path = rank % 2 ? "odd.bin" : "even.bin";
    caputo_outcome outcome = CAPUTO_RUNNING;
    check(caputo_trainer_create(&settings, &data, &trainer, &error));
    check(caputo_trainer_run(trainer, stop_at_five, &rank, &outcome, &error));
    check(caputo_trainer_checkpoint(trainer, path, &error));
    caputo_trainer_destroy(trainer);
    float together[WEIGHTS];
    check(caputo_trainer_resume(&settings, &data, path, &trainer, &error));
    finish(trainer, together);

    float alone[WEIGHTS];
    settings.communicator = NULL;
    settings.threads = 1;
    check(caputo_trainer_create(&settings, &data, &trainer, &error));
    finish(trainer, alone);
    int far = 0;
    for (int i = 0; i < WEIGHTS; i++) {
        far += !(fabsf(together[i] - alone[i]) < 1e-4F);
    }
    printf("%s, then %d weights apart\n", outcome == CAPUTO_INTERRUPTED ? "stopped" : "ran on",
           far);
    MPI_Comm_free(&team);
    MPI_Finalize();
    return EXIT_SUCCESS;
}
