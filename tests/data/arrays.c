/* IDX and NumPy files. */
#include "files/pictures.h"

#include <unistd.h>

static void save_four(const char *const names[4], bool packed) {
    const test_bytes files[] = {test_idx_images(&test_train), test_idx_labels(&test_train, 0),
                                test_idx_images(&test_test), test_idx_labels(&test_test, 0)};
    for (int i = 0; i < 4; i++) {
        test_save(names[i], packed ? test_gzip(files[i]) : files[i]);
    }
}

static const char *const namings[][4] = {
    {"train-images-idx3-ubyte", "train-labels-idx1-ubyte", "t10k-images-idx3-ubyte",
     "t10k-labels-idx1-ubyte"},
    {"train-images-idx3-ubyte.gz", "train-labels-idx1-ubyte.gz", "t10k-images-idx3-ubyte.gz",
     "t10k-labels-idx1-ubyte.gz"},
    {"train-images.idx3-ubyte", "train-labels.idx1-ubyte", "t10k-images.idx3-ubyte",
     "t10k-labels.idx1-ubyte"},
    {"TRAIN-IMAGES-IDX3-UBYTE", "TRAIN-LABELS-IDX1-UBYTE", "T10K-IMAGES-IDX3-UBYTE",
     "T10K-LABELS-IDX1-UBYTE"},
    {"emnist-digits-train-images-idx3-ubyte", "emnist-digits-train-labels-idx1-ubyte",
     "emnist-digits-test-images-idx3-ubyte", "emnist-digits-test-labels-idx1-ubyte"},
    {"train-images-idx3-ubyte/train-images-idx3-ubyte",
     "train-labels-idx1-ubyte/train-labels-idx1-ubyte",
     "t10k-images-idx3-ubyte/t10k-images.idx3-ubyte",
     "t10k-labels-idx1-ubyte/t10k-labels.idx1-ubyte"},
    {"train/images", "train/labels", "test/images", "test/labels"},
    {"trainImages.bin", "trainLabels.bin", "validImages.bin", "validLabels.bin"},
    {"train-images-idx3-ubyte (1).gz", "train-labels-idx1-ubyte.gz", "t10k-images-idx3-ubyte.gz",
     "t10k-labels-idx1-ubyte (2).gz"},
    {"mes données/train images", "mes données/train labels", "mes données/test images",
     "mes données/test labels"},
};

START_TEST(idx_loads_under_any_name_whether_packed_or_not) {
    for (int packed = 0; packed < 2; packed++) {
        save_four(namings[_i], packed);
        ASSERT_CLEAN("");
    }
}
END_TEST

START_TEST(torchvision_keeps_each_file_twice) {
    test_save_idx("MNIST/raw/");
    for (int i = 0; i < 4; i++) {
        const char *name = caputo_arena_print(&test_arena, "MNIST/raw/%s", namings[0][i]);
        test_save(caputo_arena_print(&test_arena, "%s.gz", name),
                  test_gzip(test_slurp(test_path(name))));
    }
    test_save("MNIST/processed/training.pt", TEST_LITERAL("\x80\x02pickle"));
    test_save("MNIST/raw/._train-images-idx3-ubyte", TEST_LITERAL("\0\5\x16\7"));
    test_save("MNIST/README.md", test_text("1 2 3\n"));
    static const char *const paths[] = {"", "MNIST", "MNIST/raw/",
                                        "MNIST/raw/train-images-idx3-ubyte.gz"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(paths); i++) {
        ASSERT_CLEAN(paths[i]);
        ASSERT_LACKS(test_notes, "copy");
    }
}
END_TEST

START_TEST(gzip_may_come_in_several_streams_and_with_padding) {
    test_save_idx("");
    const test_bytes images = test_idx_images(&test_train);
    const test_bytes rest = {images.start + 100, images.size - 100};
    test_save(namings[0][0], test_join(test_gzip(test_cut(images, 100)), test_gzip(rest)));
    ASSERT_CLEAN("");
    test_save(namings[0][0], test_join(test_gzip(images), TEST_LITERAL("\0\0\0\0\0\0\0\0")));
    ASSERT_CLEAN("");
    /* Two whole arrays: the size that ends the file is then that of the first too. */
    test_save(namings[0][0], test_join(test_gzip(images), test_gzip(images)));
    ASSERT_REFUSED("", "save them as one array");
}
END_TEST

