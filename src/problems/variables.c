#include "problems/variables.h"

#include "core/order.h"
#include "problems/elementary.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define TEXT_OF(name) (name)->length, (name)->start
#define REFUSE(...) CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, __VA_ARGS__)

static bool has_stem(const caputo_identifier *name, char letter) {
    return name->stem_length == 1 && *name->start == letter;
}

static bool is_numbered(const caputo_identifier *name) {
    return has_stem(name, 'x') && name->index >= 0;
}

static bool share_stem(const caputo_identifier *a, const caputo_identifier *b) {
    return a->stem_length == b->stem_length &&
           memcmp(a->start, b->start, (size_t)a->stem_length) == 0;
}

/* As in a dictionary: a, A, a2, a10, ab, B. */
static int compare_names(const caputo_identifier *a, const caputo_identifier *b) {
    const size_t common = caputo_smaller((size_t)a->stem_length, (size_t)b->stem_length);
    int order = strncasecmp(a->start, b->start, common);
    order = order ? order : a->stem_length - b->stem_length;
    order = order ? order : memcmp(b->start, a->start, common);
    order = order ? order : (a->index > b->index) - (a->index < b->index);
    return order ? order : a->is_element - b->is_element;
}

/* The shortest spelling of a name comes first, whatever the sort does with ties. */
static int compare_mentions(const void *first, const void *second) {
    const caputo_identifier *a = &((const caputo_mention *)first)->name;
    const caputo_identifier *b = &((const caputo_mention *)second)->name;
    int order = compare_names(a, b);
    order = order ? order : a->length - b->length;
    return order ? order : memcmp(a->start, b->start, (size_t)a->length);
}

/* x[1] is the second element to some and the first to others, so it stands beside no other form. */
static caputo_status check_forms(const caputo_mentions *mentions, caputo_error *error) {
    for (size_t k = 1; k < mentions->count; k++) {
        const caputo_identifier *a = &mentions->list[k - 1].name;
        const caputo_identifier *b = &mentions->list[k].name;
        if (!share_stem(a, b)) {
            continue;
        }
        if (a->index < 0 && (is_numbered(b) || b->is_element)) {
            return REFUSE("the formulas use both %.*s and %.*s; give every %.*s its index",
                          TEXT_OF(a), TEXT_OF(b), TEXT_OF(a));
        }
        if (a->is_element != b->is_element) {
            return REFUSE("the formulas use both %.*s and %.*s, and only square brackets count "
                          "from 0; keep to one of the two forms",
                          TEXT_OF(a), TEXT_OF(b));
        }
    }
    return CAPUTO_OK;
}

static caputo_status number_by_index(const caputo_mentions *mentions, size_t least,
                                     caputo_arena *arena, caputo_variables *variables,
                                     caputo_error *error) {
    const caputo_identifier *lowest = &mentions->list[0].name;
    const caputo_identifier *highest = &mentions->list[mentions->count - 1].name;
    const int64_t first = lowest->is_element || lowest->index == 0 ? 0 : 1;
    if (highest->index - first >= CAPUTO_MAX_FORMULA_VARIABLES) {
        return REFUSE("%.*s is beyond the limit of %d variables", TEXT_OF(highest),
                      CAPUTO_MAX_FORMULA_VARIABLES);
    }
    for (size_t k = 0; k < mentions->count; k++) {
        *mentions->list[k].variable = (size_t)(mentions->list[k].name.index - first);
    }
    variables->count = caputo_larger(least, (size_t)(highest->index - first) + 1);
    if (first == 1) {
        return CAPUTO_OK;
    }
    const char **names = CAPUTO_NEW(arena, const char *, variables->count);
    for (size_t i = 0; i < variables->count && names; i++) {
        names[i] = caputo_arena_print(arena, lowest->is_element ? "x[%zu]" : "x%zu", i);
    }
    variables->names = names;
    if (lowest->index > 0) {
        variables->warning = "x[0] is the first variable, and no formula uses it; to count from "
                             "1, write x1 or x(1)";
    }
    return CAPUTO_OK;
}

/* The variables of formulas that name them: each one's first mention. */
typedef struct roster {
    caputo_mention members[CAPUTO_MAX_NAMED_VARIABLES];
    size_t uses[CAPUTO_MAX_NAMED_VARIABLES];
    size_t count;
} roster;

static bool is_member(const roster *all, const char *text, int length) {
    for (size_t i = 0; i < all->count; i++) {
        const caputo_identifier *name = &all->members[i].name;
        if (name->length == length && memcmp(name->start, text, (size_t)length) == 0) {
            return true;
        }
    }
    return false;
}

