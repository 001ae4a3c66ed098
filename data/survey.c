#include "data/survey.h"

#include "data/meaning.h"

typedef struct number_count {
    double value;
    size_t count;
} number_count;

typedef struct tally {
    size_t numbers, dates, words;
    size_t distinct_numbers, distinct_words, distinct_dates;
    number_count *slots;
    size_t slot_count;
} tally;

static void count_number(double value, tally *seen, caputo_survey *survey) {
    seen->numbers++;
    survey->is_whole &= value == trunc(value);
    survey->low = value < survey->low ? value : survey->low;
    survey->high = value > survey->high ? value : survey->high;
    if (seen->distinct_numbers > CAPUTO_MAX_CLASSES) {
        return;
    }
    uint64_t bits = 0;
    value += 0.0; /* -0 is 0 */
    memcpy(&bits, &value, sizeof bits);
    size_t at = ((bits ^ (bits >> 32)) * UINT64_C(0x9e3779b97f4a7c15) >> 32) % seen->slot_count;
    while (seen->slots[at].count && seen->slots[at].value != value) {
        at = (at + 1) % seen->slot_count;
    }
    number_count *slot = &seen->slots[at];
    slot->value = value;
    seen->distinct_numbers += slot->count++ == 0;
    survey->commonest = slot->count > survey->commonest ? slot->count : survey->commonest;
}

/* A few words among many different numbers are slips, or marks for a gap. Among a few numbers, a
 * common word such as "3+" is one more category. */
static caputo_contents judge(const tally *seen) {
    if (seen->dates > seen->numbers + seen->words) {
        return CAPUTO_HOLDS_DATES;
    }
    const size_t words = seen->words + seen->dates;
    if (seen->numbers == 0) {
        return words ? CAPUTO_HOLDS_WORDS : CAPUTO_HOLDS_NOTHING;
    }
    const bool are_stray =
        seen->distinct_numbers > CAPUTO_FEW_VALUES
            ? seen->distinct_words + seen->distinct_dates <= 3 || 20 * words <= seen->numbers
            : words < 5 && words <= seen->numbers;
    return are_stray ? CAPUTO_HOLDS_NUMBERS : CAPUTO_HOLDS_WORDS;
}

caputo_status caputo_survey_column(const caputo_column *column, const caputo_row_list *rows,
                                   bool is_label, caputo_survey *survey, caputo_error *error) {
    const size_t count = rows ? rows->count : column->count;
    caputo_arena arena = {0};
    tally seen = {.slot_count = 2 * (count < CAPUTO_MAX_CLASSES ? count : CAPUTO_MAX_CLASSES) + 3};
    seen.slots = CAPUTO_NEW(&arena, number_count, seen.slot_count);
    bool *met = CAPUTO_NEW(&arena, bool, column->words.count);
    const caputo_status status = caputo_arena_check(&arena, column->path, error);
    *survey = (caputo_survey){.is_whole = true, .low = INFINITY, .high = -INFINITY};
    for (size_t i = 0; status == CAPUTO_OK && i < count; i++) {
        const double cell = caputo_column_cell(column, rows ? rows->rows[i] : i);
        const int32_t word = caputo_cell_word(cell);
        const caputo_meaning meaning =
            word < 0 ? (caputo_meaning){CAPUTO_MEANS_NUMBER, cell, 0} : column->meanings[word];
        if (caputo_cell_is_gap(cell)) {
            continue;
        }
        survey->filled++;
        if (meaning.kind == CAPUTO_MEANS_NUMBER || meaning.kind == CAPUTO_MEANS_DOUBT) {
            count_number(meaning.value, &seen, survey);
            continue;
        }
        const bool is_date = meaning.kind == CAPUTO_MEANS_DATE;
        if (is_label || meaning.kind != CAPUTO_MEANS_NOTHING) {
            ++*(is_date ? &seen.dates : &seen.words);
            *(is_date ? &seen.distinct_dates : &seen.distinct_words) += !met[word];
        }
        survey->distinct += !met[word];
        met[word] = true;
    }
    survey->distinct +=
        seen.distinct_numbers > CAPUTO_MAX_CLASSES ? seen.numbers : seen.distinct_numbers;
    survey->contents = judge(&seen);
    if (survey->contents == CAPUTO_HOLDS_NOTHING && survey->filled) {
        survey->contents = CAPUTO_HOLDS_WORDS;
    }
    survey->is_whole &= survey->contents == CAPUTO_HOLDS_NUMBERS;
    caputo_arena_free(&arena);
    return status;
}