START_TEST(any_size_any_classes_and_labels_from_one) {
    test_train = test_draw(3, 60, 1, 5, 11, 26);
    test_test = test_draw(4, 30, 1, 5, 11, 26);
    test_save_idx("");
    test_save(namings[0][1], test_idx_labels(&test_train, 1));
    test_save(namings[0][3], test_idx_labels(&test_test, 1));
    ASSERT_CLEAN("");
    ck_assert_str_eq(test_load("")->schema.tasks[0].classes.names[0], "1");
}
END_TEST

START_TEST(one_of_several_sets_is_chosen_by_naming_its_file) {
    test_save_idx("emnist-digits-");
    const test_pictures train = test_train;
    const test_pictures test = test_test;
    test_train = test_draw(5, 40, 1, 8, 8, 26);
    test_test = test_draw(6, 20, 1, 8, 8, 26);
    test_save_idx("emnist-letters-");
    ASSERT_REFUSED("", "more than one data set");
    ASSERT_CLEAN("emnist-letters-train-images-idx3-ubyte");
    test_expect_pictures(test_load("emnist-digits-train-images-idx3-ubyte"), &train, &test);
    ASSERT_REFUSED("emnist-digits-train-labels-idx1-ubyte", "only labels");
    /* The other set's labels have the same count, and must not stand in. */
    unlink(test_path("emnist-digits-train-labels-idx1-ubyte"));
    ASSERT_REFUSED("emnist-digits-train-images-idx3-ubyte", "no labels file");
}
END_TEST

static void expect_refusal(int file, test_bytes bytes, const char *words) {
    test_save_idx("");
    test_save(namings[0][file], bytes);
    ASSERT_REFUSED("", words);
    ASSERT_HAS(test_error.message, namings[0][file]);
}

START_TEST(what_is_not_data_is_refused_in_the_place_of_any_file) {
    expect_refusal(_i, TEST_WEB_PAGE, "is a web page (HTML), so the download failed");
    expect_refusal(_i, test_gzip(TEST_WEB_PAGE), "web page");
    expect_refusal(_i, test_text("<?xml version=\"1.0\"?><Error>AccessDenied</Error>"), "web page");
    expect_refusal(_i, test_text(""), "is empty");
    expect_refusal(_i, test_text("404: Not Found"), "right file");
    expect_refusal(_i, test_text("{\"status\":404,\"request\":\"20240131\"}"), "right file");
    expect_refusal(_i, test_text("version https://git-lfs.github.com/spec/v1\n"), "git lfs pull");
    expect_refusal(_i, test_gzip(test_gzip(test_idx_labels(&test_test, 0))), "gzipped twice");
}
END_TEST

START_TEST(a_missing_file_is_never_passed_over) {
    test_save_idx("");
    unlink(test_path(namings[0][_i]));
    ASSERT_REFUSED("", _i % 2 ? "has no labels file" : "has no images file");
    ASSERT_HAS(test_error.message, namings[0][_i ^ 1]);
    ck_assert_int_eq(symlink("gone", test_path(namings[0][_i])), 0);
    ASSERT_REFUSED("", "No such file");
    ASSERT_HAS(test_error.message, namings[0][_i]);
}
END_TEST

