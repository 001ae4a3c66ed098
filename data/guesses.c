#include "data/guesses.h"

#include "data/survey.h"

enum {
    MOST_NAMES = 8,
    LEAK_ROWS = 2000, /* that are looked at */
    SURE_ROWS = 10    /* of each class, to rule out chance */
};

/* "a, b, c and 4 more" */
typedef struct name_list {
    caputo_text_line line;
    size_t count;
} name_list;

/* Cuts a long name between two characters. */
static int shown_length(const char *name) {
    size_t length = strnlen(name, 40);
    while (((unsigned char)name[length] & 0xc0) == 0x80) {
        length--;
    }
    return (int)length;
}

static void add_name(name_list *list, const char *name, const char *remark) {
    if (list->count++ < MOST_NAMES) {
        name = *name ? name : "(unnamed)";
        caputo_say(&list->line, "%s%.*s%s%s%s%s", list->count > 1 ? ", " : "", shown_length(name),
                   name, name[shown_length(name)] ? "..." : "", remark ? " (" : "",
                   remark ? remark : "", remark ? ")" : "");
    }
}

static const char *close_list(name_list *list) {
    if (list->count > MOST_NAMES) {
        caputo_say(&list->line, " and %zu more", list->count - MOST_NAMES);
    }
    return list->line.text;
}

static void add_guess(caputo_dataset *dataset, const char *topic, const char *text) {
    caputo_error line;
    caputo_error_set(&line, CAPUTO_OK, "%s", text);
    dataset->guesses[dataset->guess_count++] =
        (caputo_guess){topic, caputo_arena_print(&dataset->arena, "%s", line.message)};
}

static size_t count_missing(const caputo_dataset *dataset, size_t t) {
    const caputo_split *split = dataset->train.count ? &dataset->train : &dataset->test;
    const size_t tasks = (size_t)dataset->tasks;
    size_t missing = 0;
    for (size_t at = t; at < split->count * tasks; at += tasks) {
        missing += dataset->classes[t] ? split->labels[at] < 0 : isnan(split->targets[at]) != 0;
    }
    return missing;
}

static void describe_task(const caputo_binding *binding, int t, caputo_dataset *dataset) {
    const caputo_task *task = &dataset->schema.tasks[t];
    caputo_text_line line = {""};
    char buffer[32];
    const char *title = caputo_task_heading(&dataset->schema, t, buffer);
    caputo_say(&line, "%.*s%s%s: ", shown_length(title), title,
               title[shown_length(title)] ? "..." : "",
               binding->choice.is_by_content ? " (a guess; `label` names another)" : "");
    name_list classes = {0};
    for (size_t c = 0; c < task->classes.count; c++) {
        add_name(&classes, task->classes.names[c], NULL);
    }
    if (classes.count) {
        caputo_say(&line, "%zu class%s (%s)", classes.count, classes.count == 1 ? "" : "es",
                   close_list(&classes));
    } else {
        caputo_say(&line, "a number, of mean %.6g and deviation %.6g", task->mean, task->deviation);
    }
    if (task->reason) {
        caputo_say(&line, ", as %s", task->reason);
    }
    const size_t missing = count_missing(dataset, (size_t)t);
    if (missing) {
        caputo_say(&line, "; %zu sample%s none", missing, missing == 1 ? " has" : "s have");
    }
    add_guess(dataset, "label", line.text);
}

static void describe_grid(const caputo_binding *binding, caputo_dataset *dataset) {
    const caputo_schema *schema = &dataset->schema;
    caputo_text_line line = {""};
    caputo_say(&line, "%s of %d x %d x %d", schema->white ? "pictures" : "grids", dataset->channels,
               dataset->rows, dataset->columns);
    if (schema->white) {
        caputo_say(&line, ", with pixels from 0 to %g", schema->white);
    }
    if (schema->deviation[0] != 1 || schema->mean[0] != 0) {
        caputo_say(&line, ", scaled by a mean and deviation for each channel");
    }
    if (!binding->part->rows) {
        caputo_say(&line, " (`shape` flat takes the %zu values as features)", binding->part->width);
    }
    add_guess(dataset, "inputs", line.text);
}

