/* Where the named sets are found, and the overlaid ones. */
#include "data/catalogue.h"
#include "files/pictures.h"

#include <stdlib.h>

static caputo_data_request request_for(const char *name) {
    return (caputo_data_request){.source = name, .data_dir = test_path("")};
}

static void expect_folder(const char *data_dir, const char *expected) {
    char folder[PATH_MAX];
    ASSERT_OK(caputo_set_folder(caputo_find_named_set("multi-mnist")->published, data_dir, folder,
                                &test_error));
    ck_assert_str_eq(folder, expected);
}

START_TEST(the_flag_goes_before_the_variable_and_the_cache) {
    setenv("CAPUTO_DATA", "/variable", 1);
    setenv("XDG_CACHE_HOME", "/cache", 1);
    setenv("HOME", "/home/ann", 1);
    expect_folder("flag", "flag/mnist");
    expect_folder(NULL, "/variable/mnist");
    setenv("CAPUTO_DATA", "", 1);
    expect_folder(NULL, "/cache/caputo/mnist");
    unsetenv("XDG_CACHE_HOME");
    expect_folder(NULL, "/home/ann/.cache/caputo/mnist");
}
END_TEST

START_TEST(files_that_the_user_put_there_are_used) {
    static const char *const prefixes[] = {"mnist/", "MNIST/raw/", "mnist/archive/my-"};
    test_draw_splits();
    test_save_idx(prefixes[_i]);
    test_expect_pictures(test_load_request(request_for("mnist")), &test_train, &test_test);
}
END_TEST

START_TEST(nothing_is_substituted) {
    test_draw_splits();
    test_save_idx("fashion-mnist/");
    ASSERT_FAILS(test_try_request(request_for("mnist")), CAPUTO_ERROR_DATA,
                 "run 'caputo data fetch mnist'");
    ASSERT_FAILS(test_try_request(request_for("cifar-10")), CAPUTO_ERROR_ARGUMENT,
                 "did you mean 'cifar10'");
    ASSERT_FAILS(test_try_request(request_for("multi-fashion-mnist")), CAPUTO_ERROR_DATA,
                 "28 x 28");
    test_save("mnist/train-images-idx3-ubyte", test_idx_images(&test_train));
    test_save("mnist/train-labels-idx1-ubyte", test_idx_labels(&test_train, 0));
    ASSERT_FAILS(test_try_request(request_for("mnist")), CAPUTO_ERROR_DATA,
                 "t10k-images-idx3-ubyte is missing");
}
END_TEST

static bool is_overlay(const uint8_t *result, const uint8_t *first, const uint8_t *second) {
    uint8_t canvas[36][36] = {{0}};
    for (int i = 0; i < 784; i++) {
        canvas[i / 28][i % 28] = first[i];
    }
    for (int i = 0; i < 784; i++) {
        uint8_t *pixel = &canvas[6 + i / 28][6 + i % 28];
        *pixel = *pixel > second[i] ? *pixel : second[i];
    }
    for (int y = 0; y < 28; y++) {
        for (int x = 0; x < 28; x++) {
            if (result[28 * y + x] !=
                canvas[(int)((y + 0.5) * 36 / 28)][(int)((x + 0.5) * 36 / 28)]) {
                return false;
            }
        }
    }
    return true;
}

/* Each picture has a class of its own, so the second label names the partner. */
static void expect_overlaid(const caputo_split *split, const test_pictures *pictures) {
    size_t with_another = 0;
    ck_assert_uint_eq(split->count, pictures->count);
    for (size_t i = 0; i < split->count; i++) {
        size_t partner = 0;
        while (partner < split->count && pictures->labels[partner] != split->labels[2 * i + 1]) {
            partner++;
        }
        ck_assert_uint_lt(partner, split->count);
        ck_assert_int_eq(split->labels[2 * i], pictures->labels[i]);
        ck_assert(is_overlay(split->pixels + 784 * i, pictures->pixels + 784 * i,
                             pictures->pixels + 784 * partner));
        with_another += partner != i;
    }
    ck_assert_uint_gt(with_another, split->count / 2);
}

START_TEST(each_picture_is_overlaid_with_one_of_its_split) {
    test_train = test_draw(1, 30, 1, 28, 28, 30);
    test_test = test_draw(2, 12, 1, 28, 28, 30);
    test_save_idx("mnist/");
    const caputo_dataset *dataset = test_load_request(request_for("multi-mnist"));
    ck_assert(dataset->tasks == 2 && dataset->classes[0] == 30 && dataset->classes[1] == 30);
    expect_overlaid(&dataset->train, &test_train);
    expect_overlaid(&dataset->test, &test_test);
    int32_t labels[60];
    memcpy(labels, dataset->train.labels, sizeof labels);
    ck_assert_mem_eq(test_load_request(request_for("multi-mnist"))->train.labels, labels,
                     sizeof labels);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, the_flag_goes_before_the_variable_and_the_cache);
    tcase_add_loop_test(tests, files_that_the_user_put_there_are_used, 0, 3);
    tcase_add_test(tests, nothing_is_substituted);
    tcase_add_test(tests, each_picture_is_overlaid_with_one_of_its_split);
}
