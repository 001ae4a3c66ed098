#include "data/features.h"

#include "data/categories.h"
#include "data/meaning.h"
#include "data/survey.h"

#include <float.h>
#include <stdlib.h>

enum {
    QUANTILE_SAMPLES = 1024,
    /* How many times the span of the middle nine tenths a value may lie beyond them. Normal values
     * would have to be 35 deviations out. */
    OUTLIER_SPANS = 10,
    FAR_DEVIATIONS = 8,
    ENOUGH_ROWS = 100, /* to call a value an outlier, or a category rare */
    TILE = 256,        /* rows whose features stay in the cache while every column adds to them */
    MOST_WARNINGS = 5
};

static const double cycle_days[] = {365.2425, 7, 1};

/* NaN for a gap, and infinite for what the field cannot take. */
static inline double value_of(const caputo_field *field, const caputo_column *column, size_t row) {
    const double cell = caputo_column_cell(column, row);
    const bool is_date = field->kind == CAPUTO_FIELD_DATE;
    if (!isnan(cell)) {
        return is_date || fabs(cell) > FLT_MAX ? (double)INFINITY : cell;
    }
    const int32_t word = caputo_cell_word(cell);
    const caputo_meaning *meaning = word < 0 ? NULL : &column->meanings[word];
    if (!meaning || meaning->kind == CAPUTO_MEANS_NOTHING) {
        return NAN;
    }
    const double value = meaning->value;
    return meaning->kind == (is_date ? CAPUTO_MEANS_DATE : CAPUTO_MEANS_NUMBER) && !isnan(value)
               ? value
               : (double)INFINITY;
}

static caputo_status refuse(const caputo_field *field, const caputo_column *column, size_t row,
                            caputo_error *error) {
    const int32_t word = caputo_cell_word(caputo_column_cell(column, row));
    const caputo_meaning_kind kind = word < 0 ? CAPUTO_MEANS_NUMBER : column->meanings[word].kind;
    return caputo_cell_fail(
        column, row,
        field->kind == CAPUTO_FIELD_DATE
            ? "is not a date like the others; correct it, name it with `missing`, or `ignore` the "
              "column"
        : kind == CAPUTO_MEANS_DOUBT
            ? "could hold decimals or thousands; write numbers with a decimal point and no other "
              "separator"
        : kind == CAPUTO_MEANS_NUMBER
            ? "is too large for single precision; rescale the column"
            : "is not a number; correct it, name it with `missing`, give `feature` NAME:class, or "
              "`ignore` the column",
        error);
}

/* ---- Fitting ---- */

typedef struct fitting {
    const caputo_scale *scale;
    caputo_schema *schema;
    caputo_row_list rows;
} fitting;

static int by_value(const void *left, const void *right) {
    const double a = *(const double *)left;
    const double b = *(const double *)right;
    return (a > b) - (a < b);
}

/* One wild value would otherwise set the deviation, and flatten all the others. */
static void bound_outliers(const fitting *fit, const caputo_column *column, caputo_field *field) {
    double sample[QUANTILE_SAMPLES];
    const size_t tried = fit->rows.count < QUANTILE_SAMPLES ? fit->rows.count : QUANTILE_SAMPLES;
    size_t count = 0;
    for (size_t i = 0; i < tried; i++) {
        sample[count] = value_of(field, column, fit->rows.rows[i * fit->rows.count / tried]);
        count += isfinite(sample[count]) != 0;
    }
    if (count < ENOUGH_ROWS) {
        return;
    }
    qsort(sample, count, sizeof *sample, by_value);
    const double low = sample[count / 20];
    const double high = sample[count - 1 - count / 20];
    if (high > low) {
        field->low = low - OUTLIER_SPANS * (high - low);
        field->high = high + OUTLIER_SPANS * (high - low);
    }
}

static void leave_out(caputo_field *field, const char *reason) {
    *field = (caputo_field){.name = field->name, .kind = CAPUTO_FIELD_UNUSED, .reason = reason};
}

