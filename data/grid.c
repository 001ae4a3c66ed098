#include "data/grid.h"

#include "data/meaning.h"

#include <float.h>
#include <stdlib.h>

enum {
    SMALLEST_GREY_SIDE = 8,    /* below it, n^2 columns are more likely a coincidence */
    SMALLEST_COLOUR_SIDE = 16, /* likewise for 3 n^2 */
    SURE_SIDE = 16,            /* from here on, even zeros and ones are a picture */
    BRIGHT = 64,               /* some pixel of any real set of bytes is */
    TILE = 64
};

typedef struct value_survey {
    bool is_finite;
    bool are_whole;
    bool are_255ths; /* bytes divided by 255, written to three decimals or more */
    float low, high;
} value_survey;

static value_survey survey_values(const caputo_part *part) {
    const size_t count = part->count * part->width;
    value_survey survey = {true, true, true, 0, 0};
    for (size_t i = 0; i < count && (part->is_float || survey.high < BRIGHT); i++) {
        const float value = caputo_part_value(part, i);
        survey.is_finite &= isfinite(value) != 0;
        survey.are_whole = survey.are_whole && value == truncf(value);
        survey.are_255ths = survey.are_255ths && value >= 0 && value <= 1 &&
                            fabsf(255 * value - rintf(255 * value)) < 0.13F;
        survey.low = value < survey.low ? value : survey.low;
        survey.high = value > survey.high ? value : survey.high;
    }
    return survey;
}

static bool are_fractions(value_survey survey) {
    return survey.is_finite && survey.low >= 0 && survey.high <= 1;
}

static bool are_bytes(value_survey survey) {
    return survey.is_finite && survey.are_whole && survey.low >= 0 && survey.high <= UINT8_MAX;
}

caputo_status caputo_pack_columns(caputo_part *part, const caputo_column *const *columns,
                                  size_t count, caputo_error *error) {
    part->width = count;
    part->is_float = false;
    for (size_t c = 0; c < count; c++) {
        part->is_float |= columns[c]->type != CAPUTO_CELLS_BYTES;
    }
    CAPUTO_TRY(caputo_resize(&part->values, part->count * count, part->is_float ? sizeof(float) : 1,
                             part->path, error));
    for (size_t first = 0; first < part->count; first += TILE) {
        for (size_t c = 0; c < count; c++) {
            for (size_t row = first; row < first + TILE && row < part->count; row++) {
                const double value =
                    caputo_cell_number(columns[c], caputo_column_cell(columns[c], row));
                if (!(fabs(value) <= FLT_MAX)) {
                    return caputo_cell_fail(columns[c], row,
                                            "is not a number that a picture can hold; correct it, "
                                            "or train with `shape` flat",
                                            error);
                }
                if (part->is_float) {
                    ((float *)part->values)[row * count + c] = (float)value;
                } else {
                    ((uint8_t *)part->values)[row * count + c] = (uint8_t)value;
                }
            }
        }
    }
    return CAPUTO_OK;
}

/* ---- The shape ---- */

/* Pixels have one name and a number, as in pixel12 and 3x7. */
static bool names_are_alike(const caputo_column *const *columns, size_t count) {
    const size_t stem = strcspn(columns[0]->name, "0123456789");
    bool alike = true;
    for (size_t c = 0; alike && c < count; c++) {
        alike = strcspn(columns[c]->name, "0123456789") == stem &&
                strncmp(columns[c]->name, columns[0]->name, stem) == 0;
    }
    return alike;
}

/* Counts, scores and flags also come in square numbers of columns, so a small picture needs bright
 * bytes, or a name that says what it is. */
static bool looks_like_pixels(value_survey survey, int side, bool is_plain, bool says_pixels) {
    if (is_plain) {
        return are_bytes(survey) || are_fractions(survey);
    }
    if (says_pixels) {
        return survey.is_finite;
    }
    if (side >= SURE_SIDE && survey.is_finite && survey.low >= 0 && survey.high <= UINT8_MAX) {
        return survey.high <= 1 || survey.high >= BRIGHT;
    }
    return side >= SMALLEST_GREY_SIDE &&
           (are_bytes(survey) ? survey.high >= BRIGHT : survey.are_255ths);
}

/* That rules pixels out, and saves copying a large table to survey it. */
static bool starts_with_negatives(const caputo_column *const *columns, size_t count) {
    bool found = false;
    for (size_t c = 0; c < count; c++) {
        for (size_t row = 0; row < TILE && row < columns[c]->count; row++) {
            const double cell = caputo_column_cell(columns[c], row);
            found |= cell < 0;
        }
    }
    return found;
}

/* Pixels share one range, where measurements each have their own. */
static bool ranges_are_alike(const caputo_part *part, float high) {
    size_t lit = 0;
    size_t bright = 0;
    for (size_t c = 0; c < part->width; c++) {
        float most = 0;
        for (size_t row = 0; row < part->count && 2 * most < high; row++) {
            most = fmaxf(most, caputo_part_value(part, row * part->width + c));
        }
        lit += most > 0;
        bright += 2 * most >= high;
    }
    return 3 * bright >= 2 * lit;
}

