#include "cli/json.h"
#include "cli/launch.h"
#include "cli/output.h"
#include "cli/train_log.h"
#include "core/file.h"
#include "train/agreement.h"

#include <inttypes.h>
#include <signal.h>

static const cli_flag flags[] = {
    CLI_DATA_FLAG,
    CLI_DATA_DIR_FLAG,
    {"--train-size", "N", "use the first N training samples"},
    {"--validation", "N",
     "hold out the last N training samples, and score them instead of the test set"},
    CLI_MODEL_FLAG,
    {"--objective", "KIND", "repeatable: " CLI_OBJECTIVE_KINDS},
    CLI_CAPUTO_FLAG,
    CLI_CORRECTION_BATCH_FLAG,
    {"--bounds", "LO,HI", "keep every parameter in this range; selects proximal"},
    {"--epochs", "N", "passes over the training samples (default 5); --steps overrides it"},
    {"--batch", "N", "samples in a step, over all ranks together (default 200)"},
    CLI_WEIGHTS_FLAG,
    {"--out", "DIR", "the run folder, for the weights and the metrics"},
    CLI_OVERWRITE_FLAG,
    CLI_TF32_FLAG,
    {0},
};

static volatile sig_atomic_t signal_received;

static void note_signal(int number) {
    signal_received = number;
}

/* The first signal ends the run after its step; a second of the kind kills it. */
static void catch_signals(void) {
    const struct sigaction action = {.sa_handler = note_signal,
                                     .sa_flags = (int)(SA_RESETHAND | SA_RESTART)};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

typedef struct run_state {
    cli_network network;
    caputo_trainer *trainer;
    cli_train_log log;
} run_state;

static int on_step(void *context, const caputo_train_step *step) {
    cli_train_log_step(context, step);
    return step->ends_epoch || signal_received;
}

static caputo_status close_epoch(cli_train_log *log, caputo_error *error) {
    CAPUTO_TRY(cli_train_log_close_epoch(log, error));
    if (!log->folder) {
        return CAPUTO_OK;
    }
    char path[PATH_MAX];
    CAPUTO_TRY(caputo_join_path(path, log->folder, CLI_MODEL_FILE, error));
    return caputo_trainer_save(log->trainer, path, error);
}

/* The trainer pauses at each epoch's end. Any rank's signal makes that the end of the run. */
static caputo_status run_epochs(cli_train_log *log, caputo_outcome *outcome, caputo_error *error) {
    const caputo_group *group = log->trainer->session.group;
    double signalled = 0;
    do {
        CAPUTO_TRY(caputo_trainer_run(log->trainer, on_step, log, outcome, error));
        if (*outcome == CAPUTO_DIVERGED) {
            return CAPUTO_OK;
        }
        CAPUTO_TRY(close_epoch(log, error));
        signalled = signal_received;
        if (group) {
            CAPUTO_TRY(group->sum(group, &signalled, 1, error));
        }
    } while (*outcome == CAPUTO_INTERRUPTED && signalled == 0);
    return CAPUTO_OK;
}

static caputo_status conclude(cli_call *call, run_state *run, caputo_outcome outcome,
                              caputo_error *error) {
    static const char *const names[] = {[CAPUTO_CONVERGED] = "converged",
                                        [CAPUTO_FINISHED] = "finished",
                                        [CAPUTO_STALLED] = "stalled",
                                        [CAPUTO_DIVERGED] = "diverged",
                                        [CAPUTO_INTERRUPTED] = "interrupted"};
    const cli_train_log *log = &run->log;
    cli_json_set_text(call->json, "status", names[outcome]);
    cli_json_set_integer(call->json, "steps", log->last.step);
    cli_json_set_integer(call->json, "resumed_at", 0);
    cli_json_set_real(call->json, "seconds", log->last.seconds);
    if (outcome == CAPUTO_DIVERGED) {
        cli_json_set(call->json, "accuracy", json_null());
        cli_json_set(call->json, "zero_weights", json_null());
        cli_json_add_list(call->json, "objectives");
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "diverged at step %" PRId64
                           ": a loss, a gradient or a weight became NaN "
                           "or infinite; lower --lr from %g, or use --step armijo",
                           log->last.step, run->trainer->recipe->rate);
    }
    CAPUTO_TRY(cli_network_show_scores(call, &run->network, run->trainer, &log->scores, log->train,
                                       log->lambda, error));
    cli_print("%s after %" PRId64 " steps in %.1f s (%.2f ms a step)\n", names[outcome],
              log->last.step, log->last.seconds, 1e3 * log->last.seconds / (double)log->last.step);
    if (log->folder) {
        cli_note("saved in %s", log->folder);
    }
    if (outcome == CAPUTO_INTERRUPTED) {
        call->exit_status = 128 + (signal_received ? signal_received : SIGTERM);
    }
    return CAPUTO_OK;
}

static caputo_status train(cli_call *call, run_state *run, caputo_error *error) {
    static const char *const files[] = {CLI_MODEL_FILE, CLI_METRICS_FILE, NULL};
    cli_network *network = &run->network;
    CAPUTO_TRY(cli_network_read(call, cli_text(call, "--weights", NULL), network, error));
    network->settings.communicator = cli_launch_communicator();
    CAPUTO_TRY(caputo_trainer_create(&network->settings, &network->data, &run->trainer, error));
    const caputo_session *session = &run->trainer->session;
    const char *folder = session->rank == 0 ? cli_text(call, "--out", NULL) : NULL;
    CAPUTO_TRY(caputo_agree_on_status(session->group, cli_claim_folder(call, folder, files, error),
                                      error));
    cli_network_introduce(call, network, run->trainer);

    caputo_outcome outcome = CAPUTO_RUNNING;
    catch_signals();
    cli_train_log_start(&run->log, run->trainer, folder);
    const caputo_status status = run_epochs(&run->log, &outcome, error);
    cli_progress_end();
    return status == CAPUTO_OK ? conclude(call, run, outcome, error) : status;
}

static caputo_status run_command(cli_call *call, caputo_error *error) {
    run_state run = {0};
    const caputo_status status = train(call, &run, error);
    cli_train_log_free(&run.log);
    /* Tearing a trainer down may wait for other ranks, which after a failure may never come. */
    if (cli_launch_settle(status)) {
        caputo_trainer_destroy(run.trainer);
        cli_network_free(&run.network);
    }
    return status;
}

const cli_command cli_train_command = {
    .name = "train",
    .summary = "train a network on several objectives",
    .description = "Trains a network with one softmax head per task. Under mpirun or srun, the "
                   "ranks train one model together.",
    .flags = flags,
    .takes_method = true,
    .uses_ranks = true,
    .examples =
        "caputo train --data multi-mnist --model lenet --epochs 5 --out runs/lenet\n"
        "caputo train --data cifar10 --model cnn --objective classes:0-4 --objective classes:5-9\n"
        "caputo train --data mnist --penalty l1:1e-5 --objective loss --objective robust:0.1\n",
    .run = run_command,
};
