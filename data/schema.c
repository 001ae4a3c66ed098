#include "data/schema.h"

#include "core/text.h"
#include "data/part.h"

#include <float.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>

static const char *const kinds[] = {"label",  "id",   "split",    "unused",
                                    "number", "date", "category", "pixel"};

static bool is_shape(const int shape[3]) {
    return shape[0] >= 1 && shape[0] <= CAPUTO_MAX_CHANNELS && shape[1] >= 1 && shape[2] >= 1 &&
           (double)shape[0] * shape[1] * shape[2] <= CAPUTO_MAX_SAMPLE_VALUES;
}

bool caputo_read_shape(const char *text, int shape[3]) {
    for (int axis = 0; axis < 3; axis++) {
        int64_t extent = 0;
        if (!caputo_scan_integer(&text, &extent) || extent < 1 || extent > INT32_MAX ||
            (axis < 2 ? !caputo_scan_word(&text, ",") : *text)) {
            return false;
        }
        shape[axis] = (int)extent;
    }
    return is_shape(shape);
}

const char *caputo_task_heading(const caputo_schema *schema, int task, char buffer[32]) {
    snprintf(buffer, 32, schema->task_count > 1 ? "label%d" : "label", task);
    return task < schema->task_count && *schema->tasks[task].name ? schema->tasks[task].name
                                                                  : buffer;
}

/* ---- Writing ---- */

static json_t *write_texts(const char *const *texts, size_t most) {
    json_t *list = json_array();
    for (size_t i = 0; texts && i < most && texts[i]; i++) {
        json_array_append_new(list, json_string(texts[i]));
    }
    return list;
}

/* What is false, 0 or unbounded is left out, since a table may have many columns. */
static void add_flag(json_t *object, const char *key, bool flag) {
    if (flag) {
        json_object_set_new(object, key, json_true());
    }
}

static void add_real(json_t *object, const char *key, double value, double usual) {
    if (value != usual) {
        json_object_set_new(object, key, json_real(value));
    }
}

static json_t *write_field(const caputo_field *field) {
    json_t *json = json_pack("{ss ss}", "name", field->name, "kind", kinds[field->kind]);
    if (field->kind == CAPUTO_FIELD_CATEGORY) {
        json_object_set_new(json, "categories",
                            write_texts(field->categories.names, field->categories.count));
        add_flag(json, "exact", field->categories.is_exact);
    } else if (field->kind == CAPUTO_FIELD_NUMBER || field->kind == CAPUTO_FIELD_DATE) {
        add_real(json, "mean", field->mean, 0);
        add_real(json, "deviation", field->deviation, 1);
        add_real(json, "fill", field->fill, field->mean);
        add_real(json, "low", field->low, -DBL_MAX);
        add_real(json, "high", field->high, DBL_MAX);
        add_flag(json, "marks_gaps", field->marks_gaps);
        add_flag(json, "day_first", field->is_day_first);
        add_flag(json, "month_first", field->is_month_first);
    }
    if (field->cycles) {
        json_object_set_new(json, "cycles", json_integer(field->cycles));
    }
    return json;
}

static json_t *write_task(const caputo_task *task) {
    const size_t count = task->classes.count;
    json_t *json = json_pack("{ss so* so*}", "name", task->name, "classes",
                             count ? write_texts(task->classes.names, count) : NULL, "one_hot",
                             task->one_hot ? write_texts(task->one_hot, count) : NULL);
    add_flag(json, "exact", task->classes.is_exact);
    add_real(json, "mean", task->mean, 0);
    add_real(json, "deviation", task->deviation, 1);
    return json;
}

/* Takes over `json`, and adds the size that it will have once it is quoted. */
static const char *dump(json_t *json, caputo_arena *arena, size_t *size) {
    char *text = json_dumps(json, JSON_COMPACT);
    for (const char *c = text; c && *c; c++) {
        *size += *c == '"' || *c == '\\' ? 2 : 1;
    }
    arena->failed |= !text;
    const char *kept = text ? caputo_arena_print(arena, "%s", text) : NULL;
    free(text);
    json_decref(json);
    return kept;
}

