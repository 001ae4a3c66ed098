#include "data/holdout.h"

#include "core/random.h"
#include "data/labels.h"
#include "data/meaning.h"

static caputo_status list_all(caputo_part *part, caputo_row_list *list, caputo_error *error) {
    *list = (caputo_row_list){CAPUTO_NEW(&part->arena, uint32_t, part->count), part->count};
    for (size_t row = 0; list->rows && row < part->count; row++) {
        list->rows[row] = (uint32_t)row;
    }
    return caputo_part_check(part, error);
}

/* Moves rows out of `from`. Both keep their order, and the choice depends only on the counts. */
static caputo_status draw(caputo_part *part, caputo_row_list *from, size_t wanted, uint64_t stream,
                          caputo_row_list *drawn, caputo_error *error) {
    const size_t total = from->count;
    *drawn = (caputo_row_list){CAPUTO_NEW(&part->arena, uint32_t, wanted), 0};
    CAPUTO_TRY(caputo_part_check(part, error));
    caputo_random random = caputo_random_open(0, CAPUTO_RANDOM_HOLDOUT, stream);
    from->count = 0;
    for (size_t i = 0; i < total; i++) {
        /* Selection sampling: take each with the chance (still wanted) / (still to come). */
        const uint32_t chance = caputo_random_below(&random, (uint32_t)(total - i));
        caputo_row_list *to = chance < wanted - drawn->count ? drawn : from;
        to->rows[to->count++] = from->rows[i];
    }
    return CAPUTO_OK;
}

static bool lacks_a_class(const int32_t *places, caputo_row_list rows, size_t cut) {
    uint32_t counts[CAPUTO_MAX_CLASSES][2] = {{0}};
    for (size_t i = 0; i < rows.count; i++) {
        if (places[rows.rows[i]] >= 0) {
            counts[places[rows.rows[i]]][i >= cut]++;
        }
    }
    /* A shuffled file leaves out a class that is expected five times once in 150. */
    bool lacks = false;
    for (size_t c = 0; c < CAPUTO_MAX_CLASSES; c++) {
        lacks |= (!counts[c][0] && counts[c][1] * cut >= 5 * rows.count) ||
                 (!counts[c][1] && counts[c][0] * (rows.count - cut) >= 5 * rows.count);
    }
    return lacks;
}

/* Whether the labels rise or fall all the way, as they do in a file that is sorted by them. */
static bool is_monotone(const caputo_binding *binding, int task, caputo_row_list rows) {
    const caputo_column *column = &binding->labels[task];
    bool rises = false;
    bool falls = false;
    double last = NAN;
    for (size_t i = 0; i < rows.count; i++) {
        const int32_t *places = binding->places[task];
        const double value =
            !places ? caputo_cell_number(column, caputo_column_cell(column, rows.rows[i]))
            : places[rows.rows[i]] < 0 ? (double)NAN
                                       : places[rows.rows[i]];
        rises |= value > last;
        falls |= value < last;
        last = isnan(value) ? last : value;
    }
    return rises != falls;
}

/* Whether the rows before `cut` and those after it would not both stand for the whole. */
static bool is_ordered(const caputo_schema *schema, const caputo_binding *binding,
                       caputo_row_list rows, size_t cut) {
    bool ordered = false;
    for (int t = 0; t < binding->label_count && !schema->is_plain && cut < rows.count; t++) {
        ordered |= is_monotone(binding, t, rows) ||
                   (binding->places[t] && lacks_a_class(binding->places[t], rows, cut));
    }
    return ordered;
}

static caputo_status choose_samples(const caputo_data_request *request, caputo_schema *schema,
                                    caputo_binding *binding, caputo_holdout *holdout,
                                    caputo_error *error) {
    static const char drawn[] = "the rows are ordered by their labels, so `%s` takes a seeded draw "
                                "of %zu, and not the %s";
    caputo_row_list *rows = holdout->rows;
    int64_t wanted = 0;
    if (request->validation) {
        CAPUTO_TRY(caputo_parse_integer("`validation`", request->validation, 1,
                                        (int64_t)rows->count - 1, &wanted, error));
        const size_t count = schema->validation = (size_t)wanted;
        holdout->scored = binding;
        if (is_ordered(schema, binding, *rows, rows->count - count)) {
            caputo_data_note(&request->observer, drawn, "validation", count, "last");
            CAPUTO_TRY(draw(binding->part, rows, count, 1, &rows[1], error));
        } else {
            rows->count -= count;
            rows[1] = (caputo_row_list){rows->rows + rows->count, count};
        }
    }
    if (request->train_size) {
        CAPUTO_TRY(caputo_parse_integer("`train-size`", request->train_size, 1,
                                        (int64_t)rows->count, &wanted, error));
        const size_t count = schema->train_size = (size_t)wanted;
        if (is_ordered(schema, binding, *rows, count)) {
            caputo_row_list all = *rows;
            caputo_data_note(&request->observer, drawn, "train-size", count, "first");
            CAPUTO_TRY(draw(binding->part, &all, count, 2, rows, error));
        }
        rows->count = count;
    }
    return CAPUTO_OK;
}

