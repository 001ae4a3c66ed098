/* For tests of training runs and the folders that they leave. */
#ifndef CAPUTO_TESTS_CLI_HARNESS_RUNS_H
#define CAPUTO_TESTS_CLI_HARNESS_RUNS_H

#include "harness/program.h"

/* Words for a launcher: they send the program a signal, such as "KILL", as soon as the run in the
 * folder "run" has logged an epoch. Under mpirun, only rank 1 gets it. */
#define TEST_SIGNAL_AFTER_AN_EPOCH(name) "sh", "-c", test_signalling_script, name
extern const char test_signalling_script[];

int test_count(const char *text, const char *words);
bool test_exists(const char *name);
bool test_same_bytes(const char *first_name, const char *second_name);
/* The greatest difference between two files of weights; NaN if one is. */
double test_weights_apart(const char *first_name, const char *second_name);

#endif
