/* What a command tells its caller on the way. */
#include "core/clock.h"
#include "report/report.h"

#include <math.h>
#include <stdarg.h>

static const double seconds_between_updates = 0.1;

CAPUTO_PRINTF(3, 0)
static void send_line(const caputo_report *report, caputo_message_kind kind, const char *format,
                      va_list arguments) {
    if (!report || !report->options.on_message) {
        return;
    }
    char line[4096];
    vsnprintf(line, sizeof line, format, arguments);
    for (char *cursor = line; *cursor; cursor++) {
        if ((unsigned char)*cursor < ' ' || *cursor == '\177') {
            *cursor = ' ';
        }
    }
    report->options.on_message(report->options.context, kind, line);
}

void caputo_report_note(caputo_report *report, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    send_line(report, CAPUTO_MESSAGE_NOTE, format, arguments);
    va_end(arguments);
}

void caputo_report_warn(caputo_report *report, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    send_line(report, CAPUTO_MESSAGE_WARNING, format, arguments);
    va_end(arguments);
}

void caputo_report_begin_progress(caputo_report *report, const char *unit, double done,
                                  double total) {
    if (report) {
        report->progress = (caputo_progress){.unit = unit, .done = done, .total = total};
        report->skipped = done;
        report->started = caputo_seconds();
        report->last_told = -INFINITY;
    }
}

void caputo_report_advance(caputo_report *report, double done, const char *label) {
    if (!report || !report->options.on_progress) {
        return;
    }
    const double now = caputo_seconds();
    if (now - report->last_told < seconds_between_updates) {
        return;
    }
    report->last_told = now;
    report->progress.done = done;
    report->progress.label = label ? label : "";
    report->progress.rate = (done - report->skipped) / fmax(now - report->started, 1e-6);
    report->options.on_progress(report->options.context, &report->progress);
}

void caputo_report_end_progress(caputo_report *report) {
    if (report && report->options.on_progress) {
        report->options.on_progress(report->options.context, NULL);
    }
}

bool caputo_report_should_stop(const caputo_report *report) {
    return report && report->options.should_stop &&
           report->options.should_stop(report->options.context) != 0;
}
