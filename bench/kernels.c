/* Where a CPU training step's time goes, and how near each kernel comes to the FMA peak.
 *
 *     bench_kernels --data multi-mnist --model lenet --method mgda --steps 200 --threads 2
 *
 * It takes --data, --model, --weights, --objective, --caputo, --batch, --correction-batch,
 * --threads and the method flags of `caputo train`, and prints a Markdown table. */
#include "peak.h"
#include "stopwatch.h"

#include "train/dataset_view.h"
#include "train/trainer.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    WARM_UP_STEPS = 3
};

typedef struct bench {
    const char *source;
    const char *objectives[CAPUTO_MAX_OBJECTIVES + 1];
    int objective_count;
    caputo_train_settings settings;
    caputo_method *method;
    caputo_dataset *dataset;
    caputo_trainer *trainer;
    bench_stopwatch stopwatch;
    double warm_seconds;
    caputo_train_step last;
} bench;

static caputo_status read_flag(bench *b, const char *flag, const char *value, caputo_error *error) {
    if (strcmp(flag, "--data") == 0) {
        b->source = value;
    } else if (strcmp(flag, "--model") == 0) {
        b->settings.model = value;
    } else if (strcmp(flag, "--weights") == 0) {
        b->settings.weights = value;
    } else if (strcmp(flag, "--caputo") == 0) {
        b->settings.caputo_mode = value;
    } else if (strcmp(flag, "--batch") == 0) {
        b->settings.batch = (int)strtol(value, NULL, 10);
    } else if (strcmp(flag, "--correction-batch") == 0) {
        b->settings.correction_batch = (int)strtol(value, NULL, 10);
    } else if (strcmp(flag, "--threads") == 0) {
        b->settings.threads = (int)strtol(value, NULL, 10);
    } else if (strcmp(flag, "--objective") == 0 && b->objective_count < CAPUTO_MAX_OBJECTIVES) {
        b->objectives[b->objective_count++] = value;
    } else {
        return caputo_method_set(b->method, flag + strspn(flag, "-"), value, error);
    }
    return CAPUTO_OK;
}

static int on_step(void *context, const caputo_train_step *step) {
    bench *b = context;
    b->last = *step;
    if (step->step == WARM_UP_STEPS) {
        b->warm_seconds = step->seconds;
        bench_stopwatch_attach(&b->stopwatch, b->trainer->session.device);
    }
    return 0;
}

static void print_row(const char *name, bench_tally tally, double seconds, double steps,
                      double peak) {
    printf("| %s | %.1f | %.1f%% |", name, 1e6 * tally.seconds / steps,
           100 * tally.seconds / seconds);
    if (tally.operations > 0) {
        printf(" %.0f%% |\n", 100 * tally.operations / tally.seconds / peak);
    } else {
        printf(" |\n");
    }
}

static void print_table(const bench *b, const caputo_session *session) {
    static const struct {
        const char *name;
        bool by_block;
    } operations[BENCH_OPERATIONS] = {
        {"gather", false}, {"forward", true},      {"backward", true},
        {"norm", true},    {"softmax", false},     {"Gauss-Newton", true},
        {"exact", true},   {"Gram matrix", false}, {"update", false}};

    const int chain = session->weights.architecture.block_count;
    const double peak = bench_peak(session->device->description, b->settings.threads);
    const double steps = (double)(b->last.step - WARM_UP_STEPS);
    const double seconds = b->last.seconds - b->warm_seconds - b->stopwatch.counting_seconds;
    printf("%s: %.0f us a step; FMA peak %.0f GFLOP/s\n\n", session->device->description,
           1e6 * seconds / steps, peak / 1e9);
    printf("| Kernel | us | Of the step | Of the peak |\n| --- | --- | --- | --- |\n");
    bench_tally rest = {seconds, 0};
    for (int k = 0; k < BENCH_OPERATIONS; k++) {
        for (int block = 0; block < CAPUTO_ALL_BLOCKS; block++) {
            const bench_tally tally = b->stopwatch.tallies[block][k];
            char name[64];
            snprintf(name, sizeof name, "%s, %s %d", operations[k].name,
                     block < chain ? "block" : "head", block < chain ? block : block - chain);
            if (tally.seconds >= 0.01 * seconds) {
                print_row(operations[k].by_block ? name : operations[k].name, tally, seconds, steps,
                          peak);
                rest.seconds -= tally.seconds;
            }
        }
    }
    print_row("the rest, with the host's part", rest, seconds, steps, peak);
}

static caputo_status run(bench *b, int count, char **arguments, caputo_error *error) {
    CAPUTO_TRY(caputo_method_create(NULL, &b->method, error));
    for (int i = 1; i < count; i += 2) {
        CAPUTO_TRY(read_flag(b, arguments[i], i + 1 < count ? arguments[i + 1] : "", error));
    }
    b->settings.method = b->method;
    b->settings.objectives = b->objectives;
    b->settings.device = "cpu";
    caputo_dataset *set = NULL;
    CAPUTO_TRY(caputo_dataset_load(&(caputo_data_request){.source = b->source}, &set, error));
    b->dataset = set;
    const caputo_train_data data = caputo_view_dataset(set);
    caputo_trainer *trainer = NULL;
    CAPUTO_TRY(caputo_trainer_create(&b->settings, &data, &trainer, error));
    b->trainer = trainer;
    caputo_outcome outcome = CAPUTO_RUNNING;
    CAPUTO_TRY(caputo_trainer_run(b->trainer, on_step, b, &outcome, error));
    if (outcome == CAPUTO_DIVERGED || b->last.step <= WARM_UP_STEPS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "the run diverged, or was too short to time");
    }
    print_table(b, &trainer->session);
    return CAPUTO_OK;
}

int main(int count, char **arguments) {
    static bench b = {.source = "mnist", .settings = CAPUTO_TRAIN_DEFAULTS};
    b.settings.threads = 2;
    caputo_error error = {0};
    const caputo_status status = run(&b, count, arguments, &error);
    if (status != CAPUTO_OK) {
        fprintf(stderr, "bench_kernels: %s\n", error.message);
    }
    caputo_trainer_destroy(b.trainer);
    caputo_dataset_destroy(b.dataset);
    caputo_method_destroy(b.method);
    return status != CAPUTO_OK;
}
