/* Objectives typed as formulas, with exact derivatives. */
#ifndef CAPUTO_PROBLEMS_FORMULA_H
#define CAPUTO_PROBLEMS_FORMULA_H

#include "problems/variables.h"

enum {
    CAPUTO_MAX_FORMULA_LENGTH = 100000, /* bytes */
    CAPUTO_MAX_FORMULA_DEPTH = 200,     /* of brackets, calls, signs and powers */
    CAPUTO_MAX_FORMULA_CONSTRAINTS = 256
};

typedef struct caputo_formula_texts {
    const char *const *objectives, *const *constraints;
    size_t objective_count, constraint_count;
    size_t least_variables; /* of numbered ones */
} caputo_formula_texts;

typedef struct caputo_formulas {
    caputo_function objectives;
    caputo_function constraints; /* a row c for each comparison, which holds where c <= 0 */
    const bool *is_equality;     /* [rows] or only where c = 0 */
    const char *warning;         /* NULL, or a reading that the user may not have meant */
} caputo_formulas;

/* Both functions have the same variables, and live in the arena. Constraints without objectives are
 * those of a built-in problem, so their variables must be x1, x2, ... */
caputo_status caputo_formulas_read(const caputo_formula_texts *texts, caputo_arena *arena,
                                   caputo_formulas *formulas, caputo_error *error);

/* The same for objectives alone. */
caputo_status caputo_formulas_create(const char *const *texts, size_t count, size_t least_variables,
                                     caputo_arena *arena, caputo_function *function,
                                     caputo_error *error);

#endif
