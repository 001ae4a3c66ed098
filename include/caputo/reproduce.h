/* Published experiments, with our figures beside theirs. docs/reproduce.md describes them. */
#ifndef CAPUTO_REPRODUCE_H
#define CAPUTO_REPRODUCE_H

#include <caputo/report.h>
#include <caputo/settings.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Runs the experiment that the settings were created for: "reproduce examples", "reproduce
 * quadratics", "reproduce two-task" or "reproduce table3". Only the last uses `communicator`, which
 * is as in caputo_search and may be NULL. */
CAPUTO_API caputo_status caputo_reproduce(const caputo_settings *settings, const void *communicator,
                                          caputo_report *report, caputo_error *error);

#ifdef __cplusplus
}
#endif

#endif
