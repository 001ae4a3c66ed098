#include "selftest/selftest.h"

#include "cli/command.h"
#include "cli/json.h"
#include "cli/output.h"
#include "cli/progress.h"
#include "core/clock.h"
#include "kernels/device.h"

#include <string.h>

static const cli_flag flags[] = {
    {"--quick", NULL, "leave out the checks at training sizes"},
    {"--check", "NAME", "run only the checks whose names start with NAME, such as exact/"},
    {"--list", NULL, "name the checks, and run none"},
    {0},
};

/* Opens the device once, to learn which it is; each check then opens it afresh. */
static caputo_status choose_device(cli_call *call, caputo_selftest_options *options,
                                   caputo_error *error) {
    caputo_device *device = NULL;
    caputo_error fallback = {0};
    CAPUTO_TRY(caputo_device_open(call->device, &options->device, &device, &fallback, error));
    options->backend = device->backend;
    const char *cursor = device->name;
    int64_t index = 0;
    if (caputo_scan_word(&cursor, "cuda:") && caputo_scan_integer(&cursor, &index)) {
        options->device.index = (int)index;
    }
    if (fallback.status != CAPUTO_OK) {
        cli_note("No GPU is used: %s", fallback.message);
    }
    cli_note("Checking %s: %s", device->name, device->description);
    cli_json_set_text(call->json, "device", device->name);
    cli_json_set_text(call->json, "description", device->description);
    caputo_device_close(device);
    return CAPUTO_OK;
}

static caputo_status show_report(cli_call *call, const caputo_selftest_report *report,
                                 caputo_error *error) {
    static const char *const headings[] = {"operation",     "result",   "calls",
                                           "error / bound", "total ms", "slowest ms"};
    caputo_table table = {0};
    caputo_table_headings(&table, headings, CAPUTO_COUNT_OF(headings));
    json_t *operations = cli_json_add_list(call->json, "operations");
    for (int i = 0; i < report->count; i++) {
        const caputo_operation_record *record = &report->operations[i];
        caputo_table_text(&table, "%s", record->name);
        caputo_table_text(&table, "%s", record->failures ? "FAILED" : "ok");
        caputo_table_fixed(&table, record->calls, 0);
        caputo_table_fixed(&table, record->worst, 3);
        caputo_table_fixed(&table, 1e3 * record->seconds, 2);
        caputo_table_fixed(&table, 1e3 * record->slowest, 3);

        json_t *operation = cli_json_append_object(operations);
        cli_json_set_text(operation, "name", record->name);
        cli_json_set_integer(operation, "calls", record->calls);
        cli_json_set_integer(operation, "failures", record->failures);
        cli_json_set_real(operation, "error_over_bound", record->worst);
        cli_json_set_real(operation, "seconds", record->seconds);
        cli_json_set_real(operation, "slowest_seconds", record->slowest);
    }
    const caputo_status status = cli_print_table(&table, error);
    caputo_table_free(&table);
    return status;
}

/* The first check from `check` on that the flags ask for, with its name; -1 if there is none. */
static int next_check(const cli_call *call, int check, char name[CAPUTO_CHECK_NAME]) {
    const char *prefix = cli_text(call, "--check", "");
    for (const int count = caputo_selftest_count(!cli_has(call, "--quick")); check < count;
         check++) {
        caputo_selftest_name(check, name);
        if (strncmp(name, prefix, strlen(prefix)) == 0) {
            return check;
        }
    }
    return -1;
}

static caputo_status run_checks(cli_call *call, int count, caputo_error *error) {
    caputo_selftest_options options = {
        .device.threads = call->threads,
        .seed = call->seed,
        .full = !cli_has(call, "--quick"),
        .repeats = true,
    };
    CAPUTO_TRY(choose_device(call, &options, error));
    json_t *failures = cli_json_add_list(call->json, "failures");
    caputo_selftest_report report = {0};
    const double started = caputo_seconds();
    cli_progress progress = cli_progress_start("checks", 0, count);
    char name[CAPUTO_CHECK_NAME];
    int done = 0;
    for (int i = next_check(call, 0, name); i >= 0; i = next_check(call, i + 1, name)) {
        cli_progress_update(&progress, done++, name);
        caputo_error failure;
        if (caputo_selftest_run(i, &options, &report, &failure) != CAPUTO_OK) {
            cli_warn("%s", failure.message);
            json_array_append_new(failures, cli_json_text(failure.message));
        }
    }
    cli_progress_end();
    const double seconds = caputo_seconds() - started;
    const int failed = (int)json_array_size(failures);
    CAPUTO_TRY(show_report(call, &report, error));
    cli_print("%d of %d checks passed in %.1f s\n", count - failed, count, seconds);
    cli_json_set_integer(call->json, "passed", count - failed);
    cli_json_set_real(call->json, "seconds", seconds);
    if (failed > 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE,
                           "%d of %d checks failed, so results from this device cannot be trusted; "
                           "please report this output together with that of caputo --version",
                           failed, count);
    }
    return CAPUTO_OK;
}

static caputo_status run(cli_call *call, caputo_error *error) {
    const bool lists = cli_has(call, "--list");
    json_t *names = cli_json_add_list(call->json, "checks");
    char name[CAPUTO_CHECK_NAME];
    for (int i = next_check(call, 0, name); i >= 0; i = next_check(call, i + 1, name)) {
        json_array_append_new(names, cli_json_text(name));
        if (lists) {
            cli_print("%s\n", name);
        }
    }
    if (json_array_size(names) == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "--check: no %scheck's name starts with '%.80s'; --list names them",
                           cli_has(call, "--quick") ? "quick " : "", cli_text(call, "--check", ""));
    }
    return lists ? CAPUTO_OK : run_checks(call, (int)json_array_size(names), error);
}

const cli_command cli_selftest_command = {
    .name = "selftest",
    .summary = "check each operation of a device against the reference",
    .description =
        "Runs every operation of the backend at awkward sizes and at training sizes, and compares "
        "it with a double-precision reference. Each call is made twice: the bits must agree, and "
        "the second is timed. A write outside an operation's results fails it too.",
    .flags = flags,
    .examples = "caputo selftest --device cuda\n"
                "caputo selftest --device cpu --quick\n"
                "caputo selftest --check exact/lenet --seed 7\n",
    .run = run,
};