static void describe_fields(caputo_dataset *dataset) {
    enum {
        NUMBERS,
        WORDS,
        DATES,
        GAPS,
        BOUNDED,
        IDS,
        UNUSED,
        LISTS
    };
    static const char *const topics[] = {"numbers",  "words", "dates", "gaps",
                                         "outliers", "ids",   "unused"};
    const caputo_schema *schema = &dataset->schema;
    name_list lists[LISTS] = {0};
    bool is_scaled = false;
    for (const caputo_field *field = schema->fields; field < schema->fields + schema->field_count;
         field++) {
        caputo_text_line remark = {""};
        if (field->kind == CAPUTO_FIELD_CATEGORY) {
            caputo_say(&remark, "%s%zu", field->has_outliers ? "the commonest " : "",
                       field->categories.count);
            add_name(&lists[WORDS], field->name, remark.text);
        } else if (field->kind == CAPUTO_FIELD_NUMBER || field->kind == CAPUTO_FIELD_DATE) {
            add_name(&lists[field->cycles ? DATES : NUMBERS], field->name,
                     field->is_day_first ? "day first" : NULL);
            is_scaled |= !field->cycles && (field->mean != 0 || field->deviation != 1);
        } else if (field->kind == CAPUTO_FIELD_ID || field->kind == CAPUTO_FIELD_UNUSED) {
            add_name(&lists[field->kind == CAPUTO_FIELD_ID ? IDS : UNUSED], field->name,
                     field->reason);
        }
        if (field->kind != CAPUTO_FIELD_CATEGORY && field->has_gaps) {
            add_name(&lists[GAPS], field->name, NULL);
        }
        if (field->kind != CAPUTO_FIELD_CATEGORY && field->has_outliers) {
            add_name(&lists[BOUNDED], field->name, NULL);
        }
    }
    const bool is_given = strchr(schema->scale, ',') != NULL;
    const char *const treatments[] = {!is_scaled ? "as they are"
                                      : is_given ? "scaled"
                                                 : "standardised",
                                      "one-hot",
                                      "as a time, and a place in the year and the week",
                                      "filled in with the mean",
                                      "held within bounds (`scale` standard leaves them)",
                                      "not features (`feature` keeps one)",
                                      "not features"};
    for (size_t i = 0; i < LISTS; i++) {
        caputo_text_line line = {""};
        if (lists[i].count) {
            caputo_say(&line, "%s: %s", close_list(&lists[i]), treatments[i]);
            add_guess(dataset, topics[i], line.text);
        }
    }
}

void caputo_list_guesses(const caputo_binding *binding, caputo_dataset *dataset) {
    for (int t = 0; t < binding->label_count; t++) {
        describe_task(binding, t, dataset);
    }
    if (dataset->schema.is_grid) {
        describe_grid(binding, dataset);
    }
    describe_fields(dataset);
}

/* ---- Warnings ---- */

static void warn_of_classes(const caputo_dataset *dataset, size_t t,
                            const caputo_data_observer *observer) {
    const caputo_task *task = &dataset->schema.tasks[t];
    const size_t tasks = (size_t)dataset->tasks;
    const caputo_split *const splits[] = {&dataset->train, &dataset->test};
    uint32_t counts[CAPUTO_MAX_CLASSES][2] = {{0}};
    for (size_t s = 0; s < 2; s++) {
        for (size_t at = t; at < splits[s]->count * tasks; at += tasks) {
            if (splits[s]->labels[at] >= 0) {
                counts[splits[s]->labels[at]][s]++;
            }
        }
    }
    name_list unseen = {0};
    name_list rare = {0};
    size_t seen = 0;
    for (size_t c = 0; c < task->classes.count; c++) {
        seen += counts[c][0] > 0;
        if (counts[c][0] == 0 && counts[c][1] > 0) {
            add_name(&unseen, task->classes.names[c], NULL);
        } else if (counts[c][0] > 0 && counts[c][0] < 3 &&
                   dataset->train.count >= 20 * task->classes.count) {
            add_name(&rare, task->classes.names[c], NULL);
        }
    }
    char buffer[32];
    const char *title = caputo_task_heading(&dataset->schema, (int)t, buffer);
    if (unseen.count) {
        caputo_data_warn(observer,
                         "%.60s: only held-out samples have the class %s, so they will count as "
                         "errors; `missing` leaves a class out",
                         title, close_list(&unseen));
    }
    if (rare.count) {
        caputo_data_warn(observer,
                         "%.60s: just one or two training samples have the class %s; if it is a "
                         "slip, correct it or name it with `missing`",
                         title, close_list(&rare));
    }
    /* With just three, -1, 0 and 1 are more likely a scale. */
    if (seen > 3 && strcmp(task->classes.names[0], "-1") == 0 &&
        strcmp(task->classes.names[1], "0") == 0) {
        caputo_data_warn(
            observer, "%.60s: -1 is taken for a class; give `missing` -1 if it means none", title);
    }
    if (seen < 2) {
        caputo_data_warn(observer, "%.60s: the training samples have %s, so nothing can be learnt",
                         title, seen ? "only one class" : "no label");
    }
}

