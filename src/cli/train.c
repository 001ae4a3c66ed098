#include "cli/class_names.h"
#include "cli/interrupt.h"
#include "cli/json.h"
#include "cli/launch.h"
#include "cli/output.h"
#include "cli/train_flags.h"
#include "cli/train_run.h"
#include "train/agreement.h"

#include <inttypes.h>
#include <signal.h>
#include <string.h>

static const cli_flag flags[] = {
    CLI_DATA_FLAG,
    CLI_DATA_DIR_FLAG,
    {"--train-size", "N", "use the first N training samples"},
    {"--validation", "N",
     "hold out the last N training samples, and score them instead of the test set"},
    CLI_MODEL_FLAG,
    CLI_HEAD_FLAG,
    CLI_LOSS_FLAG,
    {"--label-smoothing", "S", "the share of each label that is spread over all classes"},
    {"--augment", "LIST", "any of flip, shift:PIXELS and cutout:SIDE, joined by commas"},
    {"--objective", "KIND", "repeatable: " CLI_OBJECTIVE_KINDS},
    CLI_CAPUTO_FLAG,
    CLI_CORRECTION_BATCH_FLAG,
    {"--bounds", "LO,HI", "keep every parameter in this range; selects proximal"},
    {"--epochs", "N", "passes over the training samples (default 5); --steps overrides it"},
    {"--batch", "N", "samples in a step, over all ranks together (default 200)"},
    CLI_WEIGHTS_FLAG,
    {"--out", "DIR", "the run folder, for the weights, a checkpoint, the metrics and a report"},
    CLI_OVERWRITE_FLAG,
    {"--resume", "DIR", "continue the run in this folder; it needs no other flag"},
    {"--checkpoint-every", "SECONDS", "the time between checkpoints within an epoch (default 60)"},
    CLI_TF32_FLAG,
    {0},
};

typedef struct job {
    cli_train_run run;
    caputo_arena arena;
    cli_call call; /* under --resume, with the run's own flags */
    caputo_arena checkpoint_arena;
    caputo_checkpoint checkpoint;
    int64_t resumed_at;
} job;

static bool writes(const job *j) {
    const caputo_group *group = cli_launch_group();
    return j->run.folder.path && (!group || group->rank == 0);
}

static caputo_status agree_on_flag(const cli_call *call, const char *flag, caputo_error *error) {
    const caputo_group *group = cli_launch_group();
    int given = 0;
    CAPUTO_TRY(caputo_count_ranks(group, cli_has(call, flag), &given, error));
    if (group && given > 0 && given < group->size) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "the ranks disagree about %s; give every rank the same", flag);
    }
    return CAPUTO_OK;
}

static caputo_status reopen(const cli_call *typed, job *j, caputo_error *error) {
    const caputo_group *group = cli_launch_group();
    cli_run_folder *folder = &j->run.folder;
    CAPUTO_TRY(caputo_agree_on_status(
        group, writes(j) ? cli_run_folder_reopen(folder, error) : CAPUTO_OK, error));
    CAPUTO_TRY(caputo_checkpoint_read(folder->checkpoint, group, &j->checkpoint_arena,
                                      &j->checkpoint, error));
    return cli_train_flags_restore(typed, &j->checkpoint, &j->arena, &j->call, error);
}

static caputo_status read_flags(job *j, caputo_error *error) {
    cli_train_run *run = &j->run;
    int64_t interval = 60;
    CAPUTO_TRY(cli_integer(&j->call, "--checkpoint-every", 0, INT32_MAX, &interval, error));
    run->checkpoint_interval = (double)interval;
    CAPUTO_TRY(cli_train_flags_record(&j->call, &j->arena, &run->flags, error));
    CAPUTO_TRY(
        cli_network_read(&j->call, cli_text(&j->call, "--weights", NULL), &run->network, error));
    run->network.settings.communicator = cli_launch_communicator();
    return CAPUTO_OK;
}

/* The order of a sum's terms follows the device, its threads and the ranks. */
static caputo_status note_setting(job *j, caputo_error *error) {
    const caputo_session *session = &j->run.trainer->session;
    const char *now = caputo_arena_print(&j->arena, "%d x %s (%s)", session->rank_count,
                                         session->device->name, session->device->description);
    CAPUTO_TRY(caputo_arena_check(&j->arena, "the run", error));
    j->run.setting = (caputo_file_section){"setting", now, strlen(now) + 1};
    if (!j->run.resumed) {
        return CAPUTO_OK;
    }
    caputo_file_section before;
    CAPUTO_TRY(caputo_checkpoint_find_text(&j->checkpoint, j->run.setting.name, &before, error));
    cli_note("resume  from step %" PRId64 " of %" PRId64, j->resumed_at,
             j->run.trainer->recipe->steps);
    if (strcmp(before.bytes, now) != 0) {
        cli_warn("the run was on %s and is now on %s, so it will round differently",
                 (const char *)before.bytes, now);
    }
    return CAPUTO_OK;
}

