#include "data/csv_layout.h"

#include "data/csv_number.h"

#include <math.h>
#include <string.h>
#include <strings.h>

enum {
    SAMPLE_ROWS = 64,
    SAMPLE_BYTES = 1 << 18, /* past this, three rows are enough */
    /* Among whole numbers, a shorter row of 0, 1, 2... is more likely data than the header that
     * pandas writes. */
    SHORTEST_NUMBERED_HEADER = 8
};

typedef struct row_sample {
    caputo_csv_record rows[SAMPLE_ROWS + 1]; /* the one after the last is empty */
    size_t count;
} row_sample;

/* A fault is reported only in the first row. The reader comes to a later one in its turn. */
static caputo_status take_sample(caputo_csv_scanner *scanner, char delimiter, row_sample *sample,
                                 caputo_error *error) {
    caputo_status status = CAPUTO_OK;
    caputo_csv_rewind(scanner);
    for (sample->count = 0;
         sample->count < SAMPLE_ROWS && (sample->count < 3 || scanner->at < SAMPLE_BYTES);
         sample->count++) {
        status = caputo_csv_scan(scanner, delimiter, &sample->rows[sample->count], error);
        if (status != CAPUTO_OK || sample->rows[sample->count].count == 0) {
            break;
        }
    }
    caputo_csv_record_free(&sample->rows[sample->count]);
    return sample->count ? CAPUTO_OK : status;
}

static caputo_cell_kind kind_of(const caputo_csv_record *row, size_t index) {
    double value = 0;
    return caputo_read_cell(caputo_csv_cell(row, index), '.', &value);
}

static size_t count_cells(const caputo_csv_record *row, caputo_cell_kind kind) {
    size_t count = 0;
    for (size_t i = 0; i < row->filled; i++) {
        count += kind_of(row, i) == kind;
    }
    return count;
}

/* Rewards rows of one width, and cells that are numbers: "1,5;2,5" splits evenly at its commas
 * too, but leaves "5;2". */
static double score_delimiter(const row_sample *sample) {
    double weights[SAMPLE_ROWS];
    for (size_t r = 0; r < sample->count; r++) {
        const caputo_csv_record *row = &sample->rows[r];
        weights[r] =
            row->count < 2 || row->is_comment
                ? 0
                : 0.25 + (double)count_cells(row, CAPUTO_CELL_NUMBER) / (double)row->filled;
    }
    double best = 0;
    for (size_t r = 0; r < sample->count; r++) {
        double score = 0;
        for (size_t other = 0; other < sample->count; other++) {
            score += sample->rows[other].count == sample->rows[r].count ? weights[other] : 0;
        }
        best = score > best ? score : best;
    }
    return best;
}

/* Excel's "sep=;" line. */
static char declared_delimiter(const caputo_csv_scanner *scanner) {
    const char *text = scanner->text + scanner->start;
    const size_t size = scanner->size - scanner->start;
    const size_t quote = size > 0 && *text == '"';
    return (char)(size > quote + 4 && strncasecmp(text + quote, "sep=", 4) == 0 &&
                          strchr(",;\t| ", text[quote + 4])
                      ? text[quote + 4]
                      : 0);
}

/* Whether spaces cut across the cells that `other` makes, as in "3,12 0 255 7,Training". */
static bool cuts_across(const row_sample *sample, char other) {
    size_t rows = 0;
    for (const caputo_csv_record *row = sample->rows; row->count; row++) {
        bool cuts = false;
        for (size_t i = 0; i < row->filled && !cuts; i++) {
            cuts = strchr(caputo_csv_cell(row, i), other) && kind_of(row, i) == CAPUTO_CELL_WORD;
        }
        /* "label,pixels" above "3,12 0 255 7" */
        if (cuts && row == sample->rows && row->count == 1 &&
            strchr(caputo_csv_cell(row + 1, 0), other)) {
            return true;
        }
        rows += cuts;
    }
    return 2 * rows > sample->count;
}

static char guess_delimiter(caputo_csv_scanner *scanner, row_sample *sample) {
    char best = ',';
    /* One column with a title of several words is still one column. */
    double best_score = 0.3;
    for (const char *candidate = "\t;,| "; *candidate; candidate++) {
        take_sample(scanner, *candidate, sample, NULL);
        const double score = score_delimiter(sample);
        if (score > best_score && !(*candidate == ' ' && cuts_across(sample, best))) {
            best = *candidate;
            best_score = score;
        }
    }
    return best;
}

