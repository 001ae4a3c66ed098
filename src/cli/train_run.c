#include "cli/train_run.h"

#include "cli/interrupt.h"
#include "cli/train_log.h"
#include "cli/train_report.h"
#include "core/clock.h"
#include "train/agreement.h"
#include "train/state.h"

#include <unistd.h>

/* Short epochs would otherwise spend their time on drawing. */
static const double SECONDS_BETWEEN_REPORTS = 5;

typedef struct course {
    cli_train_run *run;
    cli_progress progress;
    caputo_train_step last; /* all 0 until a step is taken */
    double next_checkpoint, next_report;
} course;

const char *cli_train_status(caputo_outcome outcome) {
    static const char *const names[] = {
        [CAPUTO_RUNNING] = "running",   [CAPUTO_CONVERGED] = "converged",
        [CAPUTO_FINISHED] = "finished", [CAPUTO_STALLED] = "stalled",
        [CAPUTO_DIVERGED] = "diverged", [CAPUTO_INTERRUPTED] = "interrupted"};
    return names[outcome];
}

static int on_step(void *context, const caputo_train_step *step) {
    course *c = context;
    c->last = *step;
    cli_history_add_step(&c->run->history, step);
    cli_train_log_step(&c->progress, c->run->trainer, step);
    return step->ends_epoch || cli_interrupt() ||
           (c->run->folder.path && caputo_seconds() >= c->next_checkpoint);
}

static caputo_status save_checkpoint(course *c, caputo_error *error) {
    const cli_train_run *run = c->run;
    caputo_file_section notes[2 + CLI_HISTORY_SECTIONS] = {run->flags, run->setting};
    cli_history_sections(&run->history, notes + 2);
    CAPUTO_TRY(run->folder.path ? caputo_state_save(run->trainer, run->folder.checkpoint, notes,
                                                    CAPUTO_COUNT_OF(notes), error)
                                : CAPUTO_OK);
    c->next_checkpoint = caputo_seconds() + run->checkpoint_interval;
    return CAPUTO_OK;
}

static caputo_status write_report(course *c, caputo_error *error) {
    const cli_train_run *run = c->run;
    const cli_train_report report = {&run->network,
                                     run->trainer,
                                     &run->history,
                                     &run->flags,
                                     cli_train_status(run->outcome),
                                     run->outcome == CAPUTO_DIVERGED ? NULL : &run->scores};
    c->next_report = caputo_seconds() + SECONDS_BETWEEN_REPORTS;
    return cli_train_report_write(&report, run->folder.report, error);
}

static caputo_status write_opening(course *c, caputo_error *error) {
    const cli_run_folder *folder = &c->run->folder;
    /* Left by a run that --overwrite replaces. */
    if (!c->run->resumed) {
        unlink(folder->model);
        unlink(folder->report);
    }
    return cli_train_log_metrics(&c->run->history, folder->metrics, false, error);
}

static caputo_status write_epoch(course *c, caputo_error *error) {
    const cli_train_run *run = c->run;
    CAPUTO_TRY(caputo_trainer_save(run->trainer, run->folder.model, error));
    CAPUTO_TRY(cli_train_log_metrics(&run->history, run->folder.metrics, true, error));
    const bool due = run->outcome == CAPUTO_RUNNING && caputo_seconds() >= c->next_report;
    return due ? write_report(c, error) : CAPUTO_OK;
}

static caputo_status write_closing(course *c, caputo_error *error) {
    const cli_train_run *run = c->run;
    if (run->outcome != CAPUTO_DIVERGED && !c->last.ends_epoch) {
        CAPUTO_TRY(caputo_trainer_save(run->trainer, run->folder.model, error));
    }
    return write_report(c, error);
}

static caputo_status write_on_rank_0(course *c, caputo_status (*write)(course *, caputo_error *),
                                     caputo_error *error) {
    const caputo_session *session = &c->run->trainer->session;
    const bool writes = c->run->folder.path && session->rank == 0;
    return caputo_agree_on_status(session->group, writes ? write(c, error) : CAPUTO_OK, error);
}

static caputo_status score(cli_train_run *run, caputo_error *error) {
    return caputo_evaluate(&run->trainer->evaluator, CAPUTO_TEST_SET, &run->scores, NULL, error);
}

/* The checkpoint comes before the other files, which a resumed run makes again from it. */
static caputo_status pause_run(course *c, caputo_error *error) {
    cli_train_run *run = c->run;
    run->outcome = run->outcome == CAPUTO_INTERRUPTED ? CAPUTO_RUNNING : run->outcome;
    if (c->last.ends_epoch) {
        CAPUTO_TRY(score(run, error));
        CAPUTO_TRY(cli_history_close_epoch(&run->history, &c->last, &run->scores, error));
        cli_train_log_epoch(&run->history, run->trainer);
    }
    CAPUTO_TRY(save_checkpoint(c, error));
    CAPUTO_TRY(c->last.ends_epoch ? write_on_rank_0(c, write_epoch, error) : CAPUTO_OK);
    int signalled = 0;
    CAPUTO_TRY(caputo_count_ranks(run->trainer->session.group, cli_interrupt(), &signalled, error));
    run->outcome = signalled && run->outcome == CAPUTO_RUNNING ? CAPUTO_INTERRUPTED : run->outcome;
    return CAPUTO_OK;
}

caputo_status cli_train_run_to_end(cli_train_run *run, caputo_error *error) {
    const caputo_descent_state *state = caputo_descent_save(run->trainer->descent);
    course c = {.run = run,
                .progress = cli_progress_start("steps", (double)state->steps,
                                               (double)run->trainer->recipe->steps)};
    run->outcome = (caputo_outcome)state->outcome;
    cli_catch_interrupts();
    CAPUTO_TRY(save_checkpoint(&c, error));
    CAPUTO_TRY(write_on_rank_0(&c, write_opening, error));
    while (run->outcome == CAPUTO_RUNNING) {
        CAPUTO_TRY(caputo_trainer_run(run->trainer, on_step, &c, &run->outcome, error));
        CAPUTO_TRY(run->outcome == CAPUTO_DIVERGED ? CAPUTO_OK : pause_run(&c, error));
    }
    if (run->outcome != CAPUTO_DIVERGED && !c.last.ends_epoch) {
        CAPUTO_TRY(score(run, error));
    }
    return write_on_rank_0(&c, write_closing, error);
}
