#include "settings/method.h"

#include "settings/entries.h"
#include "settings/rows.h"
#include "settings/value.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const caputo_setting_row *row_for(size_t slot) {
    const caputo_names table = caputo_setting_rows();
    const caputo_setting_row *rows = table.rows;
    for (size_t i = 0; i < table.count; i++) {
        if (caputo_row_is(&rows[i], CAPUTO_SETTING_OF_METHOD) && rows[i].slot == slot) {
            return &rows[i];
        }
    }
    return NULL;
}

const char *caputo_method_setting_name(size_t index) {
    const caputo_setting_row *row = row_for(index);
    return row ? row->about.name : NULL;
}

static caputo_status keep_if_ok(caputo_status status, caputo_method **method) {
    if (status != CAPUTO_OK) {
        caputo_method_destroy(*method);
        *method = NULL;
    }
    return status;
}

caputo_status caputo_method_create(const char *name, caputo_method **method, caputo_error *error) {
    if (!method) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "caputo_method_create: method is NULL");
    }
    *method = calloc(1, sizeof **method);
    if (!*method) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for a method");
    }
    return keep_if_ok(name ? caputo_method_set(*method, "method", name, error) : CAPUTO_OK, method);
}

void caputo_method_destroy(caputo_method *method) {
    if (method) {
        caputo_arena_free(&method->terminal_memory);
        caputo_arena_free(&method->bounds_memory);
        free(method);
    }
}

static caputo_status add_named_bounds(caputo_method *method, const caputo_setting_row *row,
                                      const char *text, caputo_error *error) {
    caputo_named_bounds *added = NULL;
    CAPUTO_TRY(caputo_read_named_bounds(row, text, &method->bounds_memory, &added, error));
    *(method->named_bounds ? &method->last_named_bounds->next : &method->named_bounds) = added;
    method->last_named_bounds = added;
    return CAPUTO_OK;
}

static caputo_status fill_slot(caputo_method *method, const caputo_setting_row *row,
                               const char *text, caputo_arena *arena, caputo_error *error) {
    caputo_setting_value value = {row->about.name, .count = 1};
    if (row->slot == CAPUTO_SET_PENALTY) {
        return caputo_method_add_penalty(method, CAPUTO_ALL_OBJECTIVES, text, error);
    }
    if (row->slot == CAPUTO_SET_BOUNDS && strchr(text, '=')) {
        return add_named_bounds(method, row, text, error);
    }
    if (row->slot == CAPUTO_SET_TERMINAL) {
        caputo_terminal terminal;
        CAPUTO_TRY(caputo_read_terminal(row, text, arena, &terminal, error));
        terminal = caputo_copy_terminal(arena, terminal);
        CAPUTO_TRY(caputo_arena_check(arena, "`terminal`", error));
        /* The method keeps this memory, and the caller frees the former terminal's. */
        const caputo_arena former = method->terminal_memory;
        method->terminal_memory = *arena;
        method->terminal = terminal;
        *arena = former;
    } else if (row->about.kind == CAPUTO_SETTING_CHOICE) {
        size_t index = 0;
        CAPUTO_TRY(caputo_read_choice(row, text, &index, error));
        value.numbers[0] = (double)index;
        value.row = caputo_row_at(caputo_row_names(row), index);
    } else {
        double *numbers = NULL;
        CAPUTO_TRY(caputo_read_numbers(row, text, arena, &numbers, &value.count, error));
        memcpy(value.numbers, numbers, value.count * sizeof *numbers);
    }
    method->values[row->slot] = value;
    return CAPUTO_OK;
}

static caputo_status find_row(const caputo_method *method, const char *setting, const void *value,
                              const caputo_setting_row **row, caputo_error *error) {
    if (!method || !setting || !value) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "a method, a setting's name and its value must not be NULL");
    }
    const char *names[CAPUTO_SETTING_COUNT];
    for (size_t i = 0; i < CAPUTO_COUNT_OF(names); i++) {
        names[i] = caputo_method_setting_name(i);
    }
    size_t slot = 0;
    CAPUTO_TRY(caputo_parse_name("method setting", setting, CAPUTO_NAMES(names), &slot, error));
    *row = row_for(slot);
    return CAPUTO_OK;
}