/* Whether the row's numbers, if any, count up from 0 or 1 as column numbers do. */
static bool numbers_count_up(const caputo_csv_record *row) {
    double previous = -1;
    for (size_t i = 0; i < row->filled; i++) {
        double value = 0;
        const char *cell = caputo_csv_cell(row, i);
        if (caputo_read_cell(cell, '.', &value) == CAPUTO_CELL_NUMBER) {
            if (strpbrk(cell, ".,") || (value != previous + 1 && !(previous < 0 && value == 1))) {
                return false;
            }
            previous = value;
        }
    }
    return true;
}

static bool is_header(const caputo_csv_record *row, const caputo_csv_record *next) {
    const size_t numbers = count_cells(row, CAPUTO_CELL_NUMBER);
    if (numbers == 0) {
        return count_cells(row, CAPUTO_CELL_WORD) > 0;
    }
    bool names_a_column = false;
    bool above_decimals = false;
    for (size_t i = 0; i < row->filled; i++) {
        const char *cell = caputo_csv_cell(row, i);
        if (strncasecmp(cell, "label", strlen("label")) == 0 &&
            strncasecmp(caputo_csv_cell(next, i), "label", strlen("label")) != 0) {
            return true;
        }
        const bool is_name = kind_of(row, i) == CAPUTO_CELL_WORD || (i == 0 && !*cell);
        names_a_column |= is_name && kind_of(next, i) == CAPUTO_CELL_NUMBER;
        above_decimals |= caputo_proven_decimal_mark(caputo_csv_cell(next, i)) != 0;
    }
    above_decimals &= strcmp(caputo_csv_cell(row, 0), "0") == 0;
    if (row->filled == 2 && !*caputo_csv_cell(row, 0)) {
        /* A pandas Series, beside its index. */
        return strcmp(caputo_csv_cell(row, 1), "0") == 0 && names_a_column;
    }
    return (numbers >= SHORTEST_NUMBERED_HEADER || (names_a_column && numbers >= 2) ||
            (above_decimals && numbers >= 3)) &&
           numbers_count_up(row);
}

/* Whether most of the row's words come again in their columns, though not as a repeated header. */
static bool words_recur(const caputo_csv_record *row) {
    size_t recurring = 0;
    for (size_t i = 0; i < row->filled; i++) {
        bool recurs = false;
        for (const caputo_csv_record *later = row + 1; later->count && !recurs; later++) {
            const size_t other = (i + 1) % row->filled;
            recurs = strcmp(caputo_csv_cell(row, i), caputo_csv_cell(later, i)) == 0 &&
                     (other == i ||
                      strcmp(caputo_csv_cell(row, other), caputo_csv_cell(later, other)) != 0);
        }
        recurring += recurs;
    }
    return 2 * recurring > row->filled;
}

/* As years and wavelengths do. */
static bool rises_evenly(const caputo_csv_record *row) {
    size_t count = 0;
    double last = 0;
    double step = 0;
    for (size_t i = 0; i < row->filled; i++) {
        double value = 0;
        if (caputo_read_cell(caputo_csv_cell(row, i), '.', &value) == CAPUTO_CELL_NUMBER) {
            step = ++count == 2 ? value - last : step;
            if (count > 1 && !(step > 0 && fabs(value - last - step) < step / 20)) {
                return false;
            }
            last = value;
        }
    }
    return count >= 3 && last > 100;
}

/* With the whole sample as evidence: names may be numbers, and data may be all words. */
static bool starts_with_header(const caputo_csv_record *row) {
    const size_t numbers = count_cells(row, CAPUTO_CELL_NUMBER);
    if (is_header(row, row + 1)) {
        return numbers > 0 || !words_recur(row);
    }
    size_t names = 0;
    for (size_t i = 0; i < row->filled; i++) {
        const caputo_csv_record *later = row + 1;
        while (later->count && kind_of(later, i) == CAPUTO_CELL_NUMBER) {
            later++;
        }
        names += kind_of(row, i) == CAPUTO_CELL_WORD && !later->count && later - row > 3;
    }
    return (names > 0 && names >= numbers) ||
           (numbers < row->filled && row[1].count && rises_evenly(row) && !rises_evenly(row + 1));
}

/* Where the first column has words, one of them may start with "# ". */
static bool take_hashes_for_words(row_sample *sample, char delimiter) {
    const caputo_csv_record *last = NULL;
    for (const caputo_csv_record *row = sample->rows; row->count; row++) {
        last = row->is_comment ? last : row;
    }
    if (!last || delimiter == ' ' || last->count < 2 || kind_of(last, 0) != CAPUTO_CELL_WORD) {
        return false;
    }
    for (caputo_csv_record *row = sample->rows; row->count; row++) {
        row->is_comment &= row->count != last->count || count_cells(row, CAPUTO_CELL_NUMBER) == 0;
    }
    return true;
}

