#include "settings/value.h"

#include "core/order.h"
#include "settings/rows.h"

#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
    MAX_LAG = 1000,
    MAX_GPU_INDEX = 1023
};

/* A row's name as messages write it. */
typedef struct label {
    char text[40];
} label;

static label label_of(const caputo_setting_row *row) {
    label name;
    snprintf(name.text, sizeof name.text, "`%s`", row->about.name);
    return name;
}

static bool fills(const caputo_setting_row *row, caputo_setting_id slot) {
    return caputo_row_is(row, CAPUTO_SETTING_OF_METHOD) && row->slot == slot;
}

static bool within(const caputo_range *allowed, double x) {
    return (allowed->above_low ? x > allowed->low : x >= allowed->low) &&
           (allowed->below_high ? x < allowed->high : x <= allowed->high) &&
           (!allowed->whole || x == floor(x));
}

static size_t longest_list(const caputo_setting_row *row) {
    return row->range && row->most > 0 ? (size_t)row->most : 1;
}

static caputo_status check_numbers(const caputo_setting_row *row, const double *values,
                                   size_t count, caputo_error *error) {
    if (fills(row, CAPUTO_SET_BOUNDS) &&
        !(count == 2 && values[0] <= values[1] && values[0] < INFINITY && values[1] > -INFINITY)) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_ARGUMENT,
            "`bounds`: give LO,HI with LO at most HI, such as 0,1 or 0,inf%s",
            caputo_row_is(row, CAPUTO_SETTING_REPEATABLE) ? ", or x2=0,5 for one variable" : "");
    }
    if (count == 0 || count > longest_list(row)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`%s`: got %zu numbers; give at least 1 and at most %zu",
                           row->about.name, count, longest_list(row));
    }
    bool all_zero = true;
    for (size_t i = 0; row->range && i < count; i++) {
        if (!within(row->range, values[i])) {
            char text[CAPUTO_REAL_TEXT];
            caputo_format_real(values[i], text);
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`%s`: %s is not allowed; give %s",
                               row->about.name, text, row->range->words);
        }
        all_zero &= values[i] == 0;
    }
    if (fills(row, CAPUTO_SET_STAGE_STEPS) && all_zero) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`stage-steps`: give at least one stage a step");
    }
    return CAPUTO_OK;
}

bool caputo_scan_bound(const char **cursor, double *value) {
    *cursor += strspn(*cursor, " \t");
    *value = **cursor == '-' ? -INFINITY : INFINITY;
    return caputo_scan_word(cursor, "-inf") || caputo_scan_word(cursor, "inf") ||
           caputo_scan_real(cursor, value);
}

static caputo_status read_ceilings(const char *text, double *numbers, size_t room, size_t *count,
                                   caputo_error *error) {
    const char *cursor = text;
    bool read = true;
    *count = 0;
    do {
        read = *count < room && caputo_scan_bound(&cursor, &numbers[(*count)++]);
    } while (read && caputo_scan_word(&cursor, ","));
    return read && !*cursor
               ? CAPUTO_OK
               : CAPUTO_FAIL(
                     error, CAPUTO_ERROR_ARGUMENT,
                     "`ceiling`: '%.80s' is not one; give a number, or a list of at most %d "
                     "with inf for none, such as inf,1.3",
                     text, CAPUTO_MAX_OBJECTIVES);
}

caputo_status caputo_read_numbers(const caputo_setting_row *row, const char *text,
                                  caputo_arena *arena, double **values, size_t *count,
                                  caputo_error *error) {
    const label name = label_of(row);
    const size_t room = caputo_smaller(caputo_list_length(text), longest_list(row));
    double *numbers = *values = CAPUTO_NEW(arena, double, room);
    CAPUTO_TRY(caputo_arena_check(arena, name.text, error));
    *count = 1;
    if (fills(row, CAPUTO_SET_BOUNDS)) {
        const bool read = caputo_scan_bound(&text, &numbers[0]) && caputo_scan_word(&text, ",") &&
                          caputo_scan_bound(&text, &numbers[1]) && !*text;
        *count = read ? 2 : 0;
    } else if (fills(row, CAPUTO_SET_CEILING)) {
        CAPUTO_TRY(read_ceilings(text, numbers, room, count, error));
    } else if (longest_list(row) == 1) {
        CAPUTO_TRY(caputo_parse_real(name.text, text, numbers, error));
    } else {
        CAPUTO_TRY(caputo_parse_reals(name.text, text, numbers, room, count, error));
    }
    return check_numbers(row, numbers, *count, error);
}

