/* Folders of PNG and JPEG pictures. */
#include "files/pictures.h"
#include "data/pictures/folder.h"
#include "files/encoders.h"

#include <unistd.h>

#define BYTES(...) ((const uint8_t[]){__VA_ARGS__})
#define NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})

static caputo_part parts[2];
static caputo_file_role role;

static void free_parts(void) {
    caputo_part_free(&parts[0]);
    caputo_part_free(&parts[1]);
}

static caputo_status try_to_read(const char *name, caputo_picture_request request) {
    const caputo_data_observer observer = test_observer();
    request.path = test_path(name);
    request.observer = &observer;
    free_parts();
    return caputo_read_picture_folder(&request, &parts[0], &parts[1], &role, &test_error);
}

static const caputo_picture_request freely = {.unlabelled = false};

static void expect_sample(test_bytes file, caputo_picture_request request, const float *expected,
                          size_t count, double tolerance) {
    test_save("one.png", file);
    request.unlabelled = true;
    ASSERT_OK(try_to_read("one.png", request));
    ck_assert_uint_eq(parts[0].width, count);
    for (size_t i = 0; i < count; i++) {
        ASSERT_NEAR(caputo_part_value(&parts[0], i), expected[i], tolerance);
    }
}

START_TEST(every_kind_of_png_gives_its_pixels) {
    const struct {
        test_image image;
        size_t count;
        float sample[6];
    } cases[] = {
        {{1, 2, 1, BYTES(7, 200), .bits = 8}, 2, {7, 200}},
        {{1, 2, 1, BYTES(1, 0), .bits = 1}, 2, {255, 0}},
        {{2, 1, 3, BYTES(1, 2, 3, 4, 5, 6), .interlaced = true}, 6, {1, 4, 2, 5, 3, 6}},
        {{1, 2, 2, BYTES(0, 255, 0, 51), .bits = 8}, 2, {0, 204}},
        {{1, 2, 4, BYTES(9, 8, 7, 255, 9, 8, 7, 0), .bits = 8}, 6, {9, 255, 8, 255, 7, 255}},
        {{1, 2, 1, BYTES(1, 0), 2, 2, BYTES(1, 2, 3, 4, 5, 6), .interlaced = false},
         6,
         {4, 1, 5, 2, 6, 3}},
        {{1, 2, 1, BYTES(1, 0), 4, 2, BYTES(3, 3, 3, 9, 9, 9), .first_colour_is_clear = true},
         2,
         {9, 255}},
        {{1, 2, 1, BYTES(0, 100, 255, 255), .bits = 16}, 2, {100.0F / 257, 255}},
    };
    for (size_t i = 0; i < CAPUTO_COUNT_OF(cases); i++) {
        expect_sample(test_png(cases[i].image), freely, cases[i].sample, cases[i].count, 1e-4);
    }
}
END_TEST

static test_image plain(int rows, int columns, int samples, const uint8_t *colour) {
    const size_t size = (size_t)rows * (size_t)columns * (size_t)samples;
    uint8_t *pixels = CAPUTO_NEW(&test_arena, uint8_t, size);
    for (size_t i = 0; i < size; i++) {
        pixels[i] = colour[i % (size_t)samples];
    }
    return (test_image){rows, columns, samples, .pixels = pixels};
}

START_TEST(every_kind_of_jpeg_gives_its_colour) {
    const caputo_picture_request colour = {.shape = {3, 1, 1}};
    test_image image = plain(40, 70, 3, BYTES(200, 100, 50));
    image.interlaced = _i;
    expect_sample(test_jpeg(image), colour, (const float[]){200, 100, 50}, 3, 1);
    expect_sample(test_jpeg(image), (caputo_picture_request){.shape = {1, 1, 1}},
                  (const float[]){124}, 1, 1);
    expect_sample(test_jpeg(plain(9, 9, 1, BYTES(77))), colour, (const float[]){77, 77, 77}, 3, 0);
    expect_sample(test_jpeg(plain(9, 9, 4, BYTES(250, 100, 0, 204))), colour,
                  (const float[]){200, 80, 0}, 3, 1);
}
END_TEST

