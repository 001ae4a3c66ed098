/* The conformance suite: every operation of a backend against a double-precision reference. */
#ifndef CAPUTO_SELFTEST_SELFTEST_H
#define CAPUTO_SELFTEST_SELFTEST_H

#include "selftest/types.h"

/* Checks count from 0. The quick ones come first. */
int caputo_selftest_count(bool full);

enum {
    CAPUTO_CHECK_NAME = 64
};
/* Such as "exact/lenet". */
void caputo_selftest_name(int index, char name[CAPUTO_CHECK_NAME]);

/* Stops at the first wrong result. The error names the check, the operation and the element. */
caputo_status caputo_selftest_run(int index, const caputo_selftest_options *options,
                                  caputo_selftest_report *report, caputo_error *error);

#endif
