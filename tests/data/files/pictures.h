/* Seeded pictures, the formats in which people keep them, and what loading them must give. */
#ifndef CAPUTO_TESTS_DATA_FILES_PICTURES_H
#define CAPUTO_TESTS_DATA_FILES_PICTURES_H

#include "data/dataset.h"
#include "files/bytes.h"

typedef struct test_pictures {
    size_t count;
    int channels, rows, columns, classes;
    size_t width;    /* pixels in one picture */
    uint8_t *pixels; /* as in digits, half are 0, and so are the first and the last of each */
    int *labels;
} test_pictures;

test_pictures test_draw(int seed, size_t count, int channels, int rows, int columns, int classes);

/* Makes test_train and test_test: 40 and 20 grey pictures of 8 x 8 in 10 classes. */
void test_draw_splits(void);
extern test_pictures test_train, test_test;

test_bytes test_idx_header(int type, int rank, const uint32_t *shape);
test_bytes test_idx_images(const test_pictures *pictures);
test_bytes test_idx_labels(const test_pictures *pictures, int first_label);
/* test_train and test_test under MNIST's four names, each after `prefix`. */
void test_save_idx(const char *prefix);

/* `type` is NumPy's, such as "<f4", and `shape` a Python tuple. */
test_bytes test_npy_header(const char *type, bool column_major, const char *shape);
void test_put_number(FILE *stream, const char *type, double value);

test_bytes test_cifar_batch(const test_pictures *pictures, size_t first, size_t count);

/* {0} is a label and then the pixels, with commas and no header. */
typedef struct test_table_style {
    const char *before;     /* the text above the table */
    const char *label_name; /* the header's cells; the pixels' is a format for the column's index */
    const char *pixel_name;
    const char *index_name; /* if set, a first column numbers the rows */
    const char *delimiter, *line_end;
    const char *label, *pixel; /* formats for a double */
    const char *encoding;
    bool label_last, no_label;
    bool fractions; /* pixels from 0 to 1 */
    bool decimal_comma;
} test_table_style;

test_bytes test_table(const test_pictures *pictures, test_table_style style);

/* Gathers its notes in test_notes, a line each. */
caputo_data_observer test_observer(void);
extern char test_notes[4096];

/* The set lasts until the next load. */
caputo_status test_try_request(caputo_data_request request);
const caputo_dataset *test_load_request(caputo_data_request request);
/* These take a name in the test's folder. */
caputo_status test_try(const char *name);
const caputo_dataset *test_load(const char *name);

void test_expect_pictures(const caputo_dataset *dataset, const test_pictures *train,
                          const test_pictures *test);
void test_expect_features(const float *found, const float *expected, size_t count);

#define ASSERT_CLEAN(name) test_expect_pictures(test_load(name), &test_train, &test_test)
#define ASSERT_REFUSED(name, words) ASSERT_FAILS(test_try(name), CAPUTO_ERROR_DATA, words)
#define ASSERT_NOTED(words) ASSERT_HAS(test_notes, words)

#endif