caputo_status caputo_method_set(caputo_method *method, const char *setting, const char *value,
                                caputo_error *error) {
    const caputo_setting_row *row = NULL;
    CAPUTO_TRY(find_row(method, setting, value, &row, error));
    caputo_arena arena = {0};
    const caputo_status status = fill_slot(method, row, value, &arena, error);
    caputo_arena_free(&arena);
    return status;
}

caputo_status caputo_method_set_numbers(caputo_method *method, const char *setting,
                                        const double *values, size_t count, caputo_error *error) {
    const caputo_setting_row *row = NULL;
    CAPUTO_TRY(find_row(method, setting, values, &row, error));
    caputo_arena arena = {0};
    const char *text = NULL;
    caputo_status status = caputo_write_numbers(row, values, count, &arena, &text, error);
    if (status == CAPUTO_OK) {
        status = caputo_method_set(method, setting, text, error);
    }
    caputo_arena_free(&arena);
    return status;
}

/* The objectives that the entries since the last "objective" belong to. */
typedef struct owners {
    int first, width;
    double ceilings[CAPUTO_MAX_OBJECTIVES]; /* as given for them */
    size_t ceiling_count;
} owners;

/* Repeated values make one list, since a recipe's array of them means that. */
static caputo_status add_ceilings(owners *of, const char *text, caputo_error *error) {
    caputo_arena arena = {0};
    double *numbers = NULL;
    size_t count = 0;
    const caputo_status status =
        caputo_read_numbers(row_for(CAPUTO_SET_CEILING), text, &arena, &numbers, &count, error);
    for (size_t k = 0; status == CAPUTO_OK && k < count; k++, of->ceiling_count++) {
        of->ceilings[of->ceiling_count % CAPUTO_MAX_OBJECTIVES] = numbers[k];
    }
    caputo_arena_free(&arena);
    return status;
}

/* `total` counts the objectives, and is 0 where a problem or the default will supply them. */
static caputo_status place_ceilings(const owners *of, size_t total, caputo_method *method,
                                    caputo_error *error) {
    caputo_setting_value *all = &method->values[CAPUTO_SET_CEILING];
    if (of->ceiling_count == 0 || total > CAPUTO_MAX_OBJECTIVES) {
        return CAPUTO_OK;
    }
    if (total == 0) {
        return caputo_method_set_numbers(method, "ceiling", of->ceilings, of->ceiling_count, error);
    }
    for (all->name = "ceiling"; all->count < total; all->count++) {
        all->numbers[all->count] = INFINITY;
    }
    const bool for_all = of->first == CAPUTO_ALL_OBJECTIVES;
    return caputo_spread_ceilings(of->ceilings, of->ceiling_count,
                                  for_all ? total : (size_t)of->width,
                                  all->numbers + (for_all ? 0 : of->first), error);
}

static caputo_status apply(const caputo_settings *settings, const int *widths,
                           caputo_method *method, caputo_error *error) {
    const caputo_entries *entries = caputo_entries_of(settings);
    size_t total = 0;
    for (size_t i = caputo_settings_count(settings, "objective"); i-- > 0;) {
        total += widths ? (size_t)widths[i] : 1;
    }
    owners of = {.first = CAPUTO_ALL_OBJECTIVES, .width = 1};
    size_t seen = 0;
    for (size_t i = 0; i < entries->count; i++) {
        const caputo_entry *entry = &entries->list[i];
        if (caputo_entry_is(entry, "objective")) {
            CAPUTO_TRY(place_ceilings(&of, total, method, error));
            of = (owners){.first = seen ? of.first + of.width : 0,
                          .width = widths ? widths[seen] : 1};
            seen++;
        } else if (caputo_entry_is(entry, "penalty")) {
            for (int j = of.first; j < of.first + of.width; j++) {
                CAPUTO_TRY(caputo_method_add_penalty(method, j, entry->value, error));
            }
        } else if (caputo_entry_is(entry, "ceiling")) {
            CAPUTO_TRY(add_ceilings(&of, entry->value, error));
        } else if (caputo_row_is(entry->row, CAPUTO_SETTING_OF_METHOD)) {
            CAPUTO_TRY(caputo_method_set(method, entry->row->about.name, entry->value, error));
        }
    }
    return place_ceilings(&of, total, method, error);
}

caputo_status caputo_settings_method(const caputo_settings *settings, const int *widths,
                                     caputo_method **method, caputo_error *error) {
    CAPUTO_TRY(caputo_method_create(NULL, method, error));
    return keep_if_ok(apply(settings, widths, *method, error), method);
}
