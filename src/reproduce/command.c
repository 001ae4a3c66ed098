/* caputo_reproduce: the table of experiments. */
#include "reproduce/experiment.h"

#include <caputo/reproduce.h>

static const struct {
    const char *job;
    caputo_status (*run)(caputo_experiment *experiment, caputo_error *error);
} experiments[] = {{"reproduce examples", caputo_reproduce_examples},
                   {"reproduce quadratics", caputo_reproduce_quadratics},
                   {"reproduce two-task", caputo_reproduce_two_task},
                   {"reproduce table3", caputo_reproduce_table3}};

caputo_status caputo_reproduce(const caputo_settings *settings, const void *communicator,
                               caputo_report *report, caputo_error *error) {
    caputo_error unread;
    error = error ? error : &unread; /* ranks and workers pass messages on */
    const char *job = settings ? caputo_settings_job(settings) : NULL;
    size_t row = 0;
    CAPUTO_TRY(caputo_parse_name("the settings' job", job ? job : "", CAPUTO_NAMES(experiments),
                                 &row, error));
    CAPUTO_TRY(caputo_report_begin(report, error));
    caputo_experiment experiment = {.settings = settings,
                                    .communicator = communicator,
                                    .report = report,
                                    .threads = (int)caputo_settings_integer(settings, "threads"),
                                    .seed = (uint64_t)caputo_settings_integer(settings, "seed")};
    const caputo_status status = experiments[row].run(&experiment, error);
    caputo_table_free(&experiment.table);
    caputo_arena_free(&experiment.arena);
    return status;
}
