#include "cli/reproduce.h"

#include "cli/json.h"
#include "cli/output.h"
#include "core/clock.h"

static const char table_name[] = "results.csv";

static void show_progress(void *context, size_t done, size_t total) {
    cli_progress *progress = context;
    progress->total = (double)total;
    cli_progress_update(progress, (double)done, NULL);
}

caputo_observer cli_findings_observer(cli_findings *findings) {
    findings->progress = cli_progress_start("batches", 0, 0);
    return (caputo_observer){show_progress, &findings->progress};
}

void cli_add_remark(cli_findings *findings, const char *remark) {
    if (remark && findings->remark_count < CAPUTO_COUNT_OF(findings->remarks)) {
        findings->remarks[findings->remark_count++] = remark;
    }
}

caputo_status cli_present(cli_call *call, const char *title, cli_findings *findings,
                          caputo_error *error) {
    CAPUTO_TRY(caputo_arena_check(&findings->arena, "the results", error));
    cli_print("%s\n\n", title);
    CAPUTO_TRY(cli_print_table(&findings->table, error));
    json_t *remarks = cli_json_add_list(call->json, "remarks");
    for (size_t i = 0; i < findings->remark_count; i++) {
        cli_print("\n");
        cli_print_wrapped(findings->remarks[i], 0);
        json_array_append_new(remarks, cli_json_text(findings->remarks[i]));
    }
    if (!findings->page) {
        return CAPUTO_OK;
    }
    const char *folder = cli_text(call, "--out", NULL);
    char path[PATH_MAX];
    CAPUTO_TRY(caputo_join_path(path, folder, table_name, error));
    CAPUTO_TRY(caputo_table_write_csv(&findings->table, path, error));
    CAPUTO_TRY(caputo_join_path(path, folder, "report.html", error));
    CAPUTO_TRY(caputo_page_open(findings->page, path, title, error));
    caputo_page_table(findings->page, &findings->table);
    for (size_t i = 0; i < findings->remark_count; i++) {
        caputo_page_text(findings->page, "%s", findings->remarks[i]);
    }
    return CAPUTO_OK;
}

caputo_status cli_run_experiment(cli_call *call, cli_experiment *experiment, void *context,
                                 caputo_error *error) {
    const char *folder = cli_text(call, "--out", NULL);
    CAPUTO_TRY(cli_claim_folder(call, folder, (const char *const[]){table_name, NULL}, error));
    const double started = caputo_seconds();
    caputo_page page = {0};
    cli_findings findings = {.context = context, .page = folder ? &page : NULL};
    const caputo_status status = experiment(call, &findings, error);
    caputo_table_free(&findings.table);
    caputo_arena_free(&findings.arena);
    if (status != CAPUTO_OK) {
        caputo_page_discard(&page);
        return status;
    }
    cli_json_set_real(call->json, "seconds", caputo_seconds() - started);
    if (!folder) {
        cli_note("For the plots, add --out DIR.");
        return CAPUTO_OK;
    }
    CAPUTO_TRY(caputo_page_close(&page, error));
    cli_note("The plots are in %s", page.file.path);
    return CAPUTO_OK;
}

const cli_command cli_reproduce_command = {
    .name = "reproduce",
    .summary = "rerun a published experiment, and set our figures beside theirs",
    .description = "Reruns a published experiment, and sets our figures beside the published ones. "
                   "Where a published figure cannot be right, it says why.",
    .host_only = true,
    .subcommands = (const cli_command *const[]){
        &cli_reproduce_examples_command, &cli_reproduce_quadratics_command,
        &cli_reproduce_two_task_command, &cli_reproduce_table3_command, NULL}};
