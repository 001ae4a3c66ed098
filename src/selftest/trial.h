/* One check's device, buffers and verdict.
 *
 * A check works on host arrays, each of which has a twin on the device. CAPUTO_CALL sends them,
 * runs one operation and brings them back. Every byte that the operation changed must then be
 * accounted for by an expectation; any other change, to an input, a neighbouring column or the
 * guard bytes around an array, fails the check. A failure does not return: it ends the trial. */
#ifndef CAPUTO_SELFTEST_TRIAL_H
#define CAPUTO_SELFTEST_TRIAL_H

#include "core/arena.h"
#include "selftest/selftest.h"
#include "selftest/sum.h"

#include <setjmp.h>

typedef struct caputo_trial {
    const caputo_selftest_options *options;
    caputo_device *device;
    caputo_random random;
    char context[96]; /* what is being tried, for messages */

    /* Private to trial.c. */
    caputo_arena lasting, scratch;
    struct caputo_twin *twins;
    caputo_selftest_report *report;
    caputo_operation_record *record;
    char call[160];
    int runs;
    double started;
    caputo_error failure;
    jmp_buf exit;
} caputo_trial;

typedef void caputo_trial_body(caputo_trial *trial, const void *row);

caputo_status caputo_trial_run(caputo_trial_body *body, const void *row,
                               const caputo_selftest_options *options,
                               caputo_selftest_report *report, caputo_error *error);

_Noreturn void caputo_trial_fail(caputo_trial *trial, const char *format, ...) CAPUTO_PRINTF(2, 3);
void caputo_trial_context(caputo_trial *trial, const char *format, ...) CAPUTO_PRINTF(2, 3);

/* ---- Memory ---- */

/* Zeroed host memory that lasts until the trial ends, or only until its next call. */
void *caputo_trial_keep(caputo_trial *trial, size_t count, size_t size);
void *caputo_trial_scratch(caputo_trial *trial, size_t count, size_t size);
#define CAPUTO_KEEP(trial, type, count) ((type *)caputo_trial_keep(trial, count, sizeof(type)))
#define CAPUTO_SCRATCH(trial, type, count)                                                         \
    ((type *)caputo_trial_scratch(trial, count, sizeof(type)))

/* Pinned memory that is not sent or watched. */
void *caputo_trial_pinned(caputo_trial *trial, size_t bytes);

/* A poisoned array with a twin. */
void *caputo_trial_array(caputo_trial *trial, const char *name, size_t count, size_t size);
#define CAPUTO_ARRAY(trial, name, type, count)                                                     \
    ((type *)caputo_trial_array(trial, name, count, sizeof(type)))

/* Fills with signalling NaNs: they spoil any result that reads them, and adding to one shows. */
void caputo_poison(void *values, size_t count, size_t size);

/* The twin's address for any address in an array; NULL for NULL. */
void *caputo_on_device(caputo_trial *trial, const void *host);
/* From now on, the device is given `stand_in` wherever a check names `array`. */
void caputo_trial_substitute(caputo_trial *trial, const void *array, const void *stand_in);
/* What stood at that address before the last call, until an expectation covers it. */
const void *caputo_before_call(caputo_trial *trial, const void *host);

/* ---- Data ---- */

float caputo_draw(caputo_trial *trial, double low, double high);
int caputo_draw_below(caputo_trial *trial, int bound);
void caputo_draw_all(caputo_trial *trial, float *values, size_t count, double low, double high);

/* ---- Calls ---- */

void caputo_trial_begin(caputo_trial *trial, const char *operation);
bool caputo_trial_next_run(caputo_trial *trial);

#define CAPUTO_CALL(trial, operation, ...)                                                         \
    for (caputo_trial_begin(trial, #operation); caputo_trial_next_run(trial);)                     \
    (trial)->options->backend->operation((trial)->device, __VA_ARGS__)

/* ---- Expectations. NaN meets none of them. ---- */

void caputo_expect_floats(caputo_trial *trial, const float *actual, const caputo_sum *expected,
                          size_t count);
void caputo_expect_doubles(caputo_trial *trial, const double *actual, const caputo_sum *expected,
                           size_t count);
void caputo_expect_bytes(caputo_trial *trial, const void *actual, const void *expected,
                         size_t bytes);
/* Accounts for bytes that are undefined, or that the check judges in its own way. */
void caputo_expect_anything(caputo_trial *trial, const void *actual, size_t bytes);
/* Records an error beside its bound, and says whether it is within it. */
bool caputo_trial_within(caputo_trial *trial, double error, double bound);

#endif
