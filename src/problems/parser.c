/* Recursive descent over
 *
 *     comparison = sum relation sum [relation sum]
 *     sum        = product {("+" | "-") product}
 *     product    = signed {["*" | "/"] signed}
 *     signed     = ("+" | "-") signed | atom [superscript | "^" signed]
 *     atom       = number | constant | variable | function "(" sum {"," sum} ")" | "(" sum ")"
 *                | "|" sum "|" | root atom | "\frac" "{" sum "}" "{" sum "}"
 *
 * Each rule leaves its result as the tape's last entry. scanner.c knows the other spellings. */
#include "problems/tape.h"

#include "problems/formula.h"

#include <math.h>
#include <string.h>
#include <strings.h>

#define DIGITS "0123456789"
#define PI_SIGN "\u03c0"
#define ROOT_SIGN "\u221a"

typedef struct parser {
    caputo_scanner in;
    int depth;
    /* The last operand ended so that a factor after it can be read in just one way: 2x, (a)(b). */
    bool may_omit_times;
    caputo_tape *tape;
    caputo_mentions *mentions;
} parser;

static const char *const modules[] = {
    "np.",    "numpy.", "math.", "Math.",  "torch.",   "jnp.",        "jax.",  "tf.", "sp.",
    "sympy.", "nn.",    "F.",    "scipy.", "special.", "functional.", "std::", "\\"};

static const char *const brackets[][2] = {{"(", ")"}, {"[", "]"}, {"{", "}"}};

static char peek(parser *p) {
    return caputo_scanner_peek(&p->in);
}

static bool take(parser *p, const char *symbol) {
    return caputo_scanner_take(&p->in, symbol);
}

static bool comes_next(parser *p, const char *symbol) {
    peek(p);
    caputo_scanner ahead = p->in;
    return caputo_scanner_take(&ahead, symbol);
}

static caputo_status fail(parser *p, const char *cause) {
    peek(p);
    return CAPUTO_FAIL_AT(&p->in, p->in.cursor, "%s", cause);
}

static int last_place(const parser *p) {
    return p->tape->count - 1;
}

static void append_number(parser *p, double number) {
    p->tape->entries[p->tape->count++] =
        (caputo_tape_entry){.code = CAPUTO_TAPE_NUMBER, .number = number};
}

static caputo_tape_entry *append_pair(parser *p, caputo_tape_code code, int left, int right) {
    caputo_tape_entry *entries = p->tape->entries;
    entries[p->tape->count] =
        (caputo_tape_entry){.code = code,
                            .left = left,
                            .right = right,
                            .varies = entries[left].varies || entries[right].varies};
    return &entries[p->tape->count++];
}

/* The right operand is the last entry. */
static caputo_tape_entry *append_operation(parser *p, caputo_tape_code code, int left) {
    return append_pair(p, code, left, last_place(p));
}

static void append_call(parser *p, const caputo_elementary *function, int left) {
    if (function->is_power && !p->tape->entries[last_place(p)].varies) {
        append_operation(p, CAPUTO_TAPE_POWER, left);
    } else {
        append_operation(p, CAPUTO_TAPE_CALL, left)->function = function;
    }
}

static const caputo_elementary *function_named(const char *name) {
    return caputo_elementary_find(name, strlen(name));
}

/* Moves past np. and its kind, which may stand before a function or a constant. */
static bool take_modules(parser *p) {
    const char *start = p->in.cursor;
    for (size_t k = 0; k < CAPUTO_COUNT_OF(modules);) {
        const char *after = p->in.cursor;
        const bool is_there = caputo_scan_word(&after, modules[k]) && caputo_letter_length(after);
        p->in.cursor = is_there ? after : p->in.cursor;
        k = is_there ? 0 : k + 1;
    }
    return p->in.cursor > start;
}

static bool factor_comes_next(parser *p) {
    static const char *const others[] = {"<=", ">=", ")", "]", "|", "*"};
    if (peek(p) == '\\') {
        for (size_t k = 0; k < CAPUTO_COUNT_OF(others); k++) {
            if (comes_next(p, others[k])) {
                return false;
            }
        }
        return true;
    }
    return caputo_letter_length(p->in.cursor) || peek(p) == '(' || comes_next(p, PI_SIGN) ||
           comes_next(p, ROOT_SIGN);
}

