/* Objectives typed as formulas, with exact derivatives. */
#ifndef CAPUTO_PROBLEMS_FORMULA_H
#define CAPUTO_PROBLEMS_FORMULA_H

#include "problems/function.h"

enum {
    CAPUTO_MAX_FORMULA_LENGTH = 100000, /* bytes */
    CAPUTO_MAX_FORMULA_DEPTH = 200,     /* of brackets, calls, signs and powers */
    CAPUTO_MAX_FORMULA_VARIABLES = 10000
};

/* One objective per text. n is the highest variable that they name, or `least_variables` if that is
 * more. The function lives in the arena. */
caputo_status caputo_formulas_create(const char *const *texts, size_t count, size_t least_variables,
                                     caputo_arena *arena, caputo_function *function,
                                     caputo_error *error);

#endif