static caputo_status guess_shape(caputo_part *part, const caputo_column *const *columns,
                                 size_t count, caputo_schema *schema, caputo_error *error) {
    const int grey = caputo_square_side(count);
    const int colour = count % 3 == 0 ? caputo_square_side(count / 3) : 0;
    const int side = grey ? grey : colour >= SMALLEST_COLOUR_SIDE ? colour : 0;
    const bool says_pixels = columns && strcasestr(columns[0]->name, "pix");
    if (!side || (columns && !schema->is_plain && !names_are_alike(columns, count)) ||
        (columns && !says_pixels && starts_with_negatives(columns, count))) {
        return CAPUTO_OK;
    }
    const caputo_status status =
        columns ? caputo_pack_columns(part, columns, count, error) : CAPUTO_OK;
    const value_survey survey = status == CAPUTO_OK ? survey_values(part) : (value_survey){0};
    const bool is_sure = schema->is_plain || says_pixels || side >= SURE_SIDE;
    if (looks_like_pixels(survey, side, schema->is_plain, says_pixels) &&
        (is_sure || ranges_are_alike(part, part->is_float ? survey.high : UINT8_MAX))) {
        schema->is_grid = true;
        schema->shape[0] = grey ? 1 : 3;
        schema->shape[1] = schema->shape[2] = side;
    } else if (columns) {
        free(part->values);
        part->values = NULL;
    }
    return status == CAPUTO_ERROR_MEMORY ? status : CAPUTO_OK;
}

caputo_status caputo_choose_shape(const caputo_data_request *request, caputo_part *part,
                                  const caputo_column *const *columns, size_t count,
                                  caputo_schema *schema, caputo_error *error) {
    int *shape = schema->shape;
    count = columns ? count : part->width;
    const bool is_flat = request->shape && strcmp(request->shape, "flat") == 0;
    if (request->shape && !is_flat) {
        if (!caputo_read_shape(request->shape, shape) || caputo_schema_volume(schema) != count) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`shape`: a row of %s has %zu values, and '%.40s' is neither flat "
                               "nor C,H,W of that product, with at most %d channels",
                               part->path, count, request->shape, CAPUTO_MAX_CHANNELS);
        }
        schema->is_grid = true;
    } else if (part->rows && !is_flat) {
        memcpy(shape, (const int[]){part->channels, part->rows, part->columns}, 3 * sizeof *shape);
        schema->is_grid = true;
    } else if (!is_flat && caputo_schema_volume(schema) == count) {
        /* Weights without a schema still say what they took their rows for. */
        schema->is_grid = shape[0] * shape[1] > 1;
    } else if (!is_flat) {
        CAPUTO_TRY(guess_shape(part, columns, count, schema, error));
    }
    if (!schema->is_grid && (columns ? schema->field_count : count) > CAPUTO_MAX_FIELDS) {
        memcpy(shape, (const int[]){1, 1, (int)count}, 3 * sizeof *shape);
        schema->is_grid = true;
    }
    return schema->is_grid && columns && !part->values
               ? caputo_pack_columns(part, columns, count, error)
               : CAPUTO_OK;
}

caputo_status caputo_check_shape(const caputo_schema *schema, const caputo_part *part,
                                 caputo_error *error) {
    const int *shape = schema->shape;
    /* Other differences may be `shape` at work. */
    const bool is_other = part->rows > 1 && part->columns > 1 && shape[1] > 1 &&
                          part->channels == shape[0] && part->rows != shape[1];
    if (schema->is_grid && (part->width != caputo_schema_volume(schema) || is_other)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has samples of shape %d,%d,%d, but the training data's have the "
                           "shape %d,%d,%d; both must come from one set",
                           part->path, part->rows ? part->channels : 1, part->rows ? part->rows : 1,
                           part->rows ? part->columns : (int)part->width, shape[0], shape[1],
                           shape[2]);
    }
    return CAPUTO_OK;
}

/* ---- The values ---- */

/* 0 unless they are pixels. */
static double find_white(const value_survey surveys[2], bool is_plain) {
    const value_survey first = surveys[0];
    if (is_plain) {
        const bool fit = (are_bytes(first) || first.are_255ths) &&
                         (are_bytes(surveys[1]) || surveys[1].are_255ths);
        return !fit ? 0 : are_fractions(first) ? 1 : UINT8_MAX;
    }
    if (first.low < 0 || first.high > UINT16_MAX) {
        return 0;
    }
    if (first.high <= UINT8_MAX) {
        return first.high <= 1 ? 1 : first.high >= BRIGHT ? UINT8_MAX : 0;
    }
    return first.are_whole && first.high >= BRIGHT << 8 ? UINT16_MAX : 0;
}

