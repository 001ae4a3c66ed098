#include "data/roles.h"

#include "data/csv.h"
#include "data/spelling.h"
#include "data/survey.h"

#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

enum {
    FEW_CLASSES = 16,
    SMALLEST_SURE_SIDE = 8, /* from here on, a square number of columns is no coincidence */
    SURE_COUNT = 100        /* nor are so many rows that count up */
};

static const char digits[] = "0123456789";

const caputo_column *caputo_find_column(const caputo_part *part, const char *name) {
    for (size_t c = 0; c < part->table_width; c++) {
        if (strcmp(part->table[c]->name, name) == 0) {
            return part->table[c];
        }
    }
    char *wanted = caputo_fold(name);
    const caputo_column *found = NULL;
    for (size_t c = 0; wanted && !found && c < part->table_width; c++) {
        char *own = caputo_fold(part->table[c]->name);
        found = own && strcmp(own, wanted) == 0 ? part->table[c] : NULL;
        free(own);
    }
    free(wanted);
    return found;
}

caputo_status caputo_require_column(caputo_part *part, const char *setting, const char *name,
                                    const caputo_column **column, caputo_error *error) {
    int64_t position = -1;
    name =
        caputo_arena_print(&part->arena, "%.*s", (int)caputo_parse_label(name, &(char){0}), name);
    *column = NULL;
    CAPUTO_TRY(caputo_part_check(part, error));
    *column = caputo_find_column(part, name);
    if (!*column && caputo_parse_integer("", name, 1, INT32_MAX, &position, NULL) == CAPUTO_OK) {
        for (size_t c = part->table_width; c-- > 0;) {
            *column = part->table[c]->position == (size_t)position ? part->table[c] : *column;
        }
    }
    if (*column) {
        return CAPUTO_OK;
    }
    caputo_text_line names = {""};
    for (size_t c = 0; c < part->table_width && strlen(names.text) < 400; c++) {
        caputo_say(&names, "%s%.40s", c ? ", " : "; it has ", part->table[c]->name);
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`%s`: %s has no column or array '%.80s'%s%s",
                       setting, part->path, name, names.text,
                       strlen(names.text) < 400 ? "" : "...");
}

/* ---- Labels by name ---- */

static bool starts_with(const char *name, const char *start) {
    return strncasecmp(name, start, strlen(start)) == 0;
}

bool caputo_is_label_name(const char *name) {
    /* But "labelled_by" is none. */
    const char *rest = starts_with(name, "label") ? name + strlen("label") : "word";
    return *rest < 'a' || !rest[1] || caputo_name_has_word(name, " label labels ");
}

static caputo_status add_given(const caputo_column *column, char kind, caputo_label_choice *choice,
                               caputo_error *error) {
    for (size_t i = 0; i < choice->count; i++) {
        if (choice->columns[i] == column) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`label` names '%.80s' twice",
                               column->name);
        }
    }
    if (choice->count == CAPUTO_MAX_TASKS) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "`label`: the limit is %d tasks",
                           CAPUTO_MAX_TASKS);
    }
    choice->kinds[choice->count] = kind;
    choice->columns[choice->count++] = column;
    return CAPUTO_OK;
}

static caputo_status take_given(caputo_part *part, const char *label, caputo_label_choice *choice,
                                caputo_error *error) {
    char kind = 0;
    const size_t length = caputo_parse_label(label, &kind);
    const size_t before = choice->count;
    /* The columns of the array y are y.1, y.2 and so on. */
    for (size_t c = 0; c < part->table_width; c++) {
        const caputo_column *column = part->table[c];
        if (caputo_is_declared_label(column) && !column->position &&
            strncmp(column->name, label, length) == 0 && column->name[length] == '.') {
            CAPUTO_TRY(add_given(column, kind, choice, error));
        }
    }
    if (choice->count > before) {
        return CAPUTO_OK;
    }
    const caputo_column *column = NULL;
    CAPUTO_TRY(caputo_require_column(part, "label", label, &column, error));
    return add_given(column, kind, choice, error);
}

/* "target_2" or "Y1" */
static bool is_numbered(const char *name, const char *stem) {
    const char *rest = starts_with(name, stem) ? name + strlen(stem) : "";
    rest += strspn(rest, "_ .");
    return *rest && !rest[strspn(rest, digits)];
}

/* A "class" or "category" amid the columns is as often a feature as a label, and between x and z, y
 * is a coordinate. */