START_TEST(pictures_are_turned_as_their_exif_says) {
    static const float upright[][6] = {{1, 2, 3, 4, 5, 6}, {3, 2, 1, 6, 5, 4}, {6, 5, 4, 3, 2, 1},
                                       {4, 5, 6, 1, 2, 3}, {1, 4, 2, 5, 3, 6}, {4, 1, 5, 2, 6, 3},
                                       {6, 3, 5, 2, 4, 1}, {3, 6, 2, 5, 1, 4}};
    const test_image image = {2, 3, 1, BYTES(10, 20, 30, 40, 50, 60), .orientation = _i + 1};
    float expected[6];
    for (int i = 0; i < 6; i++) {
        expected[i] = 10 * upright[_i][i];
    }
    expect_sample(test_png(image), freely, expected, 6, 0);
    expect_sample(test_jpeg(image), freely, expected, 6, 1);
    ck_assert_int_eq(parts[0].rows, _i < 4 ? 2 : 3);
}
END_TEST

/* The values are those of Pillow's bilinear filter. */
START_TEST(resizing_averages_every_pixel) {
    const test_bytes row =
        test_png((test_image){1, 6, 1, BYTES(0, 255, 0, 90, 10, 200), .bits = 8});
    expect_sample(row, (caputo_picture_request){.shape = {1, 1, 2}}, (const float[]){107, 76}, 2,
                  0);
    expect_sample(test_png((test_image){2, 1, 1, BYTES(0, 200), .bits = 8}),
                  (caputo_picture_request){.shape = {1, 4, 1}}, (const float[]){0, 50, 150, 200}, 4,
                  0);
    ASSERT_FAILS(try_to_read("", (caputo_picture_request){.shape = {2, 4, 4}, .unlabelled = true}),
                 CAPUTO_ERROR_ARGUMENT, "1 or 3 channels");
}
END_TEST

static void save_pictures(const char *const *names) {
    for (const char *const *name = names; *name; name++) {
        test_save(*name, test_png(plain(2, 2, 1, BYTES((uint8_t)(name - names)))));
    }
}

/* Each sample's first pixel, and its label if it has one. */
static const char *describe(const caputo_part *part) {
    FILE *stream = test_begin();
    for (size_t i = 0; i < part->count; i++) {
        fprintf(stream, "%s%.0f", i ? " " : "", (double)caputo_part_value(part, i * part->width));
        const double label = part->table_width > 1 ? caputo_column_cell(part->table[1], i) : 0;
        if (caputo_cell_word(label) >= 0) {
            fprintf(stream, ":%s",
                    caputo_word(&part->table[1]->words, (size_t)caputo_cell_word(label)));
        } else if (part->table_width > 1) {
            fprintf(stream, "=%g", label);
        }
    }
    return test_end(stream).start;
}

START_TEST(folders_give_the_splits_and_classes) {
    const struct {
        const char *const *names;
        const char *train, *test, *note;
    } cases[] = {
        {NAMES("dog/10.PNG", "cat/a.JPG", "dog/9.jpeg", "dog/.x.png", "__MACOSX/cat/a.png",
               "dog/x.gif"),
         "1:cat 2:dog 0:dog", "", "1 file(s) not named as PNG or JPEG are left out, dog/x.gif"},
        {NAMES("set/set/10/a.png", "set/set/2/more/b.png", "set/set/02/c.png", "set/preview.png"),
         "2:02 1=2 0=10", "", "in no class's folder are left out, set/preview.png"},
        {NAMES("bus/a.png", "train/a.png", "test tube/a.png"), "0:bus 2:test tube 1:train", "",
         "3 picture(s)"},
        {NAMES("train/a/1.png", "train/b/1.png", "val/a/1.png", "Test/b/1.png"), "0:a 1:b", "3:b",
         "val is not read"},
        {NAMES("train/a/1.png", "train/b/1.png", "valid/a/1.png", "test/images/1.png"), "0:a 1:b",
         "2:a", "test is not read, as it has no folders of classes"},
        {NAMES("seg_train/seg_train/a/1.png", "seg_train/seg_train/b/1.png",
               "seg_test/seg_test/b/1.png", "seg_pred/1.png"),
         "0:a 1:b", "2:b", "seg_pred is no split"},
    };
    save_pictures(cases[_i].names);
    ck_assert(caputo_is_picture_folder(test_path("")));
    ASSERT_OK(try_to_read("", freely));
    ck_assert_str_eq(describe(&parts[0]), cases[_i].train);
    ck_assert_str_eq(describe(&parts[1]), cases[_i].test);
    ASSERT_NOTED(cases[_i].note);
}
END_TEST