START_TEST(damage_is_refused_with_the_counts) {
    const test_bytes images = test_idx_images(&test_train);
    const test_bytes packed = test_gzip(images);
    expect_refusal(
        0, test_cut(images, 16 + 25 * 64 + 9),
        "is truncated: the header claims 40 samples (2576 bytes), but the file holds 25");
    expect_refusal(0, test_cut(packed, packed.size / 2), "is truncated: the header claims 40");
    expect_refusal(0, test_cut(packed, packed.size - 3), "gzip stream is truncated");
    expect_refusal(0, test_change(packed, packed.size - 6, ~packed.start[packed.size - 6]),
                   "gzip stream is damaged");
    expect_refusal(0, test_cut(images, 10), "truncated within its header");
    expect_refusal(0, test_join(images, test_text("\n")), "too long");
    expect_refusal(0, test_change(images, 2, 0x0a), "damaged header");
    expect_refusal(0, test_change(images, 7, 0), "holds no samples");
    expect_refusal(1, test_idx_labels(&test_test, 0), "has 40 samples, but");
    ASSERT_HAS(test_error.message, "has 20 labels");
    test_pictures other = test_draw(7, 20, 1, 4, 16, 10);
    expect_refusal(2, test_idx_images(&other), "has samples of shape 1,4,16");
    other = test_draw(7, 20, 1, 9, 9, 10);
    expect_refusal(2, test_idx_images(&other),
                   "shape 1,9,9, but the training data's have the shape 1,8,8");
}
END_TEST

typedef struct numpy_form {
    const char *type, *label_type;
    const char *shape; /* after the count */
    double scale;
    int channels;
    bool column_major, channels_last, one_hot;
} numpy_form;

static const numpy_form numpy_forms[] = {
    {"|u1", "|u1", "16, 16", 1, 1, false, false, false},
    {"<i8", "<i8", "256", 1, 1, false, false, false},
    {"<f4", "<f4", "16, 16, 1", 255, 1, false, true, true},
    {"<f8", "<f8", "256", 255, 1, true, false, false},
    {">i2", ">i4", "1, 16, 16", 1, 1, false, false, false},
    {"<f4", "|b1", "3, 16, 16", 1, 3, false, false, true},
    {"|u1", "<i4", "16, 16, 3", 1, 3, false, true, false},
    {"|u1", "<u2", "768", 1, 3, false, false, false},
};

static test_bytes numpy_samples(const test_pictures *pictures, const numpy_form *form) {
    const test_bytes header =
        test_npy_header(form->type, form->column_major,
                        caputo_arena_print(&test_arena, "(%zu, %s)", pictures->count, form->shape));
    const size_t channels = (size_t)form->channels;
    FILE *stream = test_begin();
    for (size_t i = 0; i < pictures->count * pictures->width; i++) {
        const size_t sample = form->column_major ? i % pictures->count : i / pictures->width;
        const size_t at = form->column_major ? i / pictures->count : i % pictures->width;
        const size_t pixel = form->channels_last ? at % channels * 256 + at / channels : at;
        test_put_number(stream, form->type,
                        pictures->pixels[sample * pictures->width + pixel] / form->scale);
    }
    return test_join(header, test_end(stream));
}

static test_bytes numpy_labels(const test_pictures *pictures, const numpy_form *form) {
    const test_bytes header = test_npy_header(
        form->label_type, false,
        caputo_arena_print(&test_arena, "(%zu,%s)", pictures->count, form->one_hot ? " 10" : ""));
    FILE *stream = test_begin();
    for (size_t i = 0; i < pictures->count; i++) {
        for (int k = 0; k < (form->one_hot ? 10 : 1); k++) {
            test_put_number(stream, form->label_type,
                            form->one_hot ? k == pictures->labels[i] : pictures->labels[i]);
        }
    }
    return test_join(header, test_end(stream));
}

START_TEST(numpy_arrays_load_in_any_type_and_order) {
    const numpy_form *form = &numpy_forms[_i];
    test_train = test_draw(1, 20, form->channels, 16, 16, 10);
    test_test = test_draw(2, 10, form->channels, 16, 16, 10);
    const test_member_file *members =
        TEST_MEMBERS({.name = "x_test.npy", .bytes = numpy_samples(&test_test, form)},
                     {.name = "x_train.npy", .bytes = numpy_samples(&test_train, form)},
                     {.name = "y_train.npy", .bytes = numpy_labels(&test_train, form)},
                     {.name = "y_test.npy", .bytes = numpy_labels(&test_test, form)});
    for (const test_member_file *member = members; member->name; member++) {
        test_save(member->name, member->bytes);
    }
    ASSERT_CLEAN("");
    test_save("keras/mnist.npz", test_archive(".zip", members));
    ASSERT_CLEAN("keras/mnist.npz");
}
END_TEST

