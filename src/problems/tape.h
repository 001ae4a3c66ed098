/* A formula as a list of operations, each after its operands. The last one is the result. */
#ifndef CAPUTO_PROBLEMS_TAPE_H
#define CAPUTO_PROBLEMS_TAPE_H

#include "core/arena.h"

typedef enum caputo_tape_code {
    CAPUTO_TAPE_NUMBER,
    CAPUTO_TAPE_VARIABLE,
    /* One operand. */
    CAPUTO_TAPE_NEGATE,
    CAPUTO_TAPE_ABS,
    CAPUTO_TAPE_SQRT,
    CAPUTO_TAPE_EXP,
    CAPUTO_TAPE_LOG,
    CAPUTO_TAPE_SIN,
    CAPUTO_TAPE_COS,
    CAPUTO_TAPE_TANH,
    /* Two. */
    CAPUTO_TAPE_ADD,
    CAPUTO_TAPE_SUBTRACT,
    CAPUTO_TAPE_MULTIPLY,
    CAPUTO_TAPE_DIVIDE,
    CAPUTO_TAPE_POWER,
    CAPUTO_TAPE_MAX,
    CAPUTO_TAPE_MIN
} caputo_tape_code;

typedef struct caputo_tape_entry {
    caputo_tape_code code;
    int left, right; /* the operands' places; equal if there is just one */
    bool varies;     /* with some variable */
    size_t variable; /* from 0 */
    double number;
} caputo_tape_entry;

typedef struct caputo_tape {
    caputo_tape_entry *entries;
    int count;
    size_t variable_count; /* the highest variable named */
} caputo_tape;

/* An error gives the column, counted from 1, and quotes the text there. */
caputo_status caputo_tape_parse(const char *text, caputo_arena *arena, caputo_tape *tape,
                                caputo_error *error);

#endif