static void find_synonym(const caputo_part *part, bool is_plain, caputo_label_choice *choice) {
    static const char *const synonyms[] = {"class", "target", "digit", "category", "outcome", "y"};
    const size_t width = part->table_width;
    const size_t first = width > 1 && caputo_is_id_name(part->table[0]->name) && !is_plain;
    int best = 0;
    for (size_t i = 0; i < CAPUTO_COUNT_OF(synonyms); i++) {
        for (size_t c = 0; c < width; c++) {
            const bool is_at_end = c <= first || c + 1 == width;
            const bool is_target = strcmp(synonyms[i], "target") == 0;
            const int rank = is_plain    ? is_at_end || synonyms[i][1]
                             : is_target ? 3
                                         : is_at_end + (c + 1 == width);
            if (rank > best && strcasecmp(part->table[c]->name, synonyms[i]) == 0) {
                best = rank;
                choice->columns[0] = part->table[c];
                choice->count = 1;
            }
        }
    }
    size_t start = width;
    while (!is_plain && best < 2 && start > 0 &&
           (is_numbered(part->table[start - 1]->name, "target") ||
            is_numbered(part->table[start - 1]->name, "y"))) {
        start--;
    }
    /* A lone y2 ends a box's corners. */
    for (size_t c = start; width - start > 1 && start > 0 && c < width; c++) {
        choice->columns[c - start] = part->table[c];
        choice->count = c - start + 1;
    }
}

caputo_status caputo_labels_by_name(caputo_part *part, const char *const *labels, bool is_plain,
                                    caputo_label_choice *choice, caputo_error *error) {
    *choice = (caputo_label_choice){
        .columns = CAPUTO_NEW(&part->arena, const caputo_column *, part->table_width + 1),
        .is_given = labels && *labels};
    CAPUTO_TRY(caputo_part_check(part, error));
    for (; labels && *labels; labels++) {
        CAPUTO_TRY(take_given(part, *labels, choice, error));
    }
    for (int by_header = 0; by_header <= part->has_header && choice->count == 0; by_header++) {
        for (size_t c = 0; c < part->table_width; c++) {
            const caputo_column *column = part->table[c];
            if (!by_header ? caputo_is_declared_label(column)
                : is_plain ? starts_with(column->name, "label")
                           : caputo_is_label_name(column->name)) {
                choice->columns[choice->count++] = column;
            }
        }
    }
    if (choice->count == 0 && part->has_header) {
        find_synonym(part, is_plain, choice);
    }
    return CAPUTO_OK;
}

/* ---- Ids ---- */

bool caputo_is_id_name(const char *name) {
    return caputo_is_index_name(name) || caputo_name_has_word(name, " id uuid guid rownames ");
}

void caputo_mark_ids(const caputo_schema *schema, const caputo_part *part) {
    const caputo_field *const fields = schema->fields;
    for (size_t c = 0; part->has_header && c < part->table_width; c++) {
        caputo_column *column = part->table[c];
        bool is_id = column->role == CAPUTO_COLUMN_UNKNOWN &&
                     (schema->has_inputs ? caputo_is_id_name : caputo_is_index_name)(column->name);
        for (size_t f = 0; is_id && f < schema->field_count; f++) {
            is_id = strcasecmp(fields[f].name, column->name) != 0 ||
                    !(caputo_is_feature(&fields[f]) || fields[f].kind == CAPUTO_FIELD_LABEL);
        }
        column->role = is_id ? CAPUTO_COLUMN_ID : column->role;
    }
    for (size_t f = 0; part->has_header && f < schema->field_count; f++) {
        for (size_t c = 0; fields[f].kind == CAPUTO_FIELD_ID && c < part->table_width; c++) {
            if (strcmp(part->table[c]->name, fields[f].name) == 0) {
                part->table[c]->role = CAPUTO_COLUMN_ID;
            }
        }
    }
}

/* The most that a row exceeds the one before by; 0 unless each does so by a whole number. */
static double largest_rise(const caputo_column *column) {
    double largest = 0;
    for (size_t row = 1; row < column->count; row++) {
        const double rise = caputo_column_cell(column, row) - caputo_column_cell(column, row - 1);
        if (!(rise >= 1 && rise == trunc(rise))) {
            return 0;
        }
        largest = fmax(largest, rise);
    }
    return largest;
}

bool caputo_counts_rows(const caputo_column *column) {
    return column->count > FEW_CLASSES && largest_rise(column) == 1;
}

