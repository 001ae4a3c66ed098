/* Where a CPU training step's time goes, and how near each kernel comes to the FMA peak.
 *
 *     bench_kernels --recipe cifar10 --steps 20 --threads 2
 *
 * It takes the flags of `caputo train` that have a value, and prints a Markdown table. */
#include "peak.h"
#include "stopwatch.h"

#include "run/job.h"

#include <stdio.h>
#include <string.h>

enum {
    WARM_UP_STEPS = 3
};

typedef struct bench {
    caputo_settings *settings;
    caputo_report *report;
    caputo_network_job job;
    bench_stopwatch stopwatch;
    double warm_seconds;
    caputo_train_step last;
} bench;

static int on_step(void *context, const caputo_train_step *step) {
    bench *b = context;
    b->last = *step;
    if (step->step == WARM_UP_STEPS) {
        b->warm_seconds = step->seconds;
        bench_stopwatch_attach(&b->stopwatch, b->job.trainer->session.device);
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
    } operations[BENCH_OPERATIONS] = {{"gather", false},      {"forward", true},
                                      {"backward", true},     {"norm", true},
                                      {"softmax", false},     {"Gauss-Newton", true},
                                      {"exact", true},        {"sums, dropout and pooling", false},
                                      {"Gram matrix", false}, {"update", false}};

    const int chain = session->weights.architecture.block_count;
    const double peak = bench_peak(session->device->description, b->job.settings.threads);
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
    CAPUTO_TRY(caputo_settings_create("train", &b->settings, error));
    CAPUTO_TRY(caputo_settings_set(b->settings, "threads", "2", error));
    for (int i = 1; i < count; i += 2) {
        CAPUTO_TRY(caputo_settings_set(b->settings, arguments[i] + strspn(arguments[i], "-"),
                                       i + 1 < count ? arguments[i + 1] : "", error));
    }
    CAPUTO_TRY(caputo_settings_set(b->settings, "device", "cpu", error));
    CAPUTO_TRY(caputo_report_create(NULL, &b->report, error));
    caputo_network_job *job = &b->job;
    CAPUTO_TRY(caputo_job_read(job, b->settings, caputo_settings_text(b->settings, "weights"), NULL,
                               b->report, error));
    CAPUTO_TRY(caputo_trainer_create(&job->settings, &job->data->arrays, &job->trainer, error));
    caputo_outcome outcome = CAPUTO_RUNNING;
    CAPUTO_TRY(caputo_trainer_run(job->trainer, on_step, b, &outcome, error));
    if (outcome == CAPUTO_DIVERGED || b->last.step <= WARM_UP_STEPS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "the run diverged, or was too short to time");
    }
    print_table(b, &job->trainer->session);
    return CAPUTO_OK;
}

int main(int count, char **arguments) {
    static bench b;
    caputo_error error = {0};
    const caputo_status status = run(&b, count, arguments, &error);
    if (status != CAPUTO_OK) {
        fprintf(stderr, "bench_kernels: %s\n", error.message);
    }
    caputo_job_free(&b.job);
    caputo_report_destroy(b.report);
    caputo_settings_destroy(b.settings);
    return status != CAPUTO_OK;
}