static bool is_factor(const roster *all, const char *text, int length) {
    return (length == 1 && strchr("xyz", *text)) || (length == 2 && memcmp(text, "pi", 2) == 0) ||
           (length > 1 && *text == 'x' && (int)strspn(text + 1, "_0123456789") >= length - 1 &&
            text[length - 1] != '_') ||
           is_member(all, text, length);
}

/* xy, x1x2, pix or sinx. */
static bool lacks_operator(const roster *all, const caputo_identifier *name) {
    bool is_boundary[CAPUTO_MAX_NAME_LENGTH + 1] = {true};
    for (int end = 1; end <= name->length; end++) {
        is_boundary[end] = end < name->length && caputo_elementary_find(name->start, (size_t)end);
        for (int begin = end < name->length ? 0 : 1; begin < end && !is_boundary[end]; begin++) {
            is_boundary[end] =
                is_boundary[begin] && is_factor(all, name->start + begin, end - begin);
        }
    }
    return is_boundary[name->length];
}

static caputo_status check_name(const roster *all, const caputo_identifier *name,
                                const caputo_identifier *numbered, caputo_error *error) {
    static const char *const reserved[] = {"inf", "Inf", "infinity", "nan", "NaN", "eps"};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(reserved); k++) {
        if (caputo_identifier_is(name, reserved[k])) {
            return REFUSE("%.*s is a constant elsewhere, and would be a variable here; write a "
                          "finite number, or use another name",
                          TEXT_OF(name));
        }
    }
    if (has_stem(name, 'f') && name->index >= 0) {
        return REFUSE("%.*s names an objective in the results, so it cannot be a variable; write "
                      "the objective out, or use another name",
                      TEXT_OF(name));
    }
    if (lacks_operator(all, name)) {
        return REFUSE("'%.*s' may be one variable or lack an operator; write the * or the "
                      "brackets, or use another name",
                      TEXT_OF(name));
    }
    if (numbered && (name->index < 0 || name->stem_length > 1 || has_stem(name, 'X'))) {
        return REFUSE("'%.*s' is unknown beside numbered variables such as %.*s; write its value, "
                      "or number all the variables, or name them all",
                      TEXT_OF(name), TEXT_OF(numbered));
    }
    return CAPUTO_OK;
}

/* One slip of the fingers apart. Short names, and those that differ in a suffix, often are. */
static bool look_alike(const caputo_identifier *a, const caputo_identifier *b) {
    const int shorter = a->length < b->length ? a->length : b->length;
    const int longer = a->length + b->length - shorter;
    if (shorter == longer && strncasecmp(a->start, b->start, (size_t)shorter) == 0) {
        return true;
    }
    int head = 0;
    int tail = 0;
    while (head < shorter && a->start[head] == b->start[head]) {
        head++;
    }
    while (head + tail < shorter &&
           a->start[a->length - 1 - tail] == b->start[b->length - 1 - tail]) {
        tail++;
    }
    if (share_stem(a, b) || (head > 0 && a->start[head - 1] == '_')) {
        return false;
    }
    const int differing = longer - head - tail;
    const bool is_swap = differing == 2 && shorter == longer &&
                         a->start[head] == b->start[head + 1] &&
                         a->start[head + 1] == b->start[head];
    return (differing == 1 || is_swap) && (longer >= 4 || shorter < longer);
}

static bool is_alone_in_stem(const roster *all, size_t i) {
    const caputo_identifier *name = &all->members[i].name;
    return (i == 0 || !share_stem(name, &all->members[i - 1].name)) &&
           (i + 1 == all->count || !share_stem(name, &all->members[i + 1].name));
}

static const char *doubt_name(const roster *all, size_t i, const caputo_identifier *numbered,
                              caputo_arena *arena) {
    const caputo_identifier *name = &all->members[i].name;
    for (size_t k = 0; k < i; k++) {
        if (look_alike(&all->members[k].name, name)) {
            return caputo_arena_print(arena, "%.*s and %.*s are read as two different variables",
                                      TEXT_OF(&all->members[k].name), TEXT_OF(name));
        }
    }
    if (caputo_identifier_is(name, "E")) {
        return "E is read as a variable; Euler's number is e";
    }
    const bool is_stray = numbered && !is_numbered(name) && is_alone_in_stem(all, i);
    if (is_stray || (all->uses[i] == 1 && all->members[i].in_constraint)) {
        return caputo_arena_print(
            arena, "%.*s is read as a variable of its own; check its spelling", TEXT_OF(name));
    }
    return NULL;
}