/* Spares the survey of nearly every column of measurements. */
static bool starts_distinct(const caputo_column *column) {
    for (size_t row = 0; row < SURE_COUNT && row < column->count; row++) {
        const double cell = caputo_column_cell(column, row);
        for (size_t other = 0; other < row; other++) {
            if (cell == caputo_column_cell(column, other)) {
                return false;
            }
        }
        if (cell != trunc(cell) && caputo_cell_word(cell) < 0) {
            return false;
        }
    }
    return true;
}

caputo_status caputo_holds_ids(const caputo_column *column, bool is_plain, bool *holds,
                               caputo_error *error) {
    const char *name = column->name;
    const bool is_first = column->position == 1;
    const bool is_named = caputo_is_id_name(name);
    *holds = column->role == CAPUTO_COLUMN_ID || caputo_is_index_name(name);
    if (*holds || is_plain || !column->capacity || !(is_named || starts_distinct(column))) {
        return CAPUTO_OK;
    }
    caputo_survey survey;
    CAPUTO_TRY(caputo_survey_column(column, NULL, false, &survey, error));
    const bool all_differ = survey.distinct == column->count && column->count > FEW_CLASSES;
    const bool are_words = survey.contents == CAPUTO_HOLDS_WORDS;
    if (is_named) {
        /* A shop's id that recurs is a category. */
        *holds = (survey.is_whole || are_words) &&
                 (survey.distinct > CAPUTO_MAX_CATEGORIES || 2 * survey.distinct > survey.filled);
    } else if (all_differ && are_words) {
        *holds = is_first || caputo_name_has_word(name, " name file filename path key code ") ||
                 !strchr(caputo_word(&column->words, 0), ' ');
    } else if (all_differ && survey.is_whole) {
        const bool is_dense = survey.high - survey.low + 1 == (double)column->count;
        *holds =
            strcasecmp(name + strlen(name) - (name[1] ? 2 : 1), "id") == 0 ||
            caputo_name_has_word(name, " no nr number key code row idx serial ") ||
            (is_dense && is_first && survey.low <= 1) ||
            (column->count >= SURE_COUNT && (is_dense || (is_first && largest_rise(column) > 0)));
    }
    return CAPUTO_OK;
}

/* ---- Labels by content ---- */

/* How much a column looks like classes. A corner pixel is nearly always 0, or else takes many
 * values; classes are few, close together, and none has nearly all the rows. */
typedef enum likeness {
    UNLIKE,
    WHOLE_NUMBERS,
    MANY_CLASSES,
    A_FEW_CLASSES,
    CLASS_NAMES
} likeness;

static caputo_status judge(const caputo_column *column, likeness *result, caputo_error *error) {
    caputo_survey survey;
    CAPUTO_TRY(caputo_survey_column(column, NULL, true, &survey, error));
    const double range = survey.high - survey.low + 1;
    if (survey.contents == CAPUTO_HOLDS_WORDS) {
        *result = caputo_is_varied(&survey) ? UNLIKE : CLASS_NAMES;
    } else if (!survey.is_whole || survey.distinct < 2 || survey.low < -1 ||
               survey.high >= CAPUTO_MAX_CLASSES) {
        *result = UNLIKE;
    } else if (20 * survey.commonest > 19 * survey.filled) {
        *result = WHOLE_NUMBERS;
    } else if (range <= FEW_CLASSES) {
        *result = A_FEW_CLASSES;
    } else {
        *result =
            4 * (double)survey.distinct >= 3 * range && range < 200 ? MANY_CLASSES : WHOLE_NUMBERS;
    }
    return CAPUTO_OK;
}

typedef struct table_ends {
    const caputo_column *first, *last;
    likeness left, right;
    likeness least; /* that is believed */
    bool in_doubt;
} table_ends;

/* A label is guessed only if it stands out from the columns between the ends, and nothing that
 * could be one stands at the other end. Without a header, custom puts it last. */
