/* A formula as a list of operations, each after its operands. The last one is the result. */
#ifndef CAPUTO_PROBLEMS_TAPE_H
#define CAPUTO_PROBLEMS_TAPE_H

#include "problems/elementary.h"
#include "problems/variables.h"

typedef enum caputo_tape_code {
    CAPUTO_TAPE_NUMBER,
    CAPUTO_TAPE_VARIABLE,
    CAPUTO_TAPE_NEGATE,
    CAPUTO_TAPE_ADD,
    CAPUTO_TAPE_SUBTRACT,
    CAPUTO_TAPE_MULTIPLY,
    CAPUTO_TAPE_DIVIDE,
    CAPUTO_TAPE_POWER, /* to a constant exponent */
    CAPUTO_TAPE_CALL
} caputo_tape_code;

typedef struct caputo_tape_entry {
    caputo_tape_code code;
    int left, right; /* the operands' places; equal if there is just one */
    bool varies;     /* with some variable */
    union {
        double number;
        size_t variable; /* from 0; caputo_number_variables sets it */
        const caputo_elementary *function;
    };
} caputo_tape_entry;

typedef struct caputo_tape {
    caputo_tape_entry *entries;
    int count;
} caputo_tape;

/* The value of an entry that is neither a number nor a variable. */
static inline double caputo_tape_apply(const caputo_tape_entry *entry, double a, double b) {
    switch (entry->code) {
    case CAPUTO_TAPE_NEGATE:
        return -a;
    case CAPUTO_TAPE_ADD:
        return a + b;
    case CAPUTO_TAPE_SUBTRACT:
        return a - b;
    case CAPUTO_TAPE_MULTIPLY:
        return a * b;
    case CAPUTO_TAPE_DIVIDE:
        return a / b;
    case CAPUTO_TAPE_POWER:
        return caputo_power(a, b);
    default:
        return entry->function->of_one ? entry->function->of_one(a) : entry->function->of_two(a, b);
    }
}

/* Folds the constants, and keeps one entry for each subexpression, however often it was typed. The
 * variables must have their numbers. */
caputo_status caputo_tape_simplify(caputo_tape *tape, caputo_error *error);

/* Both add to `mentions`, which needs room for one for each byte of the text. An error gives the
 * column, counted from 1, and quotes the text there. */
caputo_status caputo_tape_parse(const char *text, caputo_mentions *mentions, caputo_arena *arena,
                                caputo_tape *tape, caputo_error *error);

/* A <= B becomes A - B, and A >= B becomes B - A. A <= B <= C gives two tapes, and mentions B
 * twice. */
caputo_status caputo_tape_parse_comparison(const char *text, caputo_mentions *mentions,
                                           caputo_arena *arena, caputo_tape tapes[2], int *count,
                                           bool *is_equality, caputo_error *error);

#endif