/* For whatever stands where an operator, a closing bracket or the end should. */
static caputo_status fail_after_operand(parser *p, const char *expected) {
    if (factor_comes_next(p) || (peek(p) && strchr(DIGITS, peek(p)))) {
        return fail(p, "an operator is missing; write * to multiply");
    }
    return CAPUTO_FAIL_AT(&p->in, p->in.cursor, "expected %s", expected);
}

static caputo_status close_bracket(parser *p, const char *const pair[2], const char *opening) {
    p->may_omit_times = *pair[1] == ')';
    if (take(p, pair[1])) {
        return CAPUTO_OK;
    }
    caputo_text_line expected = {""};
    caputo_say(&expected, "'%s' to close the '%s' at column %zu", pair[1], pair[0],
               caputo_scanner_column(&p->in, opening));
    return fail_after_operand(p, expected.text);
}

static caputo_status parse_sum(parser *p);

/* The cursor is past the opening bracket. */
static caputo_status parse_bracketed(parser *p, const char *const pair[2]) {
    const char *opening = p->in.cursor - 1;
    CAPUTO_TRY(parse_sum(p));
    return close_bracket(p, pair, opening);
}

static caputo_status parse_call(parser *p, const caputo_identifier *name,
                                const caputo_elementary *function) {
    const char *const *pair = brackets[peek(p) == '{' ? 2 : 0];
    if (!take(p, pair[0])) {
        return CAPUTO_FAIL_AT(&p->in, p->in.cursor, "expected '(' after %.*s, which is a function",
                              name->length, name->start);
    }
    const char *opening = p->in.cursor - 1;
    CAPUTO_TRY(parse_sum(p));
    int count = 1;
    for (; function->of_two && (count < 2 || function->takes_more) && take(p, ","); count++) {
        const int left = last_place(p);
        CAPUTO_TRY(parse_sum(p));
        append_call(p, function, left);
    }
    if (peek(p) == ',' || (function->of_two && count < 2 && peek(p) == ')')) {
        const char *takes = function->takes_more ? "two or more arguments"
                            : function->of_two   ? "two arguments"
                                                 : "one argument";
        return CAPUTO_FAIL_AT(&p->in, p->in.cursor, "%.*s takes %s%s", name->length, name->start,
                              takes,
                              function->of_one == log ? "; for a base b, divide by log(b)" : "");
    }
    if (function->of_one) {
        append_call(p, function, last_place(p));
    }
    return close_bracket(p, pair, opening);
}

static caputo_status parse_fraction(parser *p) {
    int places[2];
    for (size_t k = 0; k < 2; k++) {
        CAPUTO_TRY(take(p, "{") ? parse_bracketed(p, brackets[2])
                                : fail(p, "expected '{', as in \\frac{a}{b}"));
        places[k] = last_place(p);
    }
    append_pair(p, CAPUTO_TAPE_DIVIDE, places[0], places[1]);
    p->may_omit_times = true;
    return CAPUTO_OK;
}

/* Nothing is suggested: the nearest spelling, as tanh is to tan, is another function. */
static caputo_status refuse_call(parser *p, const caputo_identifier *name) {
    if (name->stem_length == 1) {
        return CAPUTO_FAIL_AT(&p->in, name->start,
                              "%.*s is not a function; write * to multiply, and give a formula "
                              "without 'f(x) =' before it",
                              name->length, name->start);
    }
    return CAPUTO_FAIL_AT(&p->in, name->start, "'%.*s' is unknown; the functions are %s",
                          name->length, name->start, caputo_elementary_list().text);
}

static caputo_status parse_name(parser *p) {
    const bool has_module = take_modules(p);
    caputo_identifier name;
    CAPUTO_TRY(caputo_scanner_name(&p->in, &name));
    const caputo_elementary *function = caputo_elementary_find(name.start, (size_t)name.length);
    if (function) {
        return parse_call(p, &name, function);
    }
    const bool is_pi = name.length == 2 && strncasecmp(name.start, "pi", 2) == 0;
    const bool is_e =
        caputo_identifier_is(&name, "e") || (has_module && caputo_identifier_is(&name, "E"));
    /* A subscript or a bracket ends a name as plainly as a * would. */
    p->may_omit_times = is_pi || (name.index >= 0 && !strchr(DIGITS, p->in.cursor[-1]));
    if (is_pi || is_e) {
        append_number(p, is_pi ? M_PI : M_E);
        p->mentions->bare_e_count += is_e && !has_module;
        return CAPUTO_OK;
    }
    if (has_module || (comes_next(p, "(") && !p->may_omit_times)) {
        return refuse_call(p, &name);
    }
    caputo_tape_entry *entry = &p->tape->entries[p->tape->count++];
    *entry = (caputo_tape_entry){.code = CAPUTO_TAPE_VARIABLE, .varies = true};
    p->mentions->list[p->mentions->count++] =
        (caputo_mention){.name = name, .variable = &entry->variable};
    return CAPUTO_OK;
}