static caputo_status weigh_ends(const caputo_part *part, bool has_names, table_ends *ends,
                                caputo_error *error) {
    size_t between[CLASS_NAMES + 1] = {0}; /* columns of at least that likeness */
    for (size_t c = 0; c < part->table_width; c++) {
        likeness other = UNLIKE;
        if (part->table[c] != ends->first && part->table[c] != ends->last) {
            CAPUTO_TRY(judge(part->table[c], &other, error));
            for (size_t level = 0; level <= other; level++) {
                between[level]++;
            }
        }
    }
    if (ends->left == CLASS_NAMES && between[CLASS_NAMES] == 0 && ends->right < CLASS_NAMES &&
        2 * between[MANY_CLASSES] > between[UNLIKE]) {
        ends->right = UNLIKE;
    }
    ends->in_doubt = ends->left >= A_FEW_CLASSES && ends->right >= MANY_CLASSES;
    static const char traits[] = " sex gender age year month day season country state region city ";
    static const char outcomes[] =
        " class classes target species diagnosis result outcome response "
        "churn survived default disease quality income type ";
    if (between[ends->left] > 0 || caputo_name_has_word(ends->first->name, traits) ||
        ends->left < ends->right) {
        ends->left = UNLIKE;
    }
    if (has_names && !caputo_name_has_word(ends->last->name, outcomes) &&
        (between[ends->right] > 0 || caputo_name_has_word(ends->last->name, traits))) {
        ends->right = UNLIKE;
    }
    return CAPUTO_OK;
}

static caputo_status judge_ends(const caputo_part *part, bool is_plain, table_ends *ends,
                                caputo_error *error) {
    const size_t width = part->table_width;
    bool has_ids = false;
    CAPUTO_TRY(caputo_holds_ids(part->table[0], is_plain, &has_ids, error));
    has_ids |= caputo_counts_rows(part->table[0]);
    const size_t count = width - (width > 2 && has_ids);
    ends->first = part->table[width - count];
    ends->last = part->table[width - 1];
    CAPUTO_TRY(judge(ends->first, &ends->left, error));
    CAPUTO_TRY(judge(ends->last, &ends->right, error));
    const char *name = ends->last->name;
    const bool has_names = part->has_header && name[strspn(name, digits)];
    const bool is_square = caputo_square_side(count) >= SMALLEST_SURE_SIDE;
    const int side = caputo_square_side(count - 1);
    ends->least = has_names   ? (is_plain || is_square ? CLASS_NAMES : A_FEW_CLASSES)
                  : is_square ? A_FEW_CLASSES
                  : side      ? WHOLE_NUMBERS
                              : MANY_CLASSES;
    ends->in_doubt = ends->left == ends->right && ends->left >= ends->least;
    if (is_plain || is_square || side >= SMALLEST_SURE_SIDE) {
        return CAPUTO_OK;
    }
    ends->least = ends->least < MANY_CLASSES ? MANY_CLASSES : ends->least;
    return weigh_ends(part, has_names, ends, error);
}

caputo_status caputo_labels_by_content(const caputo_part *part, bool is_plain,
                                       caputo_label_choice *choice, caputo_error *error) {
    if (part->table_width < 2 || part->values) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has no labels; add them, or name them with `label`", part->path);
    }
    table_ends ends = {0};
    CAPUTO_TRY(judge_ends(part, is_plain, &ends, error));
    if (ends.in_doubt || (ends.left < ends.least && ends.right < ends.least)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           ends.in_doubt ? "%s: no label column is named, and both '%.60s' and "
                                           "'%.60s' could hold the classes; name the label with "
                                           "`label`"
                                         : "%s: no label column is named, and neither '%.60s' nor "
                                           "'%.60s' is sure to hold classes; name the label with "
                                           "`label`",
                           part->path, ends.first->name, ends.last->name);
    }
    choice->columns[choice->count++] = ends.left > ends.right ? ends.first : ends.last;
    choice->is_by_content = true;
    return CAPUTO_OK;
}

const caputo_column *caputo_find_split_column(const caputo_part *part) {
    for (size_t c = 0; c < part->table_width; c++) {
        const caputo_column *column = part->table[c];
        const size_t words = column->words.count;
        bool fits = words >= 1 && words <= 4 && column->role == CAPUTO_COLUMN_UNKNOWN;
        bool has_training = false;
        for (size_t w = 0; fits && w < words; w++) {
            const caputo_file_role role = caputo_read_name(caputo_word(&column->words, w)).role;
            has_training |= role == CAPUTO_ROLE_TRAIN;
            fits = role != CAPUTO_ROLE_NONE;
        }
        for (size_t row = 0; fits && row < column->count; row++) {
            fits = caputo_cell_word(caputo_column_cell(column, row)) >= 0;
        }
        if (fits && has_training && words > 1) {
            return column;
        }
    }
    return NULL;
}
