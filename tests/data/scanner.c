/* Plain rows take a quick way through the scanner, except while it keeps its text for a rewind. */
#include "data/csv_scanner.h"
#include "support/test.h"

#include <stdlib.h>

static bool same_records(const caputo_csv_record *a, const caputo_csv_record *b) {
    bool same = a->row == b->row && a->count == b->count && a->filled == b->filled &&
                a->is_comment == b->is_comment;
    for (size_t i = 0; same && i < a->count; i++) {
        same = strcmp(caputo_csv_cell(a, i), caputo_csv_cell(b, i)) == 0;
    }
    return same;
}

static bool both_ways_agree(const char *text, char delimiter) {
    const caputo_source source = {"text", (const uint8_t *)text, strlen(text)};
    caputo_csv_scanner *scanners = calloc(2, sizeof *scanners);
    caputo_csv_record records[2] = {{0}};
    bool same = scanners && caputo_csv_scanner_open(&scanners[0], &source, NULL) == CAPUTO_OK &&
                caputo_csv_scanner_open(&scanners[1], &source, NULL) == CAPUTO_OK;
    for (bool more = same; more;) {
        scanners[1].keeps_text = false;
        const caputo_status status = caputo_csv_scan(&scanners[0], delimiter, &records[0], NULL);
        same = status == caputo_csv_scan(&scanners[1], delimiter, &records[1], NULL) &&
               (status != CAPUTO_OK || same_records(&records[0], &records[1]));
        more = same && status == CAPUTO_OK && records[0].count > 0;
    }
    for (int i = 0; scanners && i < 2; i++) {
        caputo_csv_record_free(&records[i]);
        caputo_csv_scanner_close(&scanners[i]);
    }
    free(scanners);
    return same;
}

START_TEST(the_quick_way_splits_rows_alike) {
    static const char *const pieces[] = {"1",    "ab",       ",",  ",",       ",",  "\"x\"",
                                         "\"\"", "\"",       " ",  "\t",      "\n", "\r\n",
                                         "\r",   "\xc2\xa0", "# ", "\xc3\xa9"};
    caputo_random random = test_random(0);
    for (int i = 0; i < 4000; i++) {
        char text[256];
        char *end = text;
        for (int k = 0; k < 60; k++) {
            end = stpcpy(end, pieces[(size_t)caputo_random_uniform(&random, 0, 15.99)]);
        }
        if (!both_ways_agree(text, i % 4 ? ',' : '\t')) {
            ck_abort_msg("they differ on '%s'", text);
        }
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, the_quick_way_splits_rows_alike);
}