static caputo_status number_by_name(const caputo_mentions *mentions, caputo_arena *arena,
                                    caputo_variables *variables, caputo_error *error) {
    roster *all = CAPUTO_NEW(arena, roster, 1);
    const char **names = CAPUTO_NEW(arena, const char *, CAPUTO_MAX_NAMED_VARIABLES);
    CAPUTO_TRY(caputo_arena_check(arena, "the variables", error));
    const caputo_identifier *numbered = NULL;
    for (const caputo_mention *at = mentions->list; at < mentions->list + mentions->count; at++) {
        if (at == mentions->list || compare_names(&at[-1].name, &at->name) != 0) {
            if (all->count == CAPUTO_MAX_NAMED_VARIABLES) {
                return REFUSE("the formulas name more than the limit of %d variables; number them "
                              "x1, x2, ...",
                              CAPUTO_MAX_NAMED_VARIABLES);
            }
            names[all->count] = caputo_arena_print(arena, "%.*s", TEXT_OF(&at->name));
            all->members[all->count++] = *at;
        }
        numbered = !numbered && is_numbered(&at->name) ? &at->name : numbered;
        all->uses[all->count - 1]++;
        *at->variable = all->count - 1;
    }
    *variables = (caputo_variables){.count = all->count, .names = names};
    if (mentions->bare_e_count > 0) {
        if (is_member(all, "d", 1)) {
            return REFUSE("e may be a variable, as d is, or Euler's number; use another name, or "
                          "write exp(1)");
        }
        variables->warning = "e is read as Euler's number; a variable needs another name";
    }
    for (size_t i = 0; i < all->count; i++) {
        CAPUTO_TRY(check_name(all, &all->members[i].name, numbered, error));
        if (!variables->warning) {
            variables->warning = doubt_name(all, i, numbered, arena);
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_number_variables(caputo_mentions *mentions, size_t least, caputo_arena *arena,
                                      caputo_variables *variables, caputo_error *error) {
    *variables = (caputo_variables){.count = caputo_larger(least, 1)};
    if (mentions->count == 0) {
        return mentions->bare_e_count == 0
                   ? CAPUTO_OK
                   : REFUSE("e is Euler's number, so the formulas have no variable; use another "
                            "name");
    }
    qsort(mentions->list, mentions->count, sizeof *mentions->list, compare_mentions);
    CAPUTO_TRY(check_forms(mentions, error));
    CAPUTO_TRY(is_numbered(&mentions->list[0].name) &&
                       is_numbered(&mentions->list[mentions->count - 1].name)
                   ? number_by_index(mentions, least, arena, variables, error)
                   : number_by_name(mentions, arena, variables, error));
    return caputo_arena_check(arena, "the variables", error);
}

caputo_variable_text caputo_variable_name(const caputo_function *function, size_t variable) {
    caputo_variable_text name;
    if (function->variable_names) {
        snprintf(name.text, sizeof name.text, "%s", function->variable_names[variable]);
    } else {
        snprintf(name.text, sizeof name.text, "x%zu", variable + 1);
    }
    return name;
}

caputo_text_line caputo_variable_list(const caputo_function *function) {
    enum {
        LISTED = 8
    };
    const size_t n = function->variable_count;
    caputo_text_line line = {""};
    for (size_t i = 0; i < n && i < LISTED; i++) {
        const bool skips = i + 1 == LISTED && n > LISTED;
        caputo_say(&line, "%s%s",
                   skips ? ", ..., "
                   : i   ? ", "
                         : "",
                   caputo_variable_name(function, skips ? n - 1 : i).text);
    }
    return line;
}

static bool scan_lone_name(const char *text, caputo_identifier *name) {
    caputo_scanner scanner = {.text = text, .cursor = text};
    caputo_scanner_peek(&scanner);
    return caputo_letter_length(scanner.cursor) &&
           caputo_scanner_name(&scanner, name) == CAPUTO_OK && !caputo_scanner_peek(&scanner);
}

caputo_status caputo_find_variable(const caputo_function *function, const char *what,
                                   const char *text, size_t length, size_t *variable,
                                   caputo_error *error) {
    char typed[2 * CAPUTO_MAX_NAME_LENGTH];
    snprintf(typed, sizeof typed, "%.*s", (int)length, text);
    const char *end = typed;
    int64_t number = 0;
    if (caputo_scan_integer(&end, &number) && !*end && number >= 1 &&
        (size_t)number <= function->variable_count) {
        *variable = (size_t)number - 1;
        return CAPUTO_OK;
    }
    caputo_identifier wanted;
    const bool is_name = scan_lone_name(typed, &wanted);
    for (size_t i = 0; is_name && i < function->variable_count; i++) {
        caputo_identifier name = {.start = "x", .stem_length = 1, .index = (int64_t)i + 1};
        if ((!function->variable_names || scan_lone_name(function->variable_names[i], &name)) &&
            compare_names(&name, &wanted) == 0) {
            *variable = i;
            return CAPUTO_OK;
        }
    }
    return REFUSE("%s: '%s' is not among the variables, which are %s", what, typed,
                  caputo_variable_list(function).text);
}
