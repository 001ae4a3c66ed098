/* From the training table to the schema's fields. */
#include "data/binding.h"

#include "data/grid.h"

/* In rows to predict, the count of columns tells whether there are labels to leave out. */
static caputo_status choose_labels(const caputo_data_request *request, const caputo_schema *schema,
                                   caputo_binding *binding, caputo_error *error) {
    caputo_part *part = binding->part;
    CAPUTO_TRY(
        caputo_labels_by_name(part, request->labels, schema->is_plain, &binding->choice, error));
    size_t count = 0;
    for (size_t c = 0; c < part->table_width; c++) {
        count += part->table[c]->role == CAPUTO_COLUMN_UNKNOWN;
    }
    const size_t volume = caputo_schema_volume(schema);
    if (request->use == CAPUTO_TO_PREDICT && (!volume || count <= volume)) {
        binding->choice.count = volume && !part->values ? 0 : binding->choice.count;
        return CAPUTO_OK;
    }
    return binding->choice.count
               ? CAPUTO_OK
               : caputo_labels_by_content(part, schema->is_plain, &binding->choice, error);
}

static caputo_status classify(const caputo_schema *schema, const caputo_binding *binding,
                              const caputo_column *column, caputo_field *field,
                              caputo_error *error) {
    const caputo_label_choice *choice = &binding->choice;
    bool holds_ids = false;
    *field = (caputo_field){.kind = CAPUTO_FIELD_NUMBER};
    if (caputo_is_chosen(choice, column)) {
        field->kind = CAPUTO_FIELD_LABEL;
    } else if (choice->is_given && !schema->is_plain && caputo_is_label_name(column->name)) {
        *field = (caputo_field){.kind = CAPUTO_FIELD_UNUSED, .reason = "another label"};
    } else if (column == binding->part->table[0] && choice->is_by_content &&
               caputo_counts_rows(column)) {
        field->kind = CAPUTO_FIELD_ID;
    } else {
        CAPUTO_TRY(caputo_holds_ids(column, schema->is_plain, &holds_ids, error));
        field->kind = holds_ids ? CAPUTO_FIELD_ID : field->kind;
    }
    return CAPUTO_OK;
}

static caputo_status list_fields(caputo_schema *schema, caputo_binding *binding,
                                 caputo_error *error) {
    caputo_part *part = binding->part;
    const caputo_column *split = caputo_find_split_column(part);
    schema->fields = CAPUTO_NEW(&schema->arena, caputo_field, part->table_width);
    binding->columns = CAPUTO_NEW(&part->arena, const caputo_column *, part->table_width);
    CAPUTO_TRY(caputo_arena_check(&schema->arena, "the schema", error));
    CAPUTO_TRY(caputo_part_check(part, error));
    for (size_t c = 0; c < part->table_width; c++) {
        const caputo_column *column = part->table[c];
        /* What a reader knows of a column, it will know again. */
        if (column->role == CAPUTO_COLUMN_UNKNOWN) {
            caputo_field *field = &schema->fields[schema->field_count];
            CAPUTO_TRY(classify(schema, binding, column, field, error));
            field->name = caputo_arena_print(&schema->arena, "%s", column->name);
            field->kind =
                column == split && caputo_is_feature(field) ? CAPUTO_FIELD_SPLIT : field->kind;
            binding->columns[schema->field_count++] = column;
        }
    }
    return caputo_arena_check(&schema->arena, "the schema", error);
}

static caputo_status obey(const char *setting, const char *const *names, caputo_schema *schema,
                          const caputo_binding *binding, caputo_error *error) {
    const bool keeps = strcmp(setting, "feature") == 0;
    for (; names && *names; names++) {
        char kind = 0;
        const caputo_column *column = NULL;
        caputo_parse_label(*names, &kind);
        CAPUTO_TRY(caputo_require_column(binding->part, setting, *names, &column, error));
        for (size_t f = 0; f < schema->field_count; f++) {
            caputo_field *field = &schema->fields[f];
            if (binding->columns[f] != column) {
                continue;
            }
            if (field->kind == CAPUTO_FIELD_LABEL || (field->is_given && !keeps)) {
                return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`%s`: '%.60s' is also a `%s`",
                                   setting, column->name, field->is_given ? "feature" : "label");
            }
            field->is_given = keeps;
            field->reason = keeps || field->kind == CAPUTO_FIELD_ID ? NULL : "as `ignore` says";
            field->kind = keeps ? (kind == 'c' ? CAPUTO_FIELD_CATEGORY : CAPUTO_FIELD_NUMBER)
                          : field->reason ? CAPUTO_FIELD_UNUSED
                                          : CAPUTO_FIELD_ID;
        }
    }
    return CAPUTO_OK;
}