START_TEST(a_doubtful_layout_is_refused) {
    save_pictures(NAMES("x/train/a/1.png", "x/train/b/1.png", "x/extra/1.png", "y/train/a/1.png",
                        "y/train_more/a/1.png", "test/a/1.png"));
    ASSERT_FAILS(try_to_read("x", freely), CAPUTO_ERROR_DATA, "train may be a split, or a class");
    ASSERT_FAILS(try_to_read("y", freely), CAPUTO_ERROR_DATA, "train and train_more are named as");
    ASSERT_FAILS(try_to_read("x/extra", freely), CAPUTO_ERROR_DATA, "no pictures with labels");
    ASSERT_OK(try_to_read("x", (caputo_picture_request){.unlabelled = true}));
    ck_assert_str_eq(describe(&parts[0]), "2 0 1");
    ASSERT_OK(try_to_read("test", freely));
    ck_assert_int_eq(role, CAPUTO_ROLE_TEST);
}
END_TEST

START_TEST(the_training_pictures_choose_the_shape) {
    test_save("train/a/1.png", test_png(plain(90, 200, 1, BYTES(9))));
    test_save("train/a/2.png", test_png(plain(100, 300, 1, BYTES(9))));
    test_save("train/b/3.png", test_jpeg(plain(110, 120, 1, BYTES(9))));
    test_save("test/b/4.png", test_png(plain(5, 5, 3, BYTES(1, 2, 3))));
    ASSERT_OK(try_to_read("", freely));
    ASSERT_NOTED("4 picture(s) as grey, 32 x 64; 4 are resized");
    test_save("train/a/2.png", test_png(plain(90, 200, 3, BYTES(1, 2, 3))));
    ASSERT_OK(try_to_read("", freely));
    ASSERT_NOTED("as colour, 90 x 200; 2 are resized");
}
END_TEST

START_TEST(a_broken_or_huge_picture_is_named) {
    test_image noise = plain(64, 64, 1, BYTES(0));
    noise.pixels = test_draw(1, 1, 1, 64, 64, 2).pixels;
    const struct {
        test_bytes bytes;
        const char *words;
    } faults[] = {{test_cut(test_png(noise), 900), "truncated or damaged"},
                  {test_cut(test_jpeg(noise), 900), "Premature end"},
                  {test_change(test_png(noise), 20, 1), "CRC"},
                  {TEST_WEB_PAGE, "no PNG or JPEG"},
                  {test_text(""), "no PNG or JPEG"},
                  {test_png((test_image){20000, 20000, .samples = 4}), "past the limit"}};
    save_pictures(NAMES("a/1.png", "b/1.png"));
    for (size_t i = 0; i < CAPUTO_COUNT_OF(faults); i++) {
        test_save("b/bad.jpg", faults[i].bytes);
        ASSERT_FAILS(try_to_read("", freely), CAPUTO_ERROR_DATA, faults[i].words);
        ASSERT_HAS(test_error.message, "b/bad.jpg: ");
    }
    ck_assert_int_eq(symlink("..", test_path("a/up")), 0);
    ASSERT_FAILS(try_to_read("", freely), CAPUTO_ERROR_DATA, "a link that leads in a circle");
}
END_TEST

START_TEST(a_few_plots_do_not_hide_a_table) {
    save_pictures(NAMES("plots/a.png", "figures/b.png"));
    test_write_text("notes.txt", "These are the plots.\n");
    ck_assert(caputo_is_picture_folder(test_path("")));
    test_write_text("table.csv", "a,label\n1,2\n");
    ck_assert(!caputo_is_picture_folder(test_path("")));
    for (int i = 0; i < 20; i++) {
        save_pictures(NAMES(caputo_arena_print(&test_arena, "plots/%d.png", i)));
    }
    ck_assert(caputo_is_picture_folder(test_path("")));
    test_draw_splits();
    test_save_idx("");
    ck_assert(!caputo_is_picture_folder(test_path("")));
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, NULL, free_parts);
    tcase_add_test(tests, every_kind_of_png_gives_its_pixels);
    tcase_add_loop_test(tests, every_kind_of_jpeg_gives_its_colour, 0, 2);
    tcase_add_loop_test(tests, pictures_are_turned_as_their_exif_says, 0, 8);
    tcase_add_test(tests, resizing_averages_every_pixel);
    tcase_add_loop_test(tests, folders_give_the_splits_and_classes, 0, 6);
    tcase_add_test(tests, a_doubtful_layout_is_refused);
    tcase_add_test(tests, the_training_pictures_choose_the_shape);
    tcase_add_test(tests, a_broken_or_huge_picture_is_named);
    tcase_add_test(tests, a_few_plots_do_not_hide_a_table);
}