/* Pictures may come in another of the three usual ranges than they did in training. */
static float own_white(double white, value_survey survey, const caputo_part *part) {
    if (white == 0 || survey.low < 0) {
        return white ? (float)white : 1;
    }
    if (survey.high <= 1 && !part->holds_pictures) {
        return survey.are_whole ? (float)white : 1;
    }
    if (part->holds_pictures || !part->is_float ||
        (white == 1 && survey.high >= BRIGHT && survey.high <= UINT8_MAX)) {
        return UINT8_MAX;
    }
    return survey.high >= BRIGHT << 8 ? UINT16_MAX : (float)white;
}

static caputo_status refuse_gap(const caputo_part *part, caputo_error *error) {
    size_t at = 0;
    while (isfinite(caputo_part_value(part, at))) {
        at++;
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "%s: sample %zu holds NaN or infinity; fill it in, or give `shape` flat",
                       part->path, at / part->width + 1);
}

/* With `takes`, the rows move up within the part's own buffer where they fit. */
static caputo_status gather(caputo_part *part, caputo_row_list rows, float white, bool to_bytes,
                            bool takes, void **storage, caputo_error *error) {
    const size_t width = part->width;
    const size_t size = to_bytes ? 1 : sizeof(float);
    takes &= to_bytes || part->is_float;
    *storage = takes ? part->values : NULL;
    CAPUTO_TRY(takes ? CAPUTO_OK
                     : caputo_resize(storage, rows.count * width, size, part->path, error));
    for (size_t i = 0; i < rows.count; i++) {
        const size_t from = rows.rows[i] * width;
        uint8_t *bytes = (uint8_t *)*storage + i * width * size;
        if (to_bytes && !part->is_float && white == UINT8_MAX) {
            memmove(bytes, (const uint8_t *)part->values + from, width);
            continue;
        }
        for (size_t v = 0; v < width; v++) {
            const float value = caputo_part_value(part, from + v);
            if (to_bytes) {
                bytes[v] = (uint8_t)lrintf(UINT8_MAX / white * value);
            } else {
                ((float *)*storage)[i * width + v] = value / white;
            }
        }
    }
    part->values = takes ? NULL : part->values;
    return caputo_resize(storage, rows.count * width, size, part->path, error);
}

/* Grey pixels are not centred, which keeps their zeros cheap to skip. */
static void fit_scaling(const caputo_scale *scale, caputo_dataset *dataset) {
    caputo_schema *schema = &dataset->schema;
    const bool is_colour = dataset->channels > 1 && schema->white;
    memcpy(schema->mean, scale->mean, sizeof schema->mean);
    memcpy(schema->deviation, scale->deviation, sizeof schema->deviation);
    if (scale->kind == CAPUTO_SCALE_STANDARD ||
        (scale->kind == CAPUTO_SCALE_AUTO && (is_colour || !(schema->white || schema->is_plain)))) {
        caputo_dataset_moments(dataset, dataset->train.count ? &dataset->train : &dataset->test,
                               schema->mean, schema->deviation);
    }
    for (int c = 0; c < dataset->channels; c++) {
        schema->deviation[c] = schema->deviation[c] > 0 ? schema->deviation[c] : 1;
    }
}

caputo_status caputo_encode_grids(const caputo_scale *scale, caputo_part *const parts[2],
                                  const caputo_row_list rows[2], caputo_dataset *dataset,
                                  caputo_error *error) {
    caputo_schema *schema = &dataset->schema;
    value_survey surveys[2] = {survey_values(parts[0])};
    surveys[1] = parts[1] == parts[0] ? surveys[0] : survey_values(parts[1]);
    if (scale) {
        schema->white =
            parts[0]->holds_pictures ? UINT8_MAX : find_white(surveys, schema->is_plain);
    }
    float whites[2];
    bool to_bytes = schema->white != 0;
    for (int p = 0; p < 2; p++) {
        CAPUTO_TRY(surveys[p].is_finite ? CAPUTO_OK : refuse_gap(parts[p], error));
        whites[p] = own_white(schema->white, surveys[p], parts[p]);
        to_bytes &= whites[p] == 1 ? surveys[p].are_255ths
                                   : whites[p] == UINT8_MAX && are_bytes(surveys[p]);
    }
    for (int p = 1; p >= 0; p--) {
        caputo_split *split = p ? &dataset->test : &dataset->train;
        const bool is_last_use = p == 0 || parts[0] != parts[1] || rows[0].count == 0;
        if (rows[p].count > 0) {
            CAPUTO_TRY(gather(parts[p], rows[p], whites[p], to_bytes, is_last_use,
                              &dataset->storage[p], error));
            split->pixels = to_bytes ? dataset->storage[p] : NULL;
            split->features = to_bytes ? NULL : dataset->storage[p];
        }
    }
    if (scale) {
        fit_scaling(scale, dataset);
    }
    return CAPUTO_OK;
}