caputo_status caputo_schema_write(caputo_schema *schema, const char *path, caputo_error *error) {
    json_t *fields = json_array();
    json_t *tasks = json_array();
    json_t *classes = json_array();
    for (size_t f = 0; f < schema->field_count; f++) {
        schema->arena.failed |= json_array_append_new(fields, write_field(&schema->fields[f])) != 0;
    }
    for (const caputo_task *task = schema->tasks; task < schema->tasks + schema->task_count;
         task++) {
        schema->arena.failed |= json_array_append_new(tasks, write_task(task)) != 0;
        json_array_append_new(classes, write_texts(task->classes.names, task->classes.count));
    }
    json_t *json =
        json_pack("{so so so sb sb s[iii] sb sf ss sI}", "tasks", tasks, "columns", fields,
                  "missing", write_texts(schema->missing, SIZE_MAX), "header", schema->has_header,
                  "plain", schema->is_plain, "shape", schema->shape[0], schema->shape[1],
                  schema->shape[2], "grid", schema->is_grid, "white", schema->white, "scale",
                  schema->scale, "fingerprint", (json_int_t)schema->fingerprint);
    size_t size = 0;
    schema->text = dump(json, &schema->arena, &size);
    schema->class_text = dump(classes, &schema->arena, &size);
    CAPUTO_TRY(caputo_arena_check(&schema->arena, "the schema", error));
    if (size > CAPUTO_MAX_SCHEMA_BYTES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: the names of its columns, categories and classes take more than "
                           "the limit of %d MiB; shorten them",
                           path, CAPUTO_MAX_SCHEMA_BYTES >> 20);
    }
    return CAPUTO_OK;
}

/* ---- Reading. Each returns false if the JSON is damaged. ---- */

/* Ends with NULL. NULL unless it is a list of at most `most` texts. */
static const char *const *read_texts(const json_t *list, size_t most, caputo_arena *arena) {
    const size_t count = json_array_size(list);
    const char **texts =
        json_is_array(list) && count <= most ? CAPUTO_NEW(arena, const char *, count + 1) : NULL;
    for (size_t i = 0; texts && i < count; i++) {
        const char *text = json_string_value(json_array_get(list, i));
        texts[i] = text ? caputo_arena_print(arena, "%s", text) : NULL;
        texts = texts[i] ? texts : NULL;
    }
    return texts;
}

static bool read_categories(const json_t *list, int is_exact, caputo_arena *arena,
                            caputo_categories *categories) {
    *categories = (caputo_categories){json_array_size(list),
                                      read_texts(list, CAPUTO_MAX_CLASSES, arena), is_exact != 0};
    return categories->names && categories->count > 0;
}

static bool read_field(json_t *json, caputo_arena *arena, caputo_field *field) {
    const char *name = NULL;
    const char *kind = NULL;
    json_t *categories = NULL;
    int is_exact = 0;
    int marks_gaps = 0;
    int is_day_first = 0;
    int is_month_first = 0;
    size_t index = 0;
    *field = (caputo_field){.deviation = 1, .fill = NAN, .low = -DBL_MAX, .high = DBL_MAX};
    if (json_unpack(json, "{ss ss s?o s?b s?F s?F s?F s?F s?F s?b s?b s?b s?i}", "name", &name,
                    "kind", &kind, "categories", &categories, "exact", &is_exact, "mean",
                    &field->mean, "deviation", &field->deviation, "fill", &field->fill, "low",
                    &field->low, "high", &field->high, "marks_gaps", &marks_gaps, "day_first",
                    &is_day_first, "month_first", &is_month_first, "cycles", &field->cycles) != 0 ||
        !caputo_find_name(kind, CAPUTO_NAMES(kinds), &index)) {
        return false;
    }
    field->name = caputo_arena_print(arena, "%s", name);
    field->kind = (caputo_field_kind)index;
    field->fill = isnan(field->fill) ? field->mean : field->fill;
    field->marks_gaps = marks_gaps;
    field->is_day_first = is_day_first;
    field->is_month_first = is_month_first;
    const bool is_date = field->kind == CAPUTO_FIELD_DATE;
    return field->deviation > 0 && field->low <= field->high &&
           field->cycles >= (is_date ? 2 : 0) && field->cycles <= (is_date ? 3 : 0) &&
           (!marks_gaps || is_date || field->kind == CAPUTO_FIELD_NUMBER) &&
           (field->kind != CAPUTO_FIELD_CATEGORY ||
            read_categories(categories, is_exact, arena, &field->categories));
}

