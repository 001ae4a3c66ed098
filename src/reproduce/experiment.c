#include "reproduce/experiment.h"

#include "core/clock.h"
#include "core/limits.h"

static const char table_name[] = "results.csv";

caputo_status caputo_experiment_begin(caputo_experiment *experiment, caputo_error *error) {
    experiment->started = caputo_seconds();
    return caputo_report_claim(experiment->report,
                               caputo_settings_text(experiment->settings, "out"),
                               caputo_settings_has(experiment->settings, "overwrite"),
                               (const char *const[]){table_name, NULL}, error);
}

void caputo_experiment_remark(caputo_experiment *experiment, const char *remark) {
    if (remark && experiment->remark_count < CAPUTO_COUNT_OF(experiment->remarks)) {
        experiment->remarks[experiment->remark_count++] = remark;
    }
}

caputo_status caputo_experiment_present(caputo_experiment *experiment, const char *title,
                                        caputo_error *error) {
    caputo_report *report = experiment->report;
    CAPUTO_TRY(caputo_arena_check(&experiment->arena, "the results", error));
    caputo_report_end_progress(report);
    caputo_report_print(report, "%s\n\n", title);
    caputo_report_print_table(report, &experiment->table);
    json_t *remarks = caputo_json_add_list(report->json, "remarks");
    for (size_t i = 0; i < experiment->remark_count; i++) {
        caputo_report_print(report, "\n");
        caputo_report_print_paragraph(report, experiment->remarks[i]);
        json_array_append_new(remarks, caputo_json_text(experiment->remarks[i]));
    }
    if (!caputo_report_wants_files(report)) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(caputo_report_save_table(report, table_name, &experiment->table, error));
    CAPUTO_TRY(caputo_report_open_page(report, title, error));
    caputo_page_table(&report->page, &experiment->table);
    for (size_t i = 0; i < experiment->remark_count; i++) {
        caputo_page_text(&report->page, "%s", experiment->remarks[i]);
    }
    return CAPUTO_OK;
}

caputo_status caputo_experiment_end(caputo_experiment *experiment, caputo_error *error) {
    caputo_report *report = experiment->report;
    caputo_json_set_real(report->json, "seconds", caputo_seconds() - experiment->started);
    if (!caputo_report_wants_files(report)) {
        caputo_report_note(report, "For the plots, add `out` DIR.");
        return CAPUTO_OK;
    }
    CAPUTO_TRY(caputo_report_close_page(report, error));
    if (caputo_report_has_folder(report)) {
        caputo_report_note(report, "The plots are in %s/report.html", report->folder);
    }
    return CAPUTO_OK;
}
