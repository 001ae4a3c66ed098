/* A report's life, and reading it. */
#include "report/report.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static caputo_status lack_memory(caputo_error *error) {
    return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for the results");
}

caputo_status caputo_report_create(const caputo_report_options *options, caputo_report **report,
                                   caputo_error *error) {
    if (!report) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "caputo_report_create: `report` is NULL");
    }
    *report = NULL;
    if (options && options->size != sizeof *options) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "caputo_report_create: set the options' size to "
                           "sizeof(caputo_report_options), which is %zu in this release",
                           sizeof *options);
    }
    caputo_report *made = calloc(1, sizeof *made);
    if (!made) {
        return lack_memory(error);
    }
    made->options = options ? *options : (caputo_report_options){0};
    made->outcome = CAPUTO_FINISHED;
    made->json = json_object();
    made->stream = open_memstream(&made->text, &made->length);
    if (!made->json || !made->stream || fflush(made->stream) != 0) {
        caputo_report_destroy(made);
        return lack_memory(error);
    }
    *report = made;
    return CAPUTO_OK;
}

void caputo_report_destroy(caputo_report *report) {
    if (!report) {
        return;
    }
    caputo_page_discard(&report->page);
    if (report->stream) {
        fclose(report->stream);
    }
    free(report->draft.text);
    for (size_t k = 0; k < report->kept_count; k++) {
        free(report->kept[k].text);
    }
    free(report->text);
    free(report->json_text);
    json_decref(report->json);
    free(report);
}

caputo_status caputo_report_begin(caputo_report *report, caputo_error *error) {
    if (!report || report->begun) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "each command needs a report of its own, from caputo_report_create");
    }
    report->begun = true;
    return CAPUTO_OK;
}

caputo_outcome caputo_report_outcome(const caputo_report *report) {
    return report->outcome;
}

caputo_status caputo_report_text(const caputo_report *report, const char **text,
                                 caputo_error *error) {
    *text = report->out_of_memory ? "" : report->text;
    return report->out_of_memory ? lack_memory(error) : CAPUTO_OK;
}

caputo_status caputo_report_json(caputo_report *report, const char *failure, const char **json,
                                 caputo_error *error) {
    *json = "";
    if (report->options.omit_json) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "the report was created with omit_json, so it has no JSON");
    }
    if (failure) {
        caputo_json_set_text(report->json, "error", failure);
    }
    free(report->json_text);
    report->json_text = json_dumps(report->json, JSON_INDENT(2));
    if (!report->json_text) {
        return lack_memory(error);
    }
    *json = report->json_text;
    return CAPUTO_OK;
}

static const json_t *find(const caputo_report *report, const char *path) {
    const json_t *value = path && !report->options.omit_json ? report->json : NULL;
    while (value && *path) {
        const char *end = strchrnul(path, '/');
        const char *cursor = path;
        int64_t place = 0;
        if (!json_is_array(value)) {
            value = json_object_getn(value, path, (size_t)(end - path));
        } else if (caputo_scan_integer(&cursor, &place) && cursor == end && place >= 0) {
            value = json_array_get(value, (size_t)place);
        } else {
            value = NULL;
        }
        path = *end ? end + 1 : end;
    }
    return value;
}

size_t caputo_report_length(const caputo_report *report, const char *path) {
    const json_t *value = find(report, path);
    return json_is_array(value) ? json_array_size(value) : json_object_size(value);
}

const char *caputo_report_string(const caputo_report *report, const char *path) {
    return json_string_value(find(report, path));
}

static double number_of(const json_t *value) {
    if (json_is_boolean(value)) {
        return json_is_true(value);
    }
    return json_is_number(value) ? json_number_value(value) : NAN;
}

double caputo_report_number(const caputo_report *report, const char *path) {
    return number_of(find(report, path));
}

/* Counts every number, and copies those that there is room for. */
static bool gather(const json_t *value, double *values, size_t room, size_t *count) {
    if (json_is_array(value)) {
        bool numeric = true;
        for (size_t i = 0; numeric && i < json_array_size(value); i++) {
            numeric = gather(json_array_get(value, i), values, room, count);
        }
        return numeric;
    }
    if (*count < room) {
        values[*count] = number_of(value);
    }
    ++*count;
    return value && !json_is_string(value) && !json_is_object(value);
}

caputo_status caputo_report_numbers(const caputo_report *report, const char *path, double *values,
                                    size_t *count, caputo_error *error) {
    const size_t room = values ? *count : 0;
    *count = 0;
    if (!gather(find(report, path), values, room, count)) {
        *count = 0;
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the report has no numbers at '%.80s'",
                           path ? path : "");
    }
    if (values && *count > room) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "'%.80s' has %zu numbers, but there is room for only %zu", path, *count,
                           room);
    }
    return CAPUTO_OK;
}