/* Rows marked for validation are scored only if none is marked for testing, as with files. */
static caputo_status follow_column(const caputo_data_request *request, const caputo_column *column,
                                   caputo_part *part, caputo_row_list rows[2],
                                   caputo_error *error) {
    caputo_file_role *roles = CAPUTO_NEW(&part->arena, caputo_file_role, column->words.count);
    CAPUTO_TRY(list_all(part, &rows[1], error));
    caputo_file_role scored = CAPUTO_ROLE_VALIDATION;
    for (size_t w = 0; w < column->words.count; w++) {
        roles[w] = caputo_read_name(caputo_word(&column->words, w)).role;
        scored = roles[w] == CAPUTO_ROLE_TEST ? CAPUTO_ROLE_TEST : scored;
    }
    rows[0].count = rows[1].count = 0;
    for (size_t row = 0; row < part->count; row++) {
        const caputo_file_role role = roles[caputo_cell_word(caputo_column_cell(column, row))];
        if (role == CAPUTO_ROLE_TRAIN || role == scored) {
            caputo_row_list *to = &rows[role == scored];
            to->rows[to->count++] = (uint32_t)row;
        }
    }
    const size_t unused = part->count - rows[0].count - rows[1].count;
    caputo_data_note(&request->observer,
                     "'%.60s' marks %zu rows for training and %zu for testing%s", column->name,
                     rows[0].count, rows[1].count,
                     unused ? "; those for validation are not used" : "");
    return CAPUTO_OK;
}

static caputo_status split_lone_file(const caputo_data_request *request,
                                     const caputo_schema *schema, caputo_binding *binding,
                                     caputo_row_list rows[2], caputo_error *error) {
    caputo_part *part = binding->part;
    const caputo_column *column = caputo_find_split_column(part);
    for (size_t f = 0; column && request->use != CAPUTO_TO_PREDICT && f < schema->field_count;
         f++) {
        if (schema->fields[f].kind == CAPUTO_FIELD_SPLIT && binding->columns[f] == column) {
            return follow_column(request, column, part, rows, error);
        }
    }
    /* Weights are scored on the tenth that their own file held out, and on all of any other. */
    const bool is_other = request->use == CAPUTO_TO_EVALUATE && !request->validation &&
                          schema->has_inputs && schema->fingerprint != caputo_fingerprint(binding);
    if (is_other && !request->is_whole) {
        caputo_data_note(
            &request->observer,
            "%s has other labels than the training file had, so all its rows are scored",
            part->path);
    }
    if (request->is_whole || is_other) {
        if (request->use != CAPUTO_TO_TRAIN && !request->validation) {
            rows[1] = rows[0];
            rows[0].count = 0;
        }
        return CAPUTO_OK;
    }
    if (part->count < 2) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has one sample, and training and testing need one each", part->path);
    }
    CAPUTO_TRY(draw(part, rows, part->count < 10 ? 1 : part->count / 10, 0, &rows[1], error));
    caputo_data_note(&request->observer,
                     "%s has no test split; a seeded tenth is held out (%zu of %zu samples)",
                     part->path, rows[1].count, part->count);
    return CAPUTO_OK;
}

caputo_status caputo_hold_out(const caputo_data_request *request, caputo_schema *schema,
                              caputo_binding bindings[2], caputo_holdout *holdout,
                              caputo_error *error) {
    *holdout = (caputo_holdout){.scored = &bindings[bindings[1].part != NULL]};
    CAPUTO_TRY(list_all(bindings->part, holdout->rows, error));
    CAPUTO_TRY(bindings[1].part ? list_all(bindings[1].part, &holdout->rows[1], error)
                                : split_lone_file(request, schema, bindings, holdout->rows, error));
    holdout->offered = holdout->rows->count;
    return choose_samples(request, schema, bindings, holdout, error);
}