static caputo_status fit_number(const fitting *fit, const caputo_column *column,
                                caputo_field *field, caputo_error *error) {
    const bool is_date = field->kind == CAPUTO_FIELD_DATE;
    const bool guesses = !fit->schema->is_plain;
    field->low = -DBL_MAX;
    field->high = DBL_MAX;
    const bool bounds = guesses && !is_date && fit->scale->kind == CAPUTO_SCALE_AUTO;
    if (bounds) {
        bound_outliers(fit, column, field);
    }
    caputo_moments moments = {0};
    bool has_times = false;
    double least = INFINITY;
    double greatest = -INFINITY;
    for (size_t i = 0; i < fit->rows.count; i++) {
        const double value = value_of(field, column, fit->rows.rows[i]);
        if (isinf(value)) {
            return refuse(field, column, fit->rows.rows[i], error);
        }
        has_times |= is_date && value > floor(value);
        least = value < least ? value : least;
        greatest = value > greatest ? value : greatest;
        caputo_moments_add(&moments, value < field->low    ? field->low
                                     : value > field->high ? field->high
                                                           : value);
    }
    const bool standardises = is_date || fit->scale->kind == CAPUTO_SCALE_STANDARD ||
                              (guesses && fit->scale->kind == CAPUTO_SCALE_AUTO);
    field->fill = caputo_moments_mean(&moments);
    field->mean = standardises ? field->fill : fit->scale->mean[0];
    field->deviation = standardises ? caputo_moments_deviation(&moments) : fit->scale->deviation[0];
    field->marks_gaps = guesses && 100 * (fit->rows.count - moments.count) >= fit->rows.count;
    field->cycles = is_date ? 2 + has_times : 0;
    field->has_gaps = moments.count < fit->rows.count;
    field->has_outliers = least < field->low || greatest > field->high;
    if (bounds && moments.count >= ENOUGH_ROWS) {
        /* A network's answer far from all that it saw is arbitrary, and may be huge. */
        const double reach = FAR_DEVIATIONS * field->deviation;
        field->low = fmax(field->low, field->mean - fmax(reach, 1.5 * (field->mean - least)));
        field->high = fmin(field->high, field->mean + fmax(reach, 1.5 * (greatest - field->mean)));
    }
    if (guesses && moments.count == 0) {
        leave_out(field, "empty");
    } else if (guesses && moments.squares == 0 && !field->marks_gaps) {
        leave_out(field, "constant");
    }
    return CAPUTO_OK;
}

static caputo_status fit_category(const fitting *fit, const caputo_column *column,
                                  const caputo_survey *survey, caputo_field *field,
                                  caputo_error *error) {
    if (caputo_is_varied(survey) && !field->is_given) {
        leave_out(field, "too many different words");
        return CAPUTO_OK;
    }
    caputo_category_search search = {.columns = {column},
                                     .rows = &fit->rows,
                                     .least_count = fit->rows.count < ENOUGH_ROWS ? 1 : 2,
                                     .most = CAPUTO_MAX_CATEGORIES};
    field->kind = CAPUTO_FIELD_CATEGORY;
    CAPUTO_TRY(caputo_find_categories(&search, &fit->schema->arena, &field->categories, error));
    field->has_outliers = field->categories.count < search.found;
    field->has_gaps = survey->filled < fit->rows.count;
    if (field->categories.count == 0) {
        leave_out(field, "too many different words");
    } else if (search.found == 1 && !field->has_gaps) {
        leave_out(field, "constant");
    }
    return CAPUTO_OK;
}