/* 1d3, 1_000, 2j, 1.0f and 0xff are numbers in other languages, and 2e may be one cut short. */
static bool is_foreign_number(const char *start, const char *end) {
    if (*end == '_' || (end == start + 1 && *start == '0' && caputo_letter_length(end))) {
        return true;
    }
    if (!*end || !strchr("dDeEfijL", *end) || caputo_letter_length(end + 1) || end[1] == '^') {
        return false;
    }
    return !strchr("dD", *end) || (end[1] && strchr(DIGITS "+-", end[1]));
}

static caputo_status parse_number(parser *p) {
    const char *start = p->in.cursor;
    double number = 0;
    if (start[0] == '0' && (start[1] == 'x' || start[1] == 'X')) {
        p->in.cursor++;
    } else if (!caputo_scan_real(&p->in.cursor, &number)) {
        return fail(p, "this is not a finite number");
    }
    append_number(p, number);
    p->may_omit_times = !is_foreign_number(start, p->in.cursor);
    return CAPUTO_OK;
}

static caputo_status parse_atom(parser *p) {
    for (size_t k = 0; k < CAPUTO_COUNT_OF(brackets); k++) {
        if (take(p, brackets[k][0])) {
            return parse_bracketed(p, brackets[k]);
        }
    }
    if (take(p, "|")) {
        CAPUTO_TRY(parse_bracketed(p, (const char *const[]){"|", "|"}));
        append_call(p, function_named("abs"), last_place(p));
        return CAPUTO_OK;
    }
    if (take(p, PI_SIGN)) {
        append_number(p, M_PI);
        p->may_omit_times = true;
        return CAPUTO_OK;
    }
    if (take(p, "\\frac")) {
        return parse_fraction(p);
    }
    const char *next = p->in.cursor;
    if (*next && strchr(DIGITS ".", *next)) {
        return parse_number(p);
    }
    if (caputo_letter_length(next + (*next == '\\'))) {
        return parse_name(p);
    }
    return fail(p, "expected a number, a variable, a function or '('");
}

/* Plain text has no bar to show how far a root reaches. */
static caputo_status parse_root(parser *p) {
    const bool has_bracket = comes_next(p, "(");
    CAPUTO_TRY(parse_atom(p));
    double exponent = 0;
    caputo_scanner ahead = p->in;
    if (!has_bracket && (caputo_scanner_take_superscript(&ahead, &exponent) || comes_next(p, "^") ||
                         factor_comes_next(p))) {
        return fail(p, "it is unclear how far the root reaches; add brackets");
    }
    append_call(p, function_named("sqrt"), last_place(p));
    return CAPUTO_OK;
}

static caputo_status parse_signed(parser *p);

static caputo_status parse_power(parser *p) {
    const int first = p->tape->count;
    const size_t bare_e_count = p->mentions->bare_e_count;
    CAPUTO_TRY(take(p, ROOT_SIGN) ? parse_root(p) : parse_atom(p));
    const int base = last_place(p);
    const bool is_bare_e = base == first && p->mentions->bare_e_count > bare_e_count;
    double exponent = 0;
    if (caputo_scanner_take_superscript(&p->in, &exponent)) {
        append_number(p, exponent);
        p->may_omit_times = true;
    } else if (take(p, "^")) {
        const bool has_braces = peek(p) == '{';
        CAPUTO_TRY(parse_signed(p));
        p->may_omit_times = has_braces;
        /* Nobody means a variable by the e of e^x. */
        p->mentions->bare_e_count -= is_bare_e && p->tape->entries[last_place(p)].varies;
    } else {
        return CAPUTO_OK;
    }
    append_call(p, function_named("pow"), base);
    return CAPUTO_OK;
}

/* Every recursion passes through here, so this is where its depth is bounded. */
static caputo_status parse_signed(parser *p) {
    if (p->depth++ > CAPUTO_MAX_FORMULA_DEPTH) {
        return CAPUTO_FAIL_AT(&p->in, p->in.cursor, "nested deeper than the limit of %d levels",
                              CAPUTO_MAX_FORMULA_DEPTH);
    }
    if (take(p, "-")) {
        CAPUTO_TRY(parse_signed(p));
        append_operation(p, CAPUTO_TAPE_NEGATE, last_place(p));
    } else {
        CAPUTO_TRY(take(p, "+") ? parse_signed(p) : parse_power(p));
    }
    p->depth--;
    return CAPUTO_OK;
}

