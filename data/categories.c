#include "data/categories.h"

#include "data/csv_number.h"
#include "data/spelling.h"

#include <stdlib.h>

/* Adds what all spellings of the text share, and returns its number, or -1 for lack of memory. */
static int32_t add_key(caputo_words *keys, const char *text, bool is_exact) {
    double value = 0;
    char buffer[CAPUTO_REAL_TEXT];
    /* Past 2^53, two codes could round to one number. */
    if (caputo_read_cell(text, 0, &value) == CAPUTO_CELL_NUMBER && fabs(value) < 0x1p53) {
        return caputo_words_add(keys, caputo_cell_text(NULL, value, buffer));
    }
    if (is_exact) {
        return caputo_words_add(keys, text);
    }
    char *folded = caputo_fold(text);
    const int32_t key = folded ? caputo_words_add(keys, folded) : -1;
    free(folded);
    return key;
}

static caputo_status out_of_memory(const caputo_column *column, caputo_error *error) {
    return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for %s", column->path);
}

typedef struct category {
    const char *name;
    const char *other;   /* another spelling, or NULL */
    const char *sort_by; /* NULL for the number */
    double number;
    size_t count, name_count;
} category;

typedef struct workspace {
    caputo_arena arena;
    caputo_words spellings, keys;
    size_t *counts; /* of the spellings */
    category *list; /* of the keys */
} workspace;

static bool count_spellings(const caputo_category_search *search, workspace *work) {
    int32_t *codes[2] = {NULL, NULL};
    for (int c = 0; c < 2 && search->columns[c]; c++) {
        codes[c] = CAPUTO_NEW(&work->arena, int32_t, search->columns[c]->count);
        if (!codes[c] || !caputo_column_spell(search->columns[c], &work->spellings, codes[c])) {
            return false;
        }
    }
    work->counts = CAPUTO_NEW(&work->arena, size_t, work->spellings.count);
    for (int c = 0; work->counts && c < 2 && codes[c]; c++) {
        const caputo_row_list *rows = c ? NULL : search->rows;
        for (size_t i = 0; i < (rows ? rows->count : search->columns[c]->count); i++) {
            const int32_t code = codes[c][rows ? rows->rows[i] : i];
            if (code >= 0) {
                work->counts[code]++;
            }
        }
    }
    return work->counts != NULL;
}

static bool merge_spellings(workspace *work, bool is_exact) {
    caputo_words_free(&work->keys);
    work->list = CAPUTO_NEW(&work->arena, category, work->spellings.count);
    for (size_t s = 0; work->list && s < work->spellings.count; s++) {
        const char *name = caputo_word(&work->spellings, s);
        const size_t count = work->counts[s];
        const int32_t key = count ? add_key(&work->keys, name, is_exact) : 0;
        if (key < 0) {
            return false;
        }
        category *into = &work->list[key];
        if (count > into->name_count ||
            (count && count == into->name_count && strcmp(name, into->name) > 0)) {
            into->other = into->name;
            into->name = name;
            into->name_count = count;
        } else if (count) {
            into->other = name;
        }
        into->count += count;
    }
    return work->list != NULL;
}

/* Case is meant if it alone tells the words apart (AA, Aa, aa), or in an alphabet. */
static bool needs_case(const workspace *work) {
    size_t letters = 0;
    for (size_t k = 0; k < work->keys.count; k++) {
        letters += work->list[k].other && strlen(work->list[k].name) == 1;
    }
    return letters >= 5 || (work->keys.count == 1 && work->list[0].other);
}

static int by_name(const void *left, const void *right) {
    const category *a = left;
    const category *b = right;
    return a->sort_by ? strcmp(a->sort_by, b->sort_by)
                      : (a->number > b->number) - (a->number < b->number);
}

static int by_count(const void *left, const void *right) {
    const category *a = left;
    const category *b = right;
    return a->count == b->count ? by_name(a, b) : a->count < b->count ? 1 : -1;
}

