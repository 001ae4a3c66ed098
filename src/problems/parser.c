/* Recursive descent over
 *
 *     sum     = product {("+" | "-") product}
 *     product = signed {("*" | "/") signed}
 *     signed  = ("+" | "-") signed | atom [("^" | "**") signed]
 *     atom    = number | variable | "pi" | name "(" sum {"," sum} ")" | "(" sum ")"
 *
 * Each rule leaves its result as the tape's last entry. */
#include "problems/tape.h"

#include "core/text.h"
#include "problems/formula.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define DIGITS "0123456789"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_"

typedef struct parser {
    const char *text, *cursor;
    int depth;
    caputo_tape *tape;
    caputo_error *error;
} parser;

static const struct {
    const char *name;
    caputo_tape_code code;
} known_names[] = {
    {"abs", CAPUTO_TAPE_ABS},   {"max", CAPUTO_TAPE_MAX}, {"min", CAPUTO_TAPE_MIN},
    {"sqrt", CAPUTO_TAPE_SQRT}, {"exp", CAPUTO_TAPE_EXP}, {"log", CAPUTO_TAPE_LOG},
    {"sin", CAPUTO_TAPE_SIN},   {"cos", CAPUTO_TAPE_COS}, {"tanh", CAPUTO_TAPE_TANH},
    {"pi", CAPUTO_TAPE_NUMBER},
};

/* All before `place` was understood, so it is ASCII and bytes count columns. */
CAPUTO_PRINTF(3, 4)
static caputo_status fail_at(const parser *p, const char *place, const char *format, ...) {
    char cause[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);

    const ptrdiff_t column = place - p->text + 1;
    if (!*place) {
        return CAPUTO_FAIL(p->error, CAPUTO_ERROR_ARGUMENT, "column %td, at the end: %s", column,
                           cause);
    }
    size_t quoted = strnlen(place, 12);
    while (((unsigned char)place[quoted] & 0xc0) == 0x80) { /* never cut a UTF-8 character */
        quoted++;
    }
    return CAPUTO_FAIL(p->error, CAPUTO_ERROR_ARGUMENT, "column %td, at '%.*s%s': %s", column,
                       (int)quoted, place, place[quoted] ? "..." : "", cause);
}

static char peek(parser *p) {
    p->cursor += strspn(p->cursor, " \t\r\n");
    return *p->cursor;
}

static bool take(parser *p, const char *symbol) {
    return peek(p) && caputo_scan_word(&p->cursor, symbol);
}

static int last_place(const parser *p) {
    return p->tape->count - 1;
}

static void append(parser *p, caputo_tape_entry entry) {
    p->tape->entries[p->tape->count++] = entry;
}

/* The right operand is the last entry. */
static void append_operation(parser *p, caputo_tape_code code, int left) {
    const int right = last_place(p);
    const bool varies = p->tape->entries[left].varies || p->tape->entries[right].varies;
    append(p, (caputo_tape_entry){.code = code, .left = left, .right = right, .varies = varies});
}

/* For whatever stands where an operator, a closing bracket or the end should. */
static caputo_status fail_after_operand(parser *p, const char *expected) {
    const char next = peek(p);
    if (next && strchr(LETTERS DIGITS "(", next)) {
        return fail_at(p, p->cursor, "an operator is missing; write * to multiply");
    }
    return fail_at(p, p->cursor, "expected %s", expected);
}

static caputo_status close_bracket(parser *p, const char *opening) {
    if (take(p, ")")) {
        return CAPUTO_OK;
    }
    char expected[64];
    snprintf(expected, sizeof expected, "')' to close the '(' at column %td",
             opening - p->text + 1);
    return fail_after_operand(p, expected);
}

static caputo_status parse_sum(parser *p);

static caputo_status parse_call(parser *p, const char *name, caputo_tape_code code) {
    if (!take(p, "(")) {
        return fail_at(p, p->cursor, "expected '(' after %s", name);
    }
    const char *opening = p->cursor - 1;
    CAPUTO_TRY(parse_sum(p));
    if (code != CAPUTO_TAPE_MAX && code != CAPUTO_TAPE_MIN) {
        if (peek(p) == ',') {
            return fail_at(p, p->cursor, "%s takes one argument", name);
        }
        append_operation(p, code, last_place(p));
        return close_bracket(p, opening);
    }
    if (peek(p) == ')') {
        return fail_at(p, p->cursor, "%s takes two or more arguments", name);
    }
    while (take(p, ",")) {
        const int left = last_place(p);
        CAPUTO_TRY(parse_sum(p));
        append_operation(p, code, left);
    }
    return close_bracket(p, opening);
}

static caputo_status parse_variable(parser *p) {
    const char *start = p->cursor++;
    int64_t number = 0;
    if (!caputo_scan_integer(&p->cursor, &number) || number < 1 ||
        number > CAPUTO_MAX_FORMULA_VARIABLES) {
        return fail_at(p, start, "variables run from x1 to x%d", CAPUTO_MAX_FORMULA_VARIABLES);
    }
    if ((size_t)number > p->tape->variable_count) {
        p->tape->variable_count = (size_t)number;
    }
    append(p, (caputo_tape_entry){
                  .code = CAPUTO_TAPE_VARIABLE, .varies = true, .variable = (size_t)number - 1});
    return CAPUTO_OK;
}