/* Leaves each date one reading. The column's own evidence goes before the field's. */
static caputo_status settle_dates(const caputo_column *column, caputo_field *field,
                                  caputo_error *error) {
    bool day_first = false;
    bool month_first = false;
    size_t doubtful = column->count;
    for (size_t row = column->count; row-- > 0;) {
        const int32_t word = caputo_cell_word(caputo_column_cell(column, row));
        if (word >= 0 && column->meanings[word].kind == CAPUTO_MEANS_DATE) {
            const caputo_meaning *date = &column->meanings[word];
            day_first |= isnan(date->value) != 0;
            month_first |= isnan(date->day_first) != 0;
            doubtful = date->value != date->day_first ? row : doubtful;
        }
    }
    if (day_first || month_first) {
        field->is_day_first = day_first;
        field->is_month_first = !day_first;
    }
    if (doubtful < column->count && !field->is_month_first && !field->is_day_first) {
        return caputo_cell_fail(column, doubtful,
                                "could start with the day or the month; write the dates as "
                                "2024-12-31, or `ignore` the column",
                                error);
    }
    for (size_t w = 0; w < column->words.count; w++) {
        caputo_meaning *date = &column->meanings[w];
        if (date->kind == CAPUTO_MEANS_DATE) {
            date->value = date->day_first = field->is_day_first ? date->day_first : date->value;
        }
    }
    return CAPUTO_OK;
}

static caputo_status fit_field(const fitting *fit, const caputo_column *column, caputo_field *field,
                               caputo_error *error) {
    const bool is_category = field->kind == CAPUTO_FIELD_CATEGORY;
    const bool is_code =
        !fit->schema->is_plain && !field->is_given && caputo_is_id_name(column->name);
    caputo_survey survey = {.contents = CAPUTO_HOLDS_NUMBERS};
    if (column->words.count || is_code || is_category) {
        CAPUTO_TRY(caputo_survey_column(column, &fit->rows, false, &survey, error));
    }
    if (is_category || survey.contents == CAPUTO_HOLDS_WORDS || (is_code && survey.is_whole)) {
        return fit_category(fit, column, &survey, field, error);
    }
    if (survey.contents == CAPUTO_HOLDS_DATES) {
        field->kind = CAPUTO_FIELD_DATE;
        CAPUTO_TRY(settle_dates(column, field, error));
    }
    return fit_number(fit, column, field, error);
}

caputo_status caputo_fit_features(const caputo_scale *scale, const caputo_binding *binding,
                                  caputo_row_list rows, caputo_schema *schema,
                                  caputo_error *error) {
    const fitting fit = {scale, schema, rows};
    size_t width = 0;
    for (size_t f = 0; f < schema->field_count; f++) {
        caputo_field *field = &schema->fields[f];
        CAPUTO_TRY(caputo_is_feature(field) ? fit_field(&fit, binding->columns[f], field, error)
                                            : CAPUTO_OK);
        width += caputo_field_width(field);
    }
    if (width == 0 || width > CAPUTO_MAX_SAMPLE_VALUES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           width ? "%s gives %zu inputs, past the limit of 1048576; `ignore` some "
                                   "columns of words"
                                 : "%s gives %zu inputs: each column is a label, an id, free text, "
                                   "or the same in every training row",
                           binding->part->path, width);
    }
    schema->shape[0] = schema->shape[1] = 1;
    schema->shape[2] = (int)width;
    return CAPUTO_OK;
}

/* ---- Encoding ---- */

/* Cells of one field that training did not prepare for. */
typedef struct surprises {
    size_t count, row;
} surprises;

static inline void surprise(surprises *seen, size_t row) {
    seen->row = seen->count++ ? seen->row : row;
}

static caputo_status encode_numbers(const caputo_field *field, const caputo_column *column,
                                    caputo_row_list rows, float *to, size_t width, surprises *seen,
                                    caputo_error *error) {
    const double factor = 1 / field->deviation;
    for (size_t i = 0; i < rows.count; i++, to += width) {
        double value = value_of(field, column, rows.rows[i]);
        const bool is_gap = isnan(value);
        if (!(value >= field->low && value <= field->high)) {
            if (isinf(value)) {
                return refuse(field, column, rows.rows[i], error);
            }
            if (!is_gap || !field->marks_gaps) {
                surprise(seen, rows.rows[i]);
            }
            value = is_gap ? field->fill : value < field->low ? field->low : field->high;
        }
        const double scaled = (value - field->mean) * factor;
        if (!(fabs(scaled) <= FLT_MAX)) {
            return caputo_cell_fail(column, rows.rows[i], "is too large once it is scaled", error);
        }
        to[0] = (float)scaled;
        if (field->marks_gaps) {
            to[1] = is_gap;
        }
        for (int c = 0; c < field->cycles && !is_gap; c++) {
            const double angle = 2 * M_PI * fmod(value / cycle_days[c], 1);
            to[1 + field->marks_gaps + 2 * c] = (float)sin(angle);
            to[2 + field->marks_gaps + 2 * c] = (float)cos(angle);
        }
    }
    return CAPUTO_OK;
}

