/* Running the program under the real mpirun. */
#ifndef CAPUTO_TESTS_MPI_LAUNCHING_H
#define CAPUTO_TESTS_MPI_LAUNCHING_H

#include "harness/runs.h"

/* Lets mpirun start as root, with more ranks than cores, and keeps them to shared memory. */
void test_allow_mpirun(void);

/* `launcher` starts with TEST_MPIRUN. */
const test_run *test_launch_ranks(const char *const *launcher, const char *const *words);
#define RUN_RANKS(count, ...)                                                                      \
    test_launch_ranks(TEST_WORDS(TEST_MPIRUN, "-np", count), TEST_WORDS(__VA_ARGS__))

#endif