caputo_status caputo_read_named_bounds(const caputo_setting_row *row, const char *text,
                                       caputo_arena *arena, caputo_named_bounds **bounds,
                                       caputo_error *error) {
    const char *name = text + strspn(text, " \t");
    const size_t length = strcspn(name, "= \t");
    const char *equals = name + length + strspn(name + length, " \t");
    double *range = NULL;
    /* Without a name and its sign, an empty range gives the message. */
    CAPUTO_TRY(caputo_read_numbers(row, length > 0 && *equals == '=' ? equals + 1 : "", arena,
                                   &range, &(size_t){0}, error));
    *bounds = CAPUTO_NEW(arena, caputo_named_bounds, 1);
    name = caputo_arena_print(arena, "%.*s", (int)length, name);
    CAPUTO_TRY(caputo_arena_check(arena, "`bounds`", error));
    **bounds = (caputo_named_bounds){.name = name, .lower = range[0], .upper = range[1]};
    return CAPUTO_OK;
}

caputo_status caputo_write_numbers(const caputo_setting_row *row, const double *values,
                                   size_t count, caputo_arena *arena, const char **text,
                                   caputo_error *error) {
    if (!row->range && row->about.kind != CAPUTO_SETTING_INTEGER) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`%s`: takes text, not numbers",
                           row->about.name);
    }
    CAPUTO_TRY(check_numbers(row, values, count, error));
    char *end = CAPUTO_NEW(arena, char, count *(CAPUTO_REAL_TEXT + 1));
    CAPUTO_TRY(caputo_arena_check(arena, label_of(row).text, error));
    *text = end;
    for (size_t i = 0; i < count; i++) {
        end = stpcpy(end, i ? "," : "");
        caputo_format_real(values[i], end);
        end += strlen(end);
    }
    return CAPUTO_OK;
}

caputo_status caputo_read_choice(const caputo_setting_row *row, const char *text, size_t *index,
                                 caputo_error *error) {
    return caputo_parse_name(label_of(row).text, text, caputo_row_names(row), index, error);
}

static bool names_weights(const char *terminal) {
    return strstr(terminal, ".safetensors") || strchr(terminal, '/');
}

caputo_status caputo_read_terminal(const caputo_setting_row *row, const char *text,
                                   caputo_arena *arena, caputo_terminal *terminal,
                                   caputo_error *error) {
    static const char *const forms[] = {
        [CAPUTO_TERMINAL_ZERO] = "zero", [CAPUTO_TERMINAL_START] = "start", "lag:K"};
    const char *cursor = text;
    double number = 0;
    size_t count = 0;
    size_t form = 0;
    if (caputo_scan_word(&cursor, "lag:")) {
        int64_t lag = 0;
        CAPUTO_TRY(caputo_parse_integer("`terminal` lag:K", cursor, 1, MAX_LAG, &lag, error));
        *terminal = (caputo_terminal){CAPUTO_TERMINAL_LAG, .lag = (int)lag};
    } else if (names_weights(text)) {
        *terminal = (caputo_terminal){CAPUTO_TERMINAL_FILE, .path = text};
    } else if (caputo_scan_real(&cursor, &number)) {
        double *point = NULL;
        CAPUTO_TRY(caputo_read_numbers(row, text, arena, &point, &count, error));
        *terminal =
            count == 1 && number == 0
                ? (caputo_terminal){.kind = CAPUTO_TERMINAL_ZERO}
                : (caputo_terminal){CAPUTO_TERMINAL_POINT, .point = point, .point_size = count};
    } else if (caputo_parse_name("`terminal`", text, CAPUTO_NAMES(forms), &form, error) ==
               CAPUTO_OK) {
        *terminal = (caputo_terminal){.kind = (caputo_terminal_kind)form};
    } else {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "%s, a point such as 1,2, or a .safetensors file",
                           error ? error->message : "");
    }
    return CAPUTO_OK;
}