static caputo_status encode_category(const caputo_field *field, const caputo_column *column,
                                     caputo_row_list rows, float *to, size_t width, surprises *seen,
                                     caputo_error *error) {
    void *buffer = NULL;
    CAPUTO_TRY(caputo_resize(&buffer, column->count, sizeof(int32_t), column->path, error));
    const int32_t *places = buffer;
    const caputo_status status = caputo_number_cells(column, &field->categories, buffer, error);
    for (size_t i = 0; status == CAPUTO_OK && i < rows.count; i++) {
        const int32_t place = places[rows.rows[i]];
        if (place >= 0) {
            to[i * width + (size_t)place] = 1;
        } else if (place == CAPUTO_UNKNOWN) {
            surprise(seen, rows.rows[i]);
        }
    }
    free(buffer);
    return status;
}

static void warn_of(const caputo_schema *schema, const caputo_binding *binding,
                    const surprises *seen, const caputo_data_observer *observer) {
    size_t warned = 0;
    for (size_t f = 0; observer && f < schema->field_count; f++) {
        if (seen[f].count == 0 || warned++ >= MOST_WARNINGS) {
            continue;
        }
        const caputo_column *column = binding->columns[f];
        const caputo_field *field = &schema->fields[f];
        caputo_error example;
        caputo_cell_fail(column, seen[f].row,
                         field->kind == CAPUTO_FIELD_CATEGORY
                             ? "is no category that training knew, and counts as a gap"
                         : isnan(value_of(field, column, seen[f].row))
                             ? "is filled with the training rows' mean"
                             : "lies far outside the training rows, and is brought closer",
                         &example);
        caputo_data_warn(observer, "%s (%zu such cell%s in this column)", example.message,
                         seen[f].count, seen[f].count == 1 ? "" : "s");
    }
    if (warned > MOST_WARNINGS) {
        caputo_data_warn(observer, "%zu more columns have such cells", warned - MOST_WARNINGS);
    }
}

caputo_status caputo_encode_features(const caputo_schema *schema, const caputo_binding *binding,
                                     caputo_row_list rows, const caputo_data_observer *observer,
                                     float *features, caputo_error *error) {
    const size_t width = caputo_schema_volume(schema);
    surprises *seen = CAPUTO_NEW(&binding->part->arena, surprises, schema->field_count);
    CAPUTO_TRY(caputo_part_check(binding->part, error));
    for (size_t f = 0; f < schema->field_count; f++) {
        caputo_field own = schema->fields[f];
        CAPUTO_TRY(own.cycles ? settle_dates(binding->columns[f], &own, error) : CAPUTO_OK);
    }
    for (size_t first = 0; first < rows.count; first += TILE) {
        const caputo_row_list tile = {rows.rows + first,
                                      rows.count - first < TILE ? rows.count - first : TILE};
        float *to = features + first * width;
        for (size_t f = 0; f < schema->field_count;
             to += caputo_field_width(&schema->fields[f++])) {
            const caputo_field *field = &schema->fields[f];
            const caputo_column *column = binding->columns[f];
            if (field->kind == CAPUTO_FIELD_NUMBER || field->kind == CAPUTO_FIELD_DATE) {
                CAPUTO_TRY(encode_numbers(field, column, tile, to, width, &seen[f], error));
            } else if (field->kind == CAPUTO_FIELD_CATEGORY && first == 0) {
                CAPUTO_TRY(encode_category(field, column, rows, to, width, &seen[f], error));
            }
        }
    }
    warn_of(schema, binding, seen, observer);
    return CAPUTO_OK;
}
