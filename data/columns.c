#include "data/columns.h"

#include "data/part.h"

#include <string.h>
#include <strings.h>

enum {
    ENOUGH_ROWS = 1000,
    FEW_CLASSES = 16,
    SMALLEST_SURE_SIDE = 8 /* from here on, a square number of columns is no coincidence */
};

static caputo_status add_label(const caputo_csv *csv, size_t column, caputo_column_plan *plan,
                               caputo_error *error) {
    if (plan->tasks == CAPUTO_MAX_TASKS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has more label columns than the limit of %d tasks; remove some",
                           caputo_csv_path(csv), CAPUTO_MAX_TASKS);
    }
    plan->labels[plan->tasks++] = column;
    return CAPUTO_OK;
}

caputo_status caputo_plan_by_name(const caputo_csv *csv, caputo_column_plan *plan,
                                  caputo_error *error) {
    static const char *const synonyms[] = {"class", "target", "digit", "category", "outcome", "y"};
    *plan = (caputo_column_plan){.columns = caputo_csv_columns(csv)};
    if (!caputo_csv_name(csv, 0)) {
        return CAPUTO_OK;
    }
    for (size_t column = 0; column < plan->columns; column++) {
        if (strncasecmp(caputo_csv_name(csv, column), "label", strlen("label")) == 0) {
            CAPUTO_TRY(add_label(csv, column, plan, error));
        }
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(synonyms); i++) {
        for (size_t column = 0; column < plan->columns && plan->tasks == 0; column++) {
            /* Between x and z, y is a coordinate. */
            const bool may_be_label = synonyms[i][1] || column == 0 || column + 1 == plan->columns;
            if (may_be_label && strcasecmp(caputo_csv_name(csv, column), synonyms[i]) == 0) {
                plan->labels[plan->tasks++] = column;
            }
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_plan_all_labels(const caputo_csv *csv, caputo_column_plan *plan,
                                     caputo_error *error) {
    *plan = (caputo_column_plan){.columns = caputo_csv_columns(csv)};
    for (size_t column = 0; column < plan->columns; column++) {
        if (!caputo_csv_is_index(csv, column) || plan->columns == 1) {
            CAPUTO_TRY(add_label(csv, column, plan, error));
        }
    }
    return CAPUTO_OK;
}

bool caputo_is_value_column(const caputo_csv *csv, const caputo_column_plan *plan, size_t column) {
    for (int task = 0; task < plan->tasks; task++) {
        if (plan->labels[task] == column) {
            return false;
        }
    }
    return !caputo_csv_is_index(csv, column) && !(plan->has_row_numbers && column == 0);
}

/* Starts as {0} but for `column`. */
typedef struct column_survey {
    size_t column;
    size_t rows, words, others; /* others: numbers that cannot be classes */
    size_t rising;              /* rows that hold one more than the row before */
    double previous;
    uint32_t seen[CAPUTO_MAX_CLASSES + 1]; /* how often -1, 0, 1... came */
} column_survey;

static void survey_cell(const caputo_csv *csv, column_survey *survey) {
    double value = 0;
    survey->rows++;
    if (caputo_csv_is_word(csv, survey->column)) {
        survey->words++;
    } else if (caputo_csv_number(csv, survey->column, &value, NULL) == CAPUTO_OK) {
        if (caputo_is_label(value) && value >= -1 && value < CAPUTO_MAX_CLASSES) {
            survey->seen[(size_t)(value + 1)]++;
        } else {
            survey->others++;
        }
        survey->rising += survey->rows > 1 && value == survey->previous + 1;
        survey->previous = value;
    }
}

/* How much a column looks like classes. A corner pixel is nearly always 0, or else takes many
 * values; classes are few, close together, and none has nearly all the rows. */
typedef enum likeness {
    UNLIKE,
    WHOLE_NUMBERS,
    MANY_CLASSES,
    A_FEW_CLASSES,
    CLASS_NAMES
} likeness;

static likeness judge(const column_survey *survey) {
    if (2 * survey->words > survey->rows) {
        return CLASS_NAMES;
    }
    size_t distinct = 0;
    size_t commonest = 0;
    size_t low = 0;
    size_t range = 0;
    for (size_t i = 0; i < CAPUTO_COUNT_OF(survey->seen); i++) {
        if (survey->seen[i]) {
            low = distinct++ ? low : i;
            range = i - low + 1;
            commonest = survey->seen[i] > commonest ? survey->seen[i] : commonest;
        }
    }
    if (survey->others > 0 || distinct < 2) {
        return UNLIKE;
    }
    if (20 * commonest > 19 * survey->rows) {
        return WHOLE_NUMBERS;
    }
    if (range <= FEW_CLASSES) {
        return A_FEW_CLASSES;
    }
    return 4 * distinct >= 3 * range && range < 200 ? MANY_CLASSES : WHOLE_NUMBERS;
}

static bool counts_rows(const column_survey *survey) {
    return survey->rows > FEW_CLASSES && survey->rising + 1 == survey->rows;
}

/* A file may be sorted by class, so it reads on until the two ends differ clearly. */
static caputo_status survey_ends(caputo_csv *csv, column_survey surveys[3], caputo_error *error) {
    for (bool more = true; more;) {
        CAPUTO_TRY(caputo_csv_next(csv, &more, error));
        for (int i = 0; more && i < 3; i++) {
            survey_cell(csv, &surveys[i]);
        }
        if (more && surveys[0].rows % ENOUGH_ROWS == 0) {
            more = (judge(&surveys[counts_rows(&surveys[0])]) >= MANY_CLASSES) ==
                   (judge(&surveys[2]) >= MANY_CLASSES);
        }
    }
    return CAPUTO_OK;
}

/* The least likeness that is believed. */
static likeness threshold(const caputo_csv *csv, size_t columns) {
    const char *name = caputo_csv_name(csv, caputo_csv_columns(csv) - 1);
    if (name && strspn(name, "0123456789") < strlen(name)) {
        return CLASS_NAMES; /* a header with words would have named a column of numbers */
    }
    if (caputo_square_side(columns) >= SMALLEST_SURE_SIDE) {
        return A_FEW_CLASSES;
    }
    return caputo_square_side(columns - 1) ? WHOLE_NUMBERS : MANY_CLASSES;
}

static caputo_status choose_end(caputo_csv *csv, const caputo_data_observer *observer,
                                caputo_column_plan *plan, caputo_error *error) {
    const size_t last = caputo_csv_columns(csv) - 1;
    column_survey surveys[3] = {{.column = 0}, {.column = last > 0}, {.column = last}};
    CAPUTO_TRY(survey_ends(csv, surveys, error));
    *plan = (caputo_column_plan){
        .columns = last + 1,
        .has_row_numbers = last > 1 && (caputo_csv_is_index(csv, 0) || counts_rows(&surveys[0]))};
    const size_t first = plan->has_row_numbers;
    const likeness left = judge(&surveys[first]);
    const likeness right = judge(&surveys[2]);
    const bool is_believed = (left > right ? left : right) >= threshold(csv, last + 1 - first);
    if (!is_believed || left == right) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_DATA,
            "%s: row %zu: no label column: %s column %zu %s column %zu %s; %s "
            "'label' in a header row",
            caputo_csv_path(csv), caputo_csv_first_row(csv), is_believed ? "both" : "neither",
            first + 1, is_believed ? "and" : "nor", last + 1,
            is_believed ? "could hold the classes" : "is named as one or holds classes",
            is_believed ? "name the right one" : "add the classes, or name their column");
    }
    plan->labels[plan->tasks++] = left > right ? first : last;
    caputo_data_note(observer, "%s names no label column; the labels are taken from column %zu",
                     caputo_csv_path(csv), plan->labels[0] + 1);
    return CAPUTO_OK;
}

caputo_status caputo_plan_by_content(const caputo_source *source,
                                     const caputo_data_observer *observer, caputo_column_plan *plan,
                                     caputo_error *error) {
    caputo_csv *csv = NULL;
    CAPUTO_TRY(caputo_csv_open_source(source, &csv, error));
    const caputo_status status = choose_end(csv, observer, plan, error);
    caputo_csv_close(csv);
    return status;
}
