/* The problems that `problem` names. */
#ifndef CAPUTO_PROBLEMS_BUILTIN_H
#define CAPUTO_PROBLEMS_BUILTIN_H

#include "core/text.h"
#include "problems/function.h"

#include <caputo/method.h>

#include <stdint.h>

typedef struct caputo_builtin {
    caputo_function function;
    double low, high;     /* the range of random starts */
    const double *starts; /* [start_count][n] the published starts, if it has any */
    size_t start_count;
} caputo_builtin;

caputo_names caputo_builtin_names(void);

/* A `dimension` of 0 means the problem's usual one. The problem's own penalties and bounds are
 * added to `method`, which may be NULL for a problem without them. */
caputo_status caputo_builtin_create(const char *name, size_t dimension, uint64_t seed,
                                    caputo_method *method, caputo_arena *arena,
                                    caputo_builtin *builtin, caputo_error *error);

#endif