static void put_in_order(caputo_category_search *search, const workspace *work, size_t *kept) {
    const size_t count = search->found = work->keys.count;
    bool are_numbers = true;
    for (category *c = work->list; c < work->list + count; c++) {
        are_numbers &= caputo_read_cell(c->name, 0, &c->number) == CAPUTO_CELL_NUMBER;
        if (c->other && !*search->merged.text) {
            caputo_say(&search->merged, "'%.40s' and '%.40s'", c->name, c->other);
        }
    }
    for (size_t k = 0; !are_numbers && k < count; k++) {
        work->list[k].sort_by =
            *search->merged.text ? caputo_word(&work->keys, k) : work->list[k].name;
    }
    qsort(work->list, count, sizeof *work->list, by_count);
    while (*kept < count && *kept < search->most &&
           work->list[*kept].count >= search->least_count) {
        ++*kept;
    }
    qsort(work->list, *kept, sizeof *work->list, by_name);
}

caputo_status caputo_find_categories(caputo_category_search *search, caputo_arena *arena,
                                     caputo_categories *categories, caputo_error *error) {
    workspace work = {0};
    *categories = (caputo_categories){.is_exact = search->is_exact};
    bool done = count_spellings(search, &work) && merge_spellings(&work, search->is_exact);
    if (done && !search->is_exact && needs_case(&work)) {
        categories->is_exact = true;
        done = merge_spellings(&work, true);
    }
    if (done) {
        put_in_order(search, &work, &categories->count);
        const char **names = CAPUTO_NEW(arena, const char *, categories->count);
        for (size_t c = 0; names && c < categories->count; c++) {
            names[c] = caputo_arena_print(arena, "%s", work.list[c].name);
        }
        categories->names = names;
    }
    caputo_words_free(&work.spellings);
    caputo_words_free(&work.keys);
    caputo_arena_free(&work.arena);
    return done && !arena->failed ? CAPUTO_OK : out_of_memory(search->columns[0], error);
}

/* Release 0.1.0 stored each byte of a code page as U+FFFD. */
static bool is_garbled(const char *name, const char *word) {
    while (*name && *word) {
        if ((unsigned char)*word >= 0xc0 && caputo_scan_word(&name, "\xef\xbf\xbd")) {
            do {
                word++;
            } while (((unsigned char)*word & 0xc0) == 0x80);
        } else if (*name++ != *word++) {
            return false;
        }
    }
    return !*name && !*word;
}

static bool number_spellings(const caputo_categories *categories, workspace *work,
                             int32_t *places) {
    int32_t *key_places = CAPUTO_NEW(&work->arena, int32_t, categories->count);
    bool has_garbled = false;
    for (size_t c = categories->count; c-- > 0;) {
        const int32_t key = add_key(&work->keys, categories->names[c], categories->is_exact);
        if (key < 0 || !key_places) {
            return false;
        }
        key_places[key] = (int32_t)c;
        has_garbled |= strstr(categories->names[c], "\xef\xbf\xbd") != NULL;
    }
    const size_t known = work->keys.count;
    for (size_t s = 0; s < work->spellings.count; s++) {
        const char *word = caputo_word(&work->spellings, s);
        const int32_t key = add_key(&work->keys, word, categories->is_exact);
        if (key < 0) {
            return false;
        }
        places[s] = (size_t)key < known ? key_places[key] : CAPUTO_UNKNOWN;
        for (size_t c = 0; has_garbled && places[s] < 0 && c < categories->count; c++) {
            places[s] = is_garbled(categories->names[c], word) ? (int32_t)c : places[s];
        }
    }
    return true;
}

caputo_status caputo_number_cells(const caputo_column *column, const caputo_categories *categories,
                                  int32_t *places, caputo_error *error) {
    workspace work = {0};
    bool done = caputo_column_spell(column, &work.spellings, places);
    int32_t *of_spellings = CAPUTO_NEW(&work.arena, int32_t, work.spellings.count);
    done = done && of_spellings && number_spellings(categories, &work, of_spellings);
    for (size_t row = 0; done && row < column->count; row++) {
        places[row] = places[row] < 0 ? CAPUTO_GAP : of_spellings[places[row]];
    }
    caputo_words_free(&work.spellings);
    caputo_words_free(&work.keys);
    caputo_arena_free(&work.arena);
    return done ? CAPUTO_OK : out_of_memory(column, error);
}