static size_t sampled_row(const caputo_split *split, size_t i) {
    return split->count < LEAK_ROWS ? i : i * split->count / LEAK_ROWS;
}

/* Whether each class has a value or a category of its own. Most fields fail within a few rows. */
static bool names_the_class(const caputo_dataset *dataset, size_t t, size_t input, size_t width) {
    const caputo_split *split = &dataset->train;
    const int classes = dataset->classes[t];
    double of_classes[LEAK_ROWS / SURE_ROWS];
    if ((size_t)classes * SURE_ROWS > split->count || classes * SURE_ROWS > LEAK_ROWS) {
        return false;
    }
    for (int c = 0; c < classes; c++) {
        of_classes[c] = NAN;
    }
    int seen = 0;
    for (size_t i = 0; i < split->count && i < LEAK_ROWS; i++) {
        const size_t row = sampled_row(split, i);
        const int32_t label = split->labels[row * (size_t)dataset->tasks + t];
        double value = 0;
        for (size_t k = 0; k < width; k++) {
            value += (double)(k + 1) * split->features[row * (size_t)dataset->columns + input + k];
        }
        if (label < 0 || of_classes[label] == value) {
            continue;
        }
        for (int c = 0; c < classes; c++) {
            if (c == label ? !isnan(of_classes[c]) : of_classes[c] == value) {
                return false;
            }
        }
        of_classes[label] = value;
        seen++;
    }
    return seen > 1;
}

static bool lies_on_a_line(const caputo_dataset *dataset, size_t t, size_t input) {
    const caputo_split *split = &dataset->train;
    caputo_moments x = {0};
    caputo_moments y = {0};
    double products = 0;
    for (size_t i = 0; i < split->count && i < LEAK_ROWS; i++) {
        const size_t row = sampled_row(split, i);
        const double value = split->features[row * (size_t)dataset->columns + input];
        const double target = split->targets[row * (size_t)dataset->tasks + t];
        if (!isnan(target)) {
            caputo_moments_add(&x, value);
            caputo_moments_add(&y, target);
            products += (value - x.origin) * (target - y.origin);
        }
    }
    const double count = (double)x.count;
    const double covariance = (products - x.sum * y.sum / count) / count;
    return x.count >= SURE_ROWS &&
           fabs(covariance) > 0.99995 * caputo_moments_deviation(&x) * caputo_moments_deviation(&y);
}

static void warn_of_leaks(const caputo_dataset *dataset, size_t t,
                          const caputo_data_observer *observer) {
    const caputo_schema *schema = &dataset->schema;
    name_list leaks = {0};
    size_t input = 0;
    for (const caputo_field *field = schema->fields; field < schema->fields + schema->field_count;
         input += caputo_field_width(field++)) {
        const size_t width = field->kind == CAPUTO_FIELD_CATEGORY ? field->categories.count : 1;
        if (caputo_is_feature(field) &&
            (dataset->classes[t] ? names_the_class(dataset, t, input, width)
                                 : lies_on_a_line(dataset, t, input))) {
            add_name(&leaks, field->name, NULL);
        }
    }
    char buffer[32];
    if (leaks.count) {
        caputo_data_warn(observer,
                         "%.60s can be read exactly from %s, so the score may be false; `ignore` "
                         "any column that is made from the label",
                         caputo_task_heading(schema, (int)t, buffer), close_list(&leaks));
    }
}

void caputo_warn_of_labels(const caputo_dataset *dataset, const caputo_data_observer *observer) {
    for (size_t t = 0; t < (size_t)dataset->tasks; t++) {
        if (dataset->classes[t]) {
            warn_of_classes(dataset, t, observer);
        }
        if (!dataset->schema.is_grid) {
            warn_of_leaks(dataset, t, observer);
        }
    }
}
