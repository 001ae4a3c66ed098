#include "cli/output.h"
#include "cli/parse.h"
#include "cli/progress.h"
#include "core/clock.h"

#include "data/catalogue.h"

#include <limits.h>
#include <math.h>
#include <omp.h>
#include <string.h>
#include <unistd.h>

size_t cli_count(const cli_call *call, const char *flag) {
    size_t count = 0;
    for (size_t i = 0; i < call->argument_count; i++) {
        count += strcmp(call->arguments[i].name, flag) == 0;
    }
    return count;
}

const char *cli_nth(const cli_call *call, const char *flag, size_t index) {
    for (size_t i = 0; i < call->argument_count; i++) {
        if (strcmp(call->arguments[i].name, flag) == 0 && index-- == 0) {
            return call->arguments[i].value;
        }
    }
    return NULL;
}

bool cli_has(const cli_call *call, const char *flag) {
    return cli_count(call, flag) > 0;
}

const char *cli_text(const cli_call *call, const char *flag, const char *fallback) {
    const size_t count = cli_count(call, flag);
    return count ? cli_nth(call, flag, count - 1) : fallback;
}

caputo_status cli_integer(const cli_call *call, const char *flag, int64_t low, int64_t high,
                          int64_t *value, caputo_error *error) {
    const char *text = cli_text(call, flag, NULL);
    return text ? caputo_parse_integer(flag, text, low, high, value, error) : CAPUTO_OK;
}

caputo_status cli_real(const cli_call *call, const char *flag, double *value, caputo_error *error) {
    const char *text = cli_text(call, flag, NULL);
    return text ? caputo_parse_real(flag, text, value, error) : CAPUTO_OK;
}

caputo_status cli_reals(const cli_call *call, const char *flag, double *values, size_t capacity,
                        size_t *count, caputo_error *error) {
    const char *text = cli_text(call, flag, NULL);
    return text ? caputo_parse_reals(flag, text, values, capacity, count, error) : CAPUTO_OK;
}

caputo_status cli_choice(const cli_call *call, const char *flag, caputo_names names, size_t *index,
                         caputo_error *error) {
    const char *text = cli_text(call, flag, NULL);
    return text ? caputo_parse_name(flag, text, names, index, error) : CAPUTO_OK;
}

caputo_status cli_assume_flag(cli_call *call, const char *flag, const char *value,
                              caputo_arena *arena, caputo_error *error) {
    if (cli_has(call, flag)) {
        return CAPUTO_OK;
    }
    cli_argument *arguments = CAPUTO_NEW(arena, cli_argument, call->argument_count + 1);
    const char *kept = caputo_arena_print(arena, "%s", value);
    CAPUTO_TRY(caputo_arena_check(arena, "the flags", error));
    memcpy(arguments, call->arguments, call->argument_count * sizeof *arguments);
    arguments[call->argument_count++] = (cli_argument){flag, kept};
    call->arguments = arguments;
    return CAPUTO_OK;
}

static bool is_path(const cli_argument *argument) {
    const char *name = argument->name;
    if (strcmp(name, "--data") == 0) {
        return !caputo_find_named_set(argument->value);
    }
    if (strcmp(name, "--terminal") == 0) {
        return strstr(argument->value, ".safetensors") != NULL;
    }
    return strcmp(name, "--data-dir") == 0 || strcmp(name, "--weights") == 0 ||
           strcmp(name, "--reference") == 0;
}

const char *cli_lasting_value(const cli_argument *argument, caputo_arena *arena) {
    char here[PATH_MAX];
    const bool relative = is_path(argument) && *argument->value != '/' && getcwd(here, sizeof here);
    const char *absolute =
        relative ? caputo_arena_print(arena, "%s/%s", here, argument->value) : NULL;
    return absolute ? absolute : argument->value;
}

static caputo_status add_penalties(const cli_call *call, const int *widths, caputo_method *method,
                                   caputo_error *error) {
    int first = CAPUTO_ALL_OBJECTIVES;
    int count = 1;
    size_t seen = 0;
    for (size_t i = 0; i < call->argument_count; i++) {
        const cli_argument *argument = &call->arguments[i];
        if (strcmp(argument->name, "--objective") == 0) {
            first = seen ? first + count : 0;
            count = widths ? widths[seen] : 1;
            seen++;
        }
        for (int j = first; strcmp(argument->name, "--penalty") == 0 && j < first + count; j++) {
            CAPUTO_TRY(caputo_method_add_penalty(method, j, argument->value, error));
        }
    }
    return CAPUTO_OK;
}

