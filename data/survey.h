/* What a column holds. */
#ifndef CAPUTO_DATA_SURVEY_H
#define CAPUTO_DATA_SURVEY_H

#include "data/part.h"

enum {
    CAPUTO_FEW_VALUES = 20 /* whole numbers that can be taken for classes without other evidence */
};

typedef enum caputo_contents {
    CAPUTO_HOLDS_NOTHING,
    CAPUTO_HOLDS_NUMBERS, /* perhaps with stray words, which whoever reads them refuses */
    CAPUTO_HOLDS_DATES,   /* likewise */
    CAPUTO_HOLDS_WORDS
} caputo_contents;

typedef struct caputo_survey {
    caputo_contents contents;
    size_t filled; /* cells that are not gaps */
    /* Of the cells. Numbers are counted up to one more than the limit of classes, and past that as
     * if all differed. */
    size_t distinct;
    size_t commonest; /* cells that hold the commonest number */
    bool is_whole;    /* it holds numbers, and all are whole */
    double low, high;
} caputo_survey;

/* `rows` is NULL for all. In a label, a dash or "unknown" may be a class, and so counts as a word.
 */
caputo_status caputo_survey_column(const caputo_column *column, const caputo_row_list *rows,
                                   bool is_label, caputo_survey *survey, caputo_error *error);

/* Whether nearly every word differs, as in ids and free text. */
static inline bool caputo_is_varied(const caputo_survey *survey) {
    return survey->filled >= CAPUTO_FEW_VALUES && 2 * survey->distinct > survey->filled;
}

/* Sums about the first value, so that a large mean does not cancel the variance. Starts as {0}. */
typedef struct caputo_moments {
    size_t count;
    double origin, sum, squares;
} caputo_moments;

/* Passes over NaN. */
static inline void caputo_moments_add(caputo_moments *moments, double value) {
    if (!isnan(value)) {
        moments->origin = moments->count++ ? moments->origin : value;
        moments->sum += value - moments->origin;
        moments->squares += (value - moments->origin) * (value - moments->origin);
    }
}

static inline double caputo_moments_mean(const caputo_moments *moments) {
    return moments->count ? moments->origin + moments->sum / (double)moments->count : 0;
}

/* 1 for a constant, which is then only centred. */
static inline double caputo_moments_deviation(const caputo_moments *moments) {
    const double count = (double)moments->count;
    const double variance = (moments->squares - moments->sum * moments->sum / count) / count;
    return variance > 0 ? sqrt(variance) : 1;
}

#endif
