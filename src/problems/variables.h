/* Which variables a set of formulas has, in what order, and what they are called. */
#ifndef CAPUTO_PROBLEMS_VARIABLES_H
#define CAPUTO_PROBLEMS_VARIABLES_H

#include "problems/function.h"
#include "problems/scanner.h"

enum {
    CAPUTO_MAX_FORMULA_VARIABLES = 10000,
    CAPUTO_MAX_NAMED_VARIABLES = 1000
};

/* One place where a formula uses a variable. */
typedef struct caputo_mention {
    caputo_identifier name;
    size_t *variable; /* where its number goes */
    bool in_constraint;
} caputo_mention;

typedef struct caputo_mentions {
    caputo_mention *list;
    size_t count;
    size_t bare_e_count; /* uses of e, read as Euler's number, that could have meant a variable */
} caputo_mentions;

typedef struct caputo_variables {
    size_t count;
    const char *const *names; /* NULL for x1, x2, ... */
    const char *warning;      /* NULL, or a reading that the user may not have meant */
} caputo_variables;

/* Sorts the mentions and gives each its number. Numbered variables run to the highest one or to
 * `least`, and named ones are in alphabetical order. Names that can be read in two ways fail. */
caputo_status caputo_number_variables(caputo_mentions *mentions, size_t least, caputo_arena *arena,
                                      caputo_variables *variables, caputo_error *error);

typedef struct caputo_variable_text {
    char text[CAPUTO_MAX_NAME_LENGTH + 1];
} caputo_variable_text;

caputo_variable_text caputo_variable_name(const caputo_function *function, size_t variable);

/* The first few names, separated by commas. */
caputo_text_line caputo_variable_list(const caputo_function *function);

/* The variable that the first `length` bytes of `text` name, in any spelling or by its place
 * from 1. `what` names the setting in a message. */
caputo_status caputo_find_variable(const caputo_function *function, const char *what,
                                   const char *text, size_t length, size_t *variable,
                                   caputo_error *error);

#endif