static caputo_status apply_settings(const cli_call *call, const int *widths, caputo_method *method,
                                    caputo_error *error) {
    for (size_t i = 0; i < call->argument_count; i++) {
        const cli_argument *argument = &call->arguments[i];
        const caputo_setting *setting = caputo_setting_find("train", argument->name);
        if (setting && (setting->properties & CAPUTO_SETTING_OF_METHOD) &&
            strcmp(setting->name, "penalty") != 0) {
            CAPUTO_TRY(caputo_method_set(method, setting->name, argument->value, error));
        }
    }
    return add_penalties(call, widths, method, error);
}

caputo_status cli_method(const cli_call *call, const int *widths, caputo_method **method,
                         caputo_error *error) {
    CAPUTO_TRY(caputo_method_create(cli_text(call, "--method", NULL), method, error));
    const caputo_status status = apply_settings(call, widths, *method, error);
    if (status != CAPUTO_OK) {
        caputo_method_destroy(*method);
        *method = NULL;
    }
    return status;
}

static caputo_report *report;

caputo_status cli_legacy_start(cli_call *call, caputo_arena *arena, caputo_error *error) {
    size_t count = 0;
    while (caputo_settings_entry(call->settings, count, NULL)) {
        count++;
    }
    call->arguments = CAPUTO_NEW(arena, cli_argument, count + 1);
    CAPUTO_TRY(caputo_arena_check(arena, "the flags", error));
    for (size_t i = 0; i < count; i++) {
        const char *value = NULL;
        const caputo_setting *setting = caputo_settings_entry(call->settings, i, &value);
        if (strcmp(setting->name, "recipe") != 0 &&
            caputo_settings_has(call->settings, setting->name)) {
            call->arguments[call->argument_count++] =
                (cli_argument){caputo_arena_print(arena, "--%s", setting->name),
                               setting->placeholder ? value : ""};
        }
    }
    if (call->wants_json) {
        call->arguments[call->argument_count++] = (cli_argument){"--json", ""};
    }
    call->seed = (uint64_t)caputo_settings_integer(call->settings, "seed");
    call->threads = (int)caputo_settings_integer(call->settings, "threads");
    call->device = caputo_settings_text(call->settings, "device");
    if (call->report) {
        report = call->report;
        call->json = report->json;
        if (call->threads) {
            omp_set_num_threads(call->threads);
        }
    }
    return caputo_arena_check(arena, "the flags", error);
}

caputo_status cli_parse(const cli_command *root, int argc, char **argv, caputo_arena *arena,
                        cli_call *call, caputo_error *error) {
    argv[argc] = NULL;
    CAPUTO_TRY(cli_read_line(root, argv + 1, call, error));
    const caputo_status status = cli_legacy_start(call, arena, error);
    for (size_t i = 0; i < call->argument_count; i++) {
        call->arguments[i].value = caputo_arena_print(arena, "%s", call->arguments[i].value);
    }
    call->device = cli_text(call, "--device", "auto");
    caputo_settings_destroy(call->settings);
    call->settings = NULL;
    return status;
}

caputo_status cli_print_table(const caputo_table *table, caputo_error *error) {
    caputo_report_print_table(report, table);
    return caputo_arena_check(&table->arena, "a table", error);
}

cli_progress cli_progress_start(const char *unit, double done, double total) {
    return (cli_progress){.unit = unit,
                          .total = total,
                          .first = done,
                          .started = caputo_seconds(),
                          .drawn = -INFINITY};
}

void cli_progress_update(cli_progress *progress, double done, const char *label) {
    const double now = caputo_seconds();
    if (cli_is_interactive() && now - progress->drawn >= 0.1) {
        progress->drawn = now;
        const double rate = (done - progress->first) / fmax(now - progress->started, 1e-6);
        cli_show_progress(NULL, &(caputo_progress){progress->unit, label ? label : "", done,
                                                   progress->total, rate});
    }
}

void cli_progress_end(void) {
    cli_set_status_line("");
}