static caputo_status prepare(const cli_call *typed, job *j, caputo_error *error) {
    const caputo_group *group = cli_launch_group();
    cli_train_run *run = &j->run;
    CAPUTO_TRY(agree_on_flag(typed, "--out", error));
    CAPUTO_TRY(agree_on_flag(typed, "--resume", error));
    CAPUTO_TRY(cli_run_folder_name(typed, &run->folder, error));
    run->resumed = cli_has(typed, "--resume");
    CAPUTO_TRY(run->resumed ? reopen(typed, j, error) : CAPUTO_OK);
    CAPUTO_TRY(caputo_agree_on_status(group, read_flags(j, error), error));

    const caputo_checkpoint *checkpoint = run->resumed ? &j->checkpoint : NULL;
    CAPUTO_TRY(caputo_trainer_create_from(&run->network.settings, &run->network.data, checkpoint,
                                          &run->trainer, error));
    CAPUTO_TRY(
        cli_class_names_text(&run->network, &run->trainer->session.weights.class_names, error));
    CAPUTO_TRY(cli_history_start(&run->history, run->trainer, checkpoint, error));
    j->resumed_at = caputo_descent_save(run->trainer->descent)->steps;
    const bool claims = writes(j) && !run->resumed;
    CAPUTO_TRY(caputo_agree_on_status(
        group, claims ? cli_run_folder_claim(typed, &run->folder, error) : CAPUTO_OK, error));
    CAPUTO_TRY(cli_network_introduce(&j->call, &run->network, run->trainer, error));
    CAPUTO_TRY(note_setting(j, error));
    caputo_arena_free(&j->checkpoint_arena);
    return CAPUTO_OK;
}

static caputo_status conclude(cli_call *call, const job *j, caputo_error *error) {
    const cli_train_run *run = &j->run;
    const int64_t steps = caputo_descent_save(run->trainer->descent)->steps;
    const double seconds = run->trainer->seconds;
    cli_json_set_text(call->json, "status", cli_train_status(run->outcome));
    cli_json_set_integer(call->json, "steps", steps);
    cli_json_set_integer(call->json, "resumed_at", j->resumed_at);
    cli_json_set_real(call->json, "seconds", seconds);
    if (run->outcome == CAPUTO_DIVERGED) {
        cli_json_set(call->json, "accuracy", json_null());
        cli_json_set(call->json, "zero_weights", json_null());
        cli_json_add_list(call->json, "objectives");
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "diverged at step %" PRId64
                           ": a loss, a gradient or a weight became NaN "
                           "or infinite; lower --lr from %g, or use --step armijo",
                           steps, run->trainer->recipe->rate);
    }
    double train[CAPUTO_MAX_OBJECTIVES];
    double lambda[CAPUTO_MAX_OBJECTIVES];
    cli_history_latest(&run->history, &run->scores, train, lambda);
    CAPUTO_TRY(cli_network_show_scores(call, &run->network, run->trainer, &run->scores, train,
                                       lambda, error));
    cli_print("%s after %" PRId64 " steps in %.1f s (%.2f ms a step)\n",
              cli_train_status(run->outcome), steps, seconds, 1e3 * seconds / (double)steps);
    if (run->outcome == CAPUTO_INTERRUPTED) {
        call->exit_status = 128 + (cli_interrupt() ? cli_interrupt() : SIGTERM);
    }
    if (run->folder.path) {
        cli_note("saved in %s%s", run->folder.path,
                 run->outcome == CAPUTO_INTERRUPTED
                     ? "; --resume with that folder continues the run"
                     : "");
    }
    return CAPUTO_OK;
}

static caputo_status train(cli_call *call, job *j, caputo_error *error) {
    CAPUTO_TRY(prepare(call, j, error));
    const caputo_status status = cli_train_run_to_end(&j->run, error);
    cli_progress_end();
    return status == CAPUTO_OK ? conclude(call, j, error) : status;
}

static caputo_status run_command(cli_call *call, caputo_error *error) {
    job j = {.call = *call};
    const caputo_status status = train(call, &j, error);
    cli_history_free(&j.run.history);
    cli_run_folder_release(&j.run.folder);
    /* Tearing a trainer down may wait for other ranks, which after a failure may never come. */
    if (cli_launch_settle(status)) {
        caputo_trainer_destroy(j.run.trainer);
        cli_network_free(&j.run.network);
    }
    caputo_arena_free(&j.checkpoint_arena);
    caputo_arena_free(&j.arena);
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
        "caputo train --data mnist --penalty l1:1e-5 --objective loss --objective robust:0.1\n"
        "caputo train --resume runs/lenet\n",
    .run = run_command,
};
