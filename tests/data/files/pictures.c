#include "files/pictures.h"

#include <arpa/inet.h>

test_pictures test_train, test_test;
char test_notes[4096];

static caputo_dataset *loaded;

test_pictures test_draw(int seed, size_t count, int channels, int rows, int columns, int classes) {
    const size_t width = (size_t)channels * (size_t)rows * (size_t)columns;
    uint8_t *pixels = CAPUTO_NEW(&test_arena, uint8_t, (count * width));
    int *labels = CAPUTO_NEW(&test_arena, int, count);
    ASSERT_OK(caputo_arena_check(&test_arena, "pictures", &test_error));
    caputo_random random = test_random(seed);
    for (size_t i = 0; i < count; i++) {
        labels[i] = (int)((7 * i + (size_t)seed) % (size_t)classes);
        for (size_t p = 1; p + 1 < width; p++) {
            const uint32_t drawn = caputo_random_below(&random, 512);
            pixels[i * width + p] = (uint8_t)(drawn < 256 ? drawn : 0);
        }
    }
    return (test_pictures){count, channels, rows, columns, classes, width, pixels, labels};
}

void test_draw_splits(void) {
    test_train = test_draw(1, 40, 1, 8, 8, 10);
    test_test = test_draw(2, 20, 1, 8, 8, 10);
}

test_bytes test_idx_header(int type, int rank, const uint32_t *shape) {
    FILE *stream = test_begin();
    fprintf(stream, "%c%c%c%c", 0, 0, type, rank);
    for (int axis = 0; axis < rank; axis++) {
        fwrite(&(uint32_t){htonl(shape[axis])}, sizeof(uint32_t), 1, stream);
    }
    return test_end(stream);
}

test_bytes test_idx_images(const test_pictures *pictures) {
    const uint32_t shape[] = {(uint32_t)pictures->count, (uint32_t)pictures->rows,
                              (uint32_t)pictures->columns};
    return test_join(test_idx_header(0x08, 3, shape),
                     (test_bytes){(char *)pictures->pixels, pictures->count * pictures->width});
}

test_bytes test_idx_labels(const test_pictures *pictures, int first_label) {
    const test_bytes header = test_idx_header(0x08, 1, &(uint32_t){(uint32_t)pictures->count});
    FILE *stream = test_begin();
    for (size_t i = 0; i < pictures->count; i++) {
        fputc(first_label + pictures->labels[i], stream);
    }
    return test_join(header, test_end(stream));
}

void test_save_idx(const char *prefix) {
    const test_member_file files[] = {
        {.name = "train-images-idx3-ubyte", .bytes = test_idx_images(&test_train)},
        {.name = "train-labels-idx1-ubyte", .bytes = test_idx_labels(&test_train, 0)},
        {.name = "t10k-images-idx3-ubyte", .bytes = test_idx_images(&test_test)},
        {.name = "t10k-labels-idx1-ubyte", .bytes = test_idx_labels(&test_test, 0)}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(files); i++) {
        test_save(caputo_arena_print(&test_arena, "%s%s", prefix, files[i].name), files[i].bytes);
    }
}

test_bytes test_npy_header(const char *type, bool column_major, const char *shape) {
    enum {
        LENGTH = 118
    };
    const char *dictionary =
        caputo_arena_print(&test_arena, "{'descr': '%s', 'fortran_order': %s, 'shape': %s, }", type,
                           column_major ? "True" : "False", shape);
    FILE *stream = test_begin();
    fprintf(stream, "\x93NUMPY%c%c%c%c%-*s\n", 1, 0, LENGTH, 0, LENGTH - 1, dictionary);
    return test_end(stream);
}

void test_put_number(FILE *stream, const char *type, double value) {
    const size_t size = (size_t)(type[2] - '0');
    union {
        int64_t whole;
        float single;
        double wide;
        uint8_t bytes[8];
    } number;
    if (type[1] != 'f') {
        number.whole = (int64_t)value;
    } else if (size == sizeof(float)) {
        number.single = (float)value;
    } else {
        number.wide = value;
    }
    for (size_t i = 0; i < size; i++) {
        fputc(number.bytes[type[0] == '>' ? size - 1 - i : i], stream);
    }
}