static caputo_status check_device(const char *text, caputo_error *error) {
    static const char *const forms[] = {"auto", "cpu", "cuda", "cuda:N"};
    int64_t gpu = 0;
    size_t form = 0;
    return caputo_scan_word(&text, "cuda:")
               ? caputo_parse_integer("`device` cuda:N", text, 0, MAX_GPU_INDEX, &gpu, error)
               : caputo_parse_name("`device`", text, CAPUTO_NAMES(forms), &form, error);
}

/* Any other text is checked by the job that reads it. */
static caputo_status check_text(const caputo_setting_row *row, const char *text,
                                caputo_arena *arena, caputo_error *error) {
    if (fills(row, CAPUTO_SET_TERMINAL)) {
        return caputo_read_terminal(row, text, arena, &(caputo_terminal){0}, error);
    }
    if (fills(row, CAPUTO_SET_PENALTY)) {
        return caputo_method_add_penalty(&(caputo_method){0}, CAPUTO_ALL_OBJECTIVES, text, error);
    }
    if (fills(row, CAPUTO_SET_CEILING)) {
        return caputo_read_numbers(row, text, arena, &(double *){NULL}, &(size_t){0}, error);
    }
    return strcmp(row->about.name, "device") == 0 ? check_device(text, error) : CAPUTO_OK;
}

static caputo_status read_switch(const caputo_setting_row *row, const char *text,
                                 const char **value, caputo_error *error) {
    /* In pairs of off and on. */
    static const char *const words[] = {"false", "true", "False", "True", "no", "yes", "0", "1"};
    size_t index = 1;
    if (text && *text && !caputo_find_name(text, CAPUTO_NAMES(words), &index)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`%s`: '%.80s' is neither true nor false",
                           row->about.name, text);
    }
    *value = words[index % 2];
    return CAPUTO_OK;
}

caputo_status caputo_read_value(const caputo_setting_row *row, const char *text,
                                caputo_arena *arena, const char **value, caputo_error *error) {
    const caputo_setting_kind kind = row->about.kind;
    size_t count = 0;
    if (kind == CAPUTO_SETTING_SWITCH) {
        return read_switch(row, text, value, error);
    }
    if (!text || !*text) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`%s` needs a value: %s", row->about.name,
                           row->about.placeholder);
    }
    if (kind == CAPUTO_SETTING_TEXT || kind == CAPUTO_SETTING_CHOICE) {
        CAPUTO_TRY(kind == CAPUTO_SETTING_TEXT ? check_text(row, text, arena, error)
                                               : caputo_read_choice(row, text, &count, error));
        *value = caputo_arena_print(arena, "%s", text);
    } else if (fills(row, CAPUTO_SET_BOUNDS) && caputo_row_is(row, CAPUTO_SETTING_REPEATABLE) &&
               strchr(text, '=')) {
        CAPUTO_TRY(
            caputo_read_named_bounds(row, text, arena, &(caputo_named_bounds *){NULL}, error));
        *value = caputo_arena_print(arena, "%s", text);
    } else if (row->range) {
        double *numbers = NULL;
        CAPUTO_TRY(caputo_read_numbers(row, text, arena, &numbers, &count, error));
        CAPUTO_TRY(caputo_write_numbers(row, numbers, count, arena, value, error));
    } else {
        int64_t integer = 0;
        CAPUTO_TRY(
            caputo_parse_integer(label_of(row).text, text, row->least, row->most, &integer, error));
        *value = caputo_arena_print(arena, "%" PRId64, integer);
    }
    return caputo_arena_check(arena, "the settings", error);
}

const char *caputo_anchor_value(const caputo_setting_row *row, const char *value,
                                const char *folder, caputo_arena *arena) {
    size_t index = 0;
    const bool is_path = fills(row, CAPUTO_SET_TERMINAL)
                             ? names_weights(value)
                             : caputo_row_is(row, CAPUTO_SETTING_PATH) &&
                                   !caputo_find_name(value, caputo_row_names(row), &index);
    char here[PATH_MAX];
    if (!is_path || *value == '/' || (!folder && !getcwd(here, sizeof here))) {
        return value;
    }
    const char *path = caputo_arena_print(arena, "%s/%s", folder ? folder : here, value);
    return path ? path : value;
}