static caputo_status parse_product(parser *p) {
    CAPUTO_TRY(parse_signed(p));
    for (bool divides = false;;) {
        if (p->may_omit_times && factor_comes_next(p)) {
            CAPUTO_TRY(divides ? fail(p, "this may belong above or below the '/'; write * or add "
                                         "brackets")
                               : CAPUTO_OK);
        } else {
            divides = take(p, "/");
            if (!divides && !take(p, "*")) {
                return CAPUTO_OK;
            }
        }
        const int left = last_place(p);
        CAPUTO_TRY(parse_signed(p));
        append_operation(p, divides ? CAPUTO_TAPE_DIVIDE : CAPUTO_TAPE_MULTIPLY, left);
    }
}

static caputo_status parse_sum(parser *p) {
    CAPUTO_TRY(parse_product(p));
    for (bool subtracts = false; (subtracts = take(p, "-")) || take(p, "+");) {
        const int left = last_place(p);
        CAPUTO_TRY(parse_product(p));
        append_operation(p, subtracts ? CAPUTO_TAPE_SUBTRACT : CAPUTO_TAPE_ADD, left);
    }
    return CAPUTO_OK;
}

static caputo_status begin_tape(parser *p, caputo_arena *arena, caputo_tape *tape) {
    /* Each entry uses up a character, but for the products that have no sign. */
    *tape = (caputo_tape){.entries = CAPUTO_NEW(arena, caputo_tape_entry, 2 * strlen(p->in.text))};
    p->tape = tape;
    return caputo_arena_check(arena, "a formula", p->in.error);
}

static caputo_status expect_end(parser *p) {
    if (peek(p) == ')') {
        return fail(p, "this ')' closes nothing");
    }
    return peek(p) ? fail_after_operand(p, "one of + - * / ^") : CAPUTO_OK;
}

/* '<' for at most, '>' for at least, '=', or 0 for none. */
static char take_relation(parser *p) {
    static const char *const relations[] = {"<=", ">=", "="};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(relations); k++) {
        if (take(p, relations[k])) {
            return relations[k][0];
        }
    }
    return 0;
}

caputo_status caputo_tape_parse(const char *text, caputo_mentions *mentions, caputo_arena *arena,
                                caputo_tape *tape, caputo_error *error) {
    parser p = {.in = {text, text, error}, .mentions = mentions};
    CAPUTO_TRY(begin_tape(&p, arena, tape));
    CAPUTO_TRY(parse_sum(&p));
    parser ahead = p;
    if (take_relation(&ahead)) {
        return fail(&p, "an objective is one formula, without 'f =' before it; a comparison is a "
                        "`constraint`");
    }
    return expect_end(&p);
}

caputo_status caputo_tape_parse_comparison(const char *text, caputo_mentions *mentions,
                                           caputo_arena *arena, caputo_tape tapes[2], int *count,
                                           bool *is_equality, caputo_error *error) {
    parser p = {.in = {text, text, error}, .mentions = mentions};
    for (*count = 1;; ++*count) {
        CAPUTO_TRY(begin_tape(&p, arena, &tapes[*count - 1]));
        CAPUTO_TRY(parse_sum(&p));
        const int left = last_place(&p);
        const char relation = take_relation(&p);
        if (!relation) {
            return peek(&p) == '<' || peek(&p) == '>'
                       ? fail(&p, "write <= or >=, since a minimum may lie on the boundary")
                       : fail_after_operand(&p, "<=, >= or =");
        }
        const char *middle = p.in.cursor;
        CAPUTO_TRY(parse_sum(&p));
        const int right = last_place(&p);
        append_pair(&p, CAPUTO_TAPE_SUBTRACT, relation == '>' ? right : left,
                    relation == '>' ? left : right);
        *is_equality = relation == '=';
        parser ahead = p;
        const char next = take_relation(&ahead);
        if (!next) {
            return expect_end(&p);
        }
        if (next != relation || *count == 2) {
            return fail(&p, "a chain is A <= B <= C or the like; give the rest as another "
                            "`constraint`");
        }
        p.in.cursor = middle;
    }
}