START_TEST(savez_needs_no_names) {
    test_train = test_draw(1, 20, 1, 16, 16, 10);
    const test_member_file *members =
        TEST_MEMBERS({.name = "arr_0.npy", .bytes = numpy_samples(&test_train, numpy_forms)},
                     {.name = "arr_1.npy", .bytes = numpy_labels(&test_train, numpy_forms)});
    test_save("mine.npz", test_archive(".zip", members));
    const caputo_dataset *dataset = test_load("mine.npz");
    ck_assert_uint_eq(dataset->train.count, 18);
    ck_assert_int_eq(dataset->classes[0], 10);
}
END_TEST

static void save_small(const char *name, const char *type, const char *shape, int count,
                       const double *values) {
    const test_bytes header = test_npy_header(type, false, shape);
    FILE *stream = test_begin();
    for (int i = 0; i < count; i++) {
        test_put_number(stream, type, values[i]);
    }
    test_save(name, test_join(header, test_end(stream)));
}

START_TEST(numpy_features_tasks_and_faults) {
    save_small("X_train.npy", "<f8", "(2, 2)", 4, (const double[]){-1.5, 2, 3e10, 4});
    save_small("X_test.npy", "<i2", "(1, 2)", 2, (const double[]){-7, 8});
    save_small("y_train.npy", "<i8", "(2, 2)", 4, (const double[]){-1, 5, 1, 6});
    save_small("y_test.npy", "<i8", "(1, 2)", 2, (const double[]){1, 5});
    const caputo_dataset *dataset =
        test_load_request((caputo_data_request){.source = test_path(""), .scale = "none"});
    ck_assert(dataset->rows == 1 && dataset->columns == 2 && dataset->tasks == 2);
    test_expect_features(dataset->train.features, (const float[]){-1.5F, 2, 3e10F, 4}, 4);
    test_expect_features(dataset->test.features, (const float[]){-7, 8}, 2);
    ck_assert_mem_eq(dataset->train.labels, ((const int32_t[]){0, 0, 1, 1}), 16);
    ck_assert_str_eq(dataset->schema.tasks[0].classes.names[0], "-1");
    ck_assert_str_eq(dataset->schema.tasks[1].name, "y.2");

    save_small("y_train.npy", "<f4", "(2,)", 2, (const double[]){1, 0});
    ASSERT_REFUSED("", "has 2 labels per sample, but");
    save_small("X_train.npy", "<f4", "(2, 1, 2)", 4, (const double[]){1, 2, NAN, 4});
    save_small("y_test.npy", "<i8", "(1,)", 1, (const double[]){1});
    ASSERT_REFUSED("", "X_train.npy: sample 2 holds NaN");
    save_small("X_train.npy", "|O", "(2, 2)", 0, NULL);
    ASSERT_REFUSED("", "astype");
    save_small("X_train.npy", "<f4", "(2, 1, 1, 1, 1)", 0, NULL);
    ASSERT_REFUSED("", "1 to 4 dimensions");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, test_draw_splits, NULL);
    tcase_add_loop_test(tests, idx_loads_under_any_name_whether_packed_or_not, 0,
                        CAPUTO_COUNT_OF(namings));
    tcase_add_test(tests, torchvision_keeps_each_file_twice);
    tcase_add_test(tests, gzip_may_come_in_several_streams_and_with_padding);
    tcase_add_test(tests, any_size_any_classes_and_labels_from_one);
    tcase_add_test(tests, one_of_several_sets_is_chosen_by_naming_its_file);
    tcase_add_loop_test(tests, what_is_not_data_is_refused_in_the_place_of_any_file, 0, 4);
    tcase_add_loop_test(tests, a_missing_file_is_never_passed_over, 0, 4);
    tcase_add_test(tests, damage_is_refused_with_the_counts);
    tcase_add_loop_test(tests, numpy_arrays_load_in_any_type_and_order, 0,
                        CAPUTO_COUNT_OF(numpy_forms));
    tcase_add_test(tests, savez_needs_no_names);
    tcase_add_test(tests, numpy_features_tasks_and_faults);
}
