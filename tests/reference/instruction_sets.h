#ifndef CAPUTO_TESTS_REFERENCE_INSTRUCTION_SETS_H
#define CAPUTO_TESTS_REFERENCE_INSTRUCTION_SETS_H

#include "support/test.h"

#include <stdbool.h>

enum {
    TEST_INSTRUCTION_SETS = 3
};

/* Makes later CPU devices use portable code, AVX2 or AVX-512. If this CPU lacks the set, says so on
 * standard error and returns false. */
bool test_use_instruction_set(int set);

#endif