static bool read_task(json_t *json, caputo_arena *arena, caputo_task *task) {
    const char *name = NULL;
    json_t *classes = NULL;
    json_t *one_hot = NULL;
    int is_exact = 0;
    *task = (caputo_task){.deviation = 1};
    if (json_unpack(json, "{ss s?o s?o s?b s?F s?F}", "name", &name, "classes", &classes, "one_hot",
                    &one_hot, "exact", &is_exact, "mean", &task->mean, "deviation",
                    &task->deviation) != 0) {
        return false;
    }
    task->name = caputo_arena_print(arena, "%s", name);
    task->one_hot = read_texts(one_hot, CAPUTO_MAX_CLASSES, arena);
    return task->deviation > 0 &&
           (!classes || read_categories(classes, is_exact, arena, &task->classes)) &&
           (!one_hot ||
            (classes && task->one_hot && json_array_size(one_hot) == task->classes.count));
}

static bool read_fields(const json_t *fields, caputo_schema *schema) {
    schema->field_count = json_array_size(fields);
    if (!json_is_array(fields) || schema->field_count > CAPUTO_MAX_FIELDS) {
        return false;
    }
    schema->fields = CAPUTO_NEW(&schema->arena, caputo_field, schema->field_count);
    size_t width = 0;
    for (size_t f = 0; f < schema->field_count; f++) {
        caputo_field *field = &schema->fields[f];
        if (!schema->fields || !read_field(json_array_get(fields, f), &schema->arena, field) ||
            (caputo_is_feature(field) && schema->is_grid != (field->kind == CAPUTO_FIELD_PIXEL))) {
            return false;
        }
        width += caputo_field_width(field);
    }
    return width == caputo_schema_volume(schema) || (schema->is_grid && width == 0);
}

static bool read_schema(json_t *json, caputo_schema *schema) {
    json_t *tasks = NULL;
    json_t *fields = NULL;
    json_t *missing = NULL;
    const char *scale = NULL;
    int has_header = 0;
    int is_plain = 0;
    int is_grid = 0;
    json_int_t fingerprint = 0;
    if (json_unpack(json, "{so so so sb sb s[iii] sb sF ss sI}", "tasks", &tasks, "columns",
                    &fields, "missing", &missing, "header", &has_header, "plain", &is_plain,
                    "shape", &schema->shape[0], &schema->shape[1], &schema->shape[2], "grid",
                    &is_grid, "white", &schema->white, "scale", &scale, "fingerprint",
                    &fingerprint) != 0) {
        return false;
    }
    schema->has_inputs = true;
    schema->has_header = has_header;
    schema->is_plain = is_plain;
    schema->is_grid = is_grid;
    schema->fingerprint = fingerprint;
    schema->scale = caputo_arena_print(&schema->arena, "%s", scale);
    schema->missing = read_texts(missing, CAPUTO_MAX_CLASSES, &schema->arena);
    const size_t count = json_array_size(tasks);
    bool sound = count >= 1 && count <= CAPUTO_MAX_TASKS && schema->missing &&
                 is_shape(schema->shape) && (schema->white == 0 || schema->white >= 1) &&
                 (is_grid || schema->shape[0] * schema->shape[1] == 1);
    for (size_t t = 0; sound && t < count; t++) {
        sound = read_task(json_array_get(tasks, t), &schema->arena,
                          &schema->tasks[schema->task_count++]);
    }
    return sound && read_fields(fields, schema);
}

/* Versions 1 and 2 of the weights have only a list of class names for each task. */
static bool read_class_lists(const json_t *lists, caputo_schema *schema) {
    const size_t count = json_array_size(lists);
    bool sound = count >= 1 && count <= CAPUTO_MAX_TASKS;
    for (size_t t = 0; sound && t < count; t++) {
        caputo_task *task = &schema->tasks[schema->task_count++];
        task->name = "";
        task->deviation = 1;
        sound = read_categories(json_array_get(lists, t), true, &schema->arena, &task->classes);
    }
    return sound;
}

caputo_status caputo_schema_read(const caputo_stored_schema *stored, caputo_schema *schema,
                                 caputo_error *error) {
    const char *text = stored->text ? stored->text : stored->class_text;
    json_t *json = text ? json_loads(text, 0, NULL) : NULL;
    const bool sound =
        stored->text ? read_schema(json, schema)
                     : (!text || read_class_lists(json, schema)) &&
                           (!stored->shape || caputo_read_shape(stored->shape, schema->shape));
    json_decref(json);
    CAPUTO_TRY(caputo_arena_check(&schema->arena, "the schema", error));
    return sound ? CAPUTO_OK
                 : CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s: %s in its metadata is damaged",
                               stored->path, stored->text ? "schema" : "classes or input_shape");
}