static caputo_status set_aside(caputo_part *part, const char *setting, const char *const *names,
                               caputo_label_choice *aside, caputo_error *error) {
    for (; names && *names; names++) {
        const caputo_column *column = NULL;
        CAPUTO_TRY(caputo_require_column(part, setting, *names, &column, error));
        aside->columns[aside->count] = column;
        aside->count += !caputo_is_chosen(aside, column);
    }
    return CAPUTO_OK;
}

/* The guess at the labels passes over the splits' column, and those that settings name. */
static caputo_status choose_among_wanted(const caputo_data_request *request,
                                         const caputo_schema *schema, caputo_binding *binding,
                                         caputo_error *error) {
    caputo_part *part = binding->part;
    caputo_column **const all = part->table;
    const size_t width = part->table_width;
    caputo_label_choice aside = {.columns =
                                     CAPUTO_NEW(&part->arena, const caputo_column *, width + 1)};
    caputo_column **wanted = CAPUTO_NEW(&part->arena, caputo_column *, width);
    CAPUTO_TRY(caputo_part_check(part, error));
    const caputo_column *split = caputo_find_split_column(part);
    aside.columns[0] = split;
    aside.count = split && !caputo_is_label_name(split->name);
    CAPUTO_TRY(set_aside(part, "feature", request->features, &aside, error));
    CAPUTO_TRY(set_aside(part, "ignore", request->ignored, &aside, error));
    const bool is_given = request->labels && *request->labels;
    part->table = wanted;
    part->table_width = 0;
    for (size_t c = 0; c < width; c++) {
        if (is_given || !caputo_is_chosen(&aside, all[c])) {
            wanted[part->table_width++] = all[c];
        }
    }
    const caputo_status status = choose_labels(request, schema, binding, error);
    part->table = all;
    part->table_width = width;
    return status;
}

caputo_status caputo_plan_fields(const caputo_data_request *request, caputo_schema *schema,
                                 caputo_binding *binding, caputo_error *error) {
    caputo_part *part = binding->part;
    const bool is_array = part->values != NULL;
    schema->has_header = part->has_header && !is_array;
    if (is_array) {
        CAPUTO_TRY(caputo_choose_shape(request, part, NULL, 0, schema, error));
        CAPUTO_TRY(schema->is_grid ? CAPUTO_OK : caputo_part_view_values(part, error));
    }
    CAPUTO_TRY(choose_among_wanted(request, schema, binding, error));
    CAPUTO_TRY(list_fields(schema, binding, error));
    CAPUTO_TRY(obey("feature", request->features, schema, binding, error));
    CAPUTO_TRY(obey("ignore", request->ignored, schema, binding, error));
    if (is_array) {
        return CAPUTO_OK;
    }
    const caputo_column **features =
        CAPUTO_NEW(&part->arena, const caputo_column *, schema->field_count);
    CAPUTO_TRY(caputo_part_check(part, error));
    size_t count = 0;
    for (size_t f = 0; f < schema->field_count; f++) {
        features[count] = binding->columns[f];
        count += caputo_is_feature(&schema->fields[f]);
    }
    if (count == 0 || count > CAPUTO_MAX_SAMPLE_VALUES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has %zu columns beside its labels and ids, and 1 to %d are needed; "
                           "`feature` keeps a column that looks like ids",
                           part->path, count, CAPUTO_MAX_SAMPLE_VALUES);
    }
    CAPUTO_TRY(caputo_choose_shape(request, part, features, count, schema, error));
    for (size_t f = 0; schema->is_grid && f < schema->field_count; f++) {
        caputo_field *field = &schema->fields[f];
        field->kind = caputo_is_feature(field) ? CAPUTO_FIELD_PIXEL : field->kind;
    }
    /* So wide a grid is matched by order alone. */
    schema->field_count = schema->field_count > CAPUTO_MAX_FIELDS ? 0 : schema->field_count;
    return CAPUTO_OK;
}