static size_t count_written(const caputo_csv_record *row) {
    size_t count = 0;
    for (size_t i = 0; i < row->filled; i++) {
        count += *caputo_csv_cell(row, i) != '\0';
    }
    return count;
}

static size_t margin_of(const caputo_csv_record *row) {
    size_t margin = 0;
    while (margin < row->filled && !*caputo_csv_cell(row, margin)) {
        margin++;
    }
    return margin;
}

/* Whether row r comes before the table. NumPy writes its header as the last comment. */
static bool is_preamble(const row_sample *sample, size_t r) {
    const caputo_csv_record *row = &sample->rows[r];
    const caputo_csv_record *next = row + 1;
    if (row->is_comment) {
        return next->is_comment || next->filled != row->filled || is_header(next, next + 1) ||
               !is_header(row, next);
    }
    if (kind_of(row, margin_of(row)) != CAPUTO_CELL_WORD) {
        return false;
    }
    if (count_written(row) == 1) {
        /* Unless it is the header of one column, perhaps beside pandas' index. */
        const caputo_csv_record *later = next;
        while (later->filled == row->filled && count_cells(later, CAPUTO_CELL_NUMBER) == 0) {
            later++;
        }
        /* A lone column of words has no end to its titles. */
        return later->count && (later > next || next->filled != row->filled);
    }
    /* Lines such as "Exported by,Ann" stand above a header of another width. */
    for (const caputo_csv_record *later = next; later->count; later++) {
        /* Where rows are padded to one width, a shorter one may only end in gaps. */
        const bool differs = later->count == row->count ? later->filled >= 2 * row->filled
                                                        : later->filled != row->filled;
        if (differs && starts_with_header(later) && later->count >= later[1].filled &&
            (later->filled == later[1].filled || later->count == later[1].count)) {
            return true;
        }
        if (kind_of(later, margin_of(later)) != CAPUTO_CELL_WORD) {
            break;
        }
    }
    return false;
}

static char find_decimal_mark(const row_sample *sample, size_t first, char delimiter) {
    bool commas = false;
    for (size_t r = first; r < sample->count; r++) {
        for (size_t i = 0; i < sample->rows[r].filled; i++) {
            const char *cell = caputo_csv_cell(&sample->rows[r], i);
            const char mark = caputo_proven_decimal_mark(cell);
            if (mark) {
                return mark;
            }
            commas |= strchr(cell, ',') && kind_of(&sample->rows[r], i) == CAPUTO_CELL_NUMBER;
        }
    }
    /* Semicolons are what spreadsheets write where the comma is the decimal mark. */
    return commas && delimiter == ';' ? ',' : 0;
}

static caputo_status find_layout(caputo_csv_scanner *scanner, row_sample *sample,
                                 caputo_csv_layout *layout, caputo_error *error) {
    const char declared = declared_delimiter(scanner);
    layout->delimiter = (char)(declared ? declared : guess_delimiter(scanner, sample));
    CAPUTO_TRY(take_sample(scanner, layout->delimiter, sample, error));
    layout->hash_starts_words = take_hashes_for_words(sample, layout->delimiter);
    size_t first = declared ? 1 : 0;
    while (first + 1 < sample->count && is_preamble(sample, first)) {
        first++;
    }
    if (first >= sample->count) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s has no rows; save the table again",
                           scanner->path);
    }
    const caputo_csv_record *row = &sample->rows[first];
    layout->first_row = row->row;
    layout->has_header = starts_with_header(row);
    layout->decimal_mark = find_decimal_mark(sample, first + layout->has_header, layout->delimiter);
    layout->margin = margin_of(row);
    for (size_t r = first + 1; r < sample->count; r++) {
        const size_t margin = margin_of(&sample->rows[r]);
        layout->margin = margin < layout->margin ? margin : layout->margin;
    }
    /* An empty cell at the end of the first row of data is a gap, not a margin. */
    const bool has_gap =
        !layout->has_header && row[1].filled > row->filled && row[1].filled <= row->count;
    layout->columns = (has_gap ? row[1].filled : row->filled) - layout->margin;
    return CAPUTO_OK;
}

caputo_status caputo_csv_find_layout(caputo_csv_scanner *scanner, caputo_csv_layout *layout,
                                     caputo_error *error) {
    row_sample sample = {0};
    const caputo_status status = find_layout(scanner, &sample, layout, error);
    for (size_t r = 0; r <= SAMPLE_ROWS; r++) {
        caputo_csv_record_free(&sample.rows[r]);
    }
    caputo_csv_rewind(scanner);
    return status;
}