test_bytes test_cifar_batch(const test_pictures *pictures, size_t first, size_t count) {
    FILE *stream = test_begin();
    for (size_t i = first; i < first + count; i++) {
        fputc(pictures->labels[i], stream);
        fwrite(pictures->pixels + i * pictures->width, 1, pictures->width, stream);
    }
    return test_end(stream);
}

static const char *or_else(const char *text, const char *usual) {
    return text ? text : usual;
}

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wformat-nonliteral"
/* Row -1 is the header, and column -1 the label. */
static void put_cell(FILE *stream, const test_pictures *pictures, const test_table_style *style,
                     int row, int column) {
    char cell[64];
    if (row < 0) {
        snprintf(cell, sizeof cell, column < 0 ? style->label_name : style->pixel_name, column);
    } else if (column < 0) {
        snprintf(cell, sizeof cell, or_else(style->label, "%g"), (double)pictures->labels[row]);
    } else {
        const double pixel = pictures->pixels[(size_t)row * pictures->width + (size_t)column];
        snprintf(cell, sizeof cell, or_else(style->pixel, "%g"),
                 style->fractions ? pixel / 255 : pixel);
    }
    for (const char *c = cell; *c; c++) {
        fputc(*c == '.' && style->decimal_comma ? ',' : *c, stream);
    }
}
#pragma GCC diagnostic pop

test_bytes test_table(const test_pictures *pictures, test_table_style style) {
    const char *delimiter = or_else(style.delimiter, ",");
    const int width = (int)pictures->width;
    const int first = style.label_last || style.no_label ? 0 : -1;
    FILE *stream = test_begin();
    fputs(or_else(style.before, ""), stream);
    for (int row = style.pixel_name ? -1 : 0; row < (int)pictures->count; row++) {
        if (style.index_name && row < 0) {
            fprintf(stream, "%s%s", style.index_name, delimiter);
        } else if (style.index_name) {
            fprintf(stream, "%d%s", row, delimiter);
        }
        for (int column = first; column < width + style.label_last; column++) {
            fputs(column == first ? "" : delimiter, stream);
            put_cell(stream, pictures, &style, row, column == width ? -1 : column);
        }
        fputs(or_else(style.line_end, "\n"), stream);
    }
    const test_bytes text = test_end(stream);
    return style.encoding ? test_encode(text, style.encoding) : text;
}

static void keep_note(void *context, const char *line) {
    (void)context;
    const size_t used = strlen(test_notes);
    snprintf(test_notes + used, sizeof test_notes - used, "%s\n", line);
}

caputo_data_observer test_observer(void) {
    *test_notes = '\0';
    return (caputo_data_observer){.note = keep_note};
}

caputo_status test_try_request(caputo_data_request request) {
    caputo_dataset_destroy(loaded);
    request.observer = test_observer();
    return caputo_dataset_load(&request, &loaded, &test_error);
}

const caputo_dataset *test_load_request(caputo_data_request request) {
    ASSERT_OK(test_try_request(request));
    return loaded;
}

caputo_status test_try(const char *name) {
    return test_try_request((caputo_data_request){.source = test_path(name)});
}

const caputo_dataset *test_load(const char *name) {
    return test_load_request((caputo_data_request){.source = test_path(name)});
}

static void expect_split(const caputo_split *split, const test_pictures *pictures) {
    ck_assert_uint_eq(split->count, pictures->count);
    ck_assert(split->pixels && !split->features);
    ck_assert_mem_eq(split->pixels, pictures->pixels, pictures->count * pictures->width);
    ck_assert_mem_eq(split->labels, pictures->labels, pictures->count * sizeof(int32_t));
}

void test_expect_pictures(const caputo_dataset *dataset, const test_pictures *train,
                          const test_pictures *test) {
    ck_assert_int_eq(dataset->channels, train->channels);
    ck_assert_int_eq(dataset->rows, train->rows);
    ck_assert_int_eq(dataset->columns, train->columns);
    ck_assert_int_eq(dataset->tasks, 1);
    ck_assert_int_eq(dataset->classes[0], train->classes);
    expect_split(&dataset->train, train);
    expect_split(&dataset->test, test);
}

void test_expect_features(const float *found, const float *expected, size_t count) {
    for (size_t i = 0; i < count; i++) {
        ASSERT_NEAR(found[i], expected[i], 0);
    }
}