static caputo_status parse_name(parser *p) {
    const char *start = p->cursor;
    if (start[0] == 'x' && strspn(start + 1, DIGITS) > 0) {
        return parse_variable(p);
    }
    const size_t length = strspn(start, LETTERS DIGITS);
    char name[32];
    snprintf(name, sizeof name, "%.*s", (int)length, start);
    p->cursor += length;
    for (size_t k = 0; k < CAPUTO_COUNT_OF(known_names); k++) {
        if (strcmp(name, known_names[k].name) != 0) {
            continue;
        }
        if (known_names[k].code != CAPUTO_TAPE_NUMBER) {
            return parse_call(p, name, known_names[k].code);
        }
        append(p, (caputo_tape_entry){.code = CAPUTO_TAPE_NUMBER, .number = M_PI});
        return CAPUTO_OK;
    }
    if (peek(p) != '(') {
        return fail_at(p, start,
                       "'%s' is unknown; the variables are x1, x2, ... and the one "
                       "constant is pi",
                       name);
    }
    /* By spelling, ln is nearest to min. */
    const char *nearest =
        strcmp(name, "ln") == 0 ? "log" : caputo_nearest_name(name, CAPUTO_NAMES(known_names));
    return fail_at(p, start,
                   "'%s' is unknown; did you mean '%s'? The functions are abs, max, "
                   "min, sqrt, exp, log, sin, cos and tanh",
                   name, nearest);
}

static caputo_status parse_number(parser *p) {
    caputo_tape_entry entry = {.code = CAPUTO_TAPE_NUMBER};
    /* Otherwise 0x1, a product without its *, would be read as hexadecimal. */
    if (p->cursor[0] == '0' && (p->cursor[1] == 'x' || p->cursor[1] == 'X')) {
        p->cursor++;
    } else if (!caputo_scan_real(&p->cursor, &entry.number)) {
        return fail_at(p, p->cursor, "this is not a finite number");
    }
    append(p, entry);
    return CAPUTO_OK;
}

static caputo_status parse_atom(parser *p) {
    const char next = peek(p);
    if (next == '(') {
        const char *opening = p->cursor++;
        CAPUTO_TRY(parse_sum(p));
        return close_bracket(p, opening);
    }
    if (next && strchr(DIGITS ".", next)) {
        return parse_number(p);
    }
    if (next && strchr(LETTERS, next)) {
        return parse_name(p);
    }
    return fail_at(p, p->cursor, "expected a number, a variable, a function or '('");
}

/* Every recursion passes through here, so this is where its depth is bounded. */
static caputo_status parse_signed(parser *p) {
    if (p->depth++ > CAPUTO_MAX_FORMULA_DEPTH) {
        return fail_at(p, p->cursor, "nested deeper than the limit of %d levels",
                       CAPUTO_MAX_FORMULA_DEPTH);
    }
    if (take(p, "-")) {
        CAPUTO_TRY(parse_signed(p));
        append_operation(p, CAPUTO_TAPE_NEGATE, last_place(p));
    } else if (take(p, "+")) {
        CAPUTO_TRY(parse_signed(p));
    } else {
        CAPUTO_TRY(parse_atom(p));
        if (take(p, "^") || take(p, "**")) {
            const int base = last_place(p);
            CAPUTO_TRY(parse_signed(p));
            append_operation(p, CAPUTO_TAPE_POWER, base);
        }
    }
    p->depth--;
    return CAPUTO_OK;
}

static caputo_status parse_product(parser *p) {
    CAPUTO_TRY(parse_signed(p));
    while (peek(p) == '*' || peek(p) == '/') {
        const bool divides = *p->cursor++ == '/';
        const int left = last_place(p);
        CAPUTO_TRY(parse_signed(p));
        append_operation(p, divides ? CAPUTO_TAPE_DIVIDE : CAPUTO_TAPE_MULTIPLY, left);
    }
    return CAPUTO_OK;
}

static caputo_status parse_sum(parser *p) {
    CAPUTO_TRY(parse_product(p));
    while (peek(p) == '+' || peek(p) == '-') {
        const bool subtracts = *p->cursor++ == '-';
        const int left = last_place(p);
        CAPUTO_TRY(parse_product(p));
        append_operation(p, subtracts ? CAPUTO_TAPE_SUBTRACT : CAPUTO_TAPE_ADD, left);
    }
    return CAPUTO_OK;
}

caputo_status caputo_tape_parse(const char *text, caputo_arena *arena, caputo_tape *tape,
                                caputo_error *error) {
    const size_t length = strlen(text);
    if (length > CAPUTO_MAX_FORMULA_LENGTH) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%zu characters are above the limit of %d; shorten it or use the C API",
                           length, CAPUTO_MAX_FORMULA_LENGTH);
    }
    /* Each entry uses up at least one character. */
    *tape = (caputo_tape){.entries = CAPUTO_NEW(arena, caputo_tape_entry, length)};
    CAPUTO_TRY(caputo_arena_check(arena, "a formula", error));
    parser p = {.text = text, .cursor = text, .tape = tape, .error = error};
    CAPUTO_TRY(parse_sum(&p));
    if (peek(&p) == ')') {
        return fail_at(&p, p.cursor, "this ')' closes nothing");
    }
    return peek(&p) ? fail_after_operand(&p, "one of + - * / ^") : CAPUTO_OK;
}
