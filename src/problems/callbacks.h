/* Objectives that a program supplies as C functions. */
#ifndef CAPUTO_PROBLEMS_CALLBACKS_H
#define CAPUTO_PROBLEMS_CALLBACKS_H

#include "problems/function.h"

#include <caputo/solve.h>

/* Checks `objectives` and copies it into the arena. */
caputo_status caputo_callbacks_create(const caputo_objectives *objectives, caputo_arena *arena,
                                      caputo_function *function, caputo_error *error);

#endif
