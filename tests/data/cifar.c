#include "files/pictures.h"

#include <unistd.h>

enum {
    BATCHES = 6,
    RECORDS = 4,
    RECORD = 3073
};

static test_member_file batches[BATCHES + 3];

static void save_batches(void) {
    for (const test_member_file *file = batches; file->name; file++) {
        test_save(file->name, file->bytes);
    }
}

static void make_batches(void) {
    test_train = test_draw(1, 5 * (size_t)RECORDS, 3, 32, 32, 10);
    test_test = test_draw(2, RECORDS, 3, 32, 32, 10);
    for (size_t b = 0; b < 5; b++) {
        batches[b].name =
            caputo_arena_print(&test_arena, "cifar-10-batches-bin/data_batch_%zu.bin", b + 1);
        batches[b].bytes = test_cifar_batch(&test_train, b * RECORDS, RECORDS);
    }
    batches[5] = (test_member_file){.name = "cifar-10-batches-bin/test_batch.bin",
                                    .bytes = test_cifar_batch(&test_test, 0, RECORDS)};
    batches[6] = (test_member_file){.name = "cifar-10-batches-bin/batches.meta.txt",
                                    .bytes = test_text("airplane\nautomobile\n")};
    batches[7] =
        (test_member_file){.name = "cifar-10-batches-bin/readme.html", .bytes = TEST_WEB_PAGE};
    save_batches();
}

START_TEST(the_folder_its_parent_a_batch_or_the_archive) {
    ASSERT_CLEAN("cifar-10-batches-bin");
    ASSERT_CLEAN(batches[2].name);
    test_save("cifar-10-binary.tar.gz", test_archive(".tar.gz", batches));
    ASSERT_CLEAN("");
    ASSERT_CLEAN("cifar-10-binary.tar.gz");
    test_save("safari/cifar-10-binary.tar.gz", test_archive(".tar", batches));
    ASSERT_CLEAN("safari");
    test_save(batches[1].name, test_gzip(batches[1].bytes));
    ASSERT_CLEAN("");
}
END_TEST

START_TEST(a_missing_or_damaged_batch_is_named) {
    const char *name = strchr(batches[_i].name, '/') + 1;
    const test_bytes whole = batches[_i].bytes;
    const struct {
        test_bytes bytes;
        const char *words;
    } faults[] = {{test_cut(whole, 2 * RECORD + 5), "but it holds 2 (6151 bytes)"},
                  {test_change(whole, RECORD, 10), "image 2 has the label 10"},
                  {TEST_WEB_PAGE, "web page"},
                  {test_text(""), "is empty"}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(faults); i++) {
        test_save(batches[_i].name, faults[i].bytes);
        ASSERT_REFUSED("", faults[i].words);
        ASSERT_HAS(test_error.message, name);
    }
    unlink(test_path(batches[_i].name));
    ASSERT_REFUSED("", "is missing");
    ASSERT_HAS(test_error.message, name);
}
END_TEST

START_TEST(a_batch_cut_between_records_is_found_by_the_others) {
    test_save(batches[3].name, test_cut(batches[3].bytes, 3 * (size_t)RECORD));
    ASSERT_REFUSED("", "data_batch_4.bin is truncated or damaged: expected 4 images");
}
END_TEST

START_TEST(the_python_version_points_to_the_binary_one) {
    const test_bytes pickle = TEST_LITERAL("\x80\x02}q\x01(U\x0b"
                                           "batch_labelq\x02");
    const test_member_file *members =
        TEST_MEMBERS({.name = "cifar-10-batches-py/batches.meta", .bytes = pickle},
                     {.name = "cifar-10-batches-py/data_batch_1", .bytes = pickle},
                     {.name = "cifar-10-batches-py/test_batch", .bytes = pickle});
    for (const test_member_file *member = members; member->name; member++) {
        test_save(member->name, member->bytes);
    }
    test_save("cifar-10-python.tar.gz", test_archive(".tar.gz", members));
    static const char *const paths[] = {"cifar-10-batches-py", "cifar-10-python.tar.gz",
                                        "cifar-10-batches-py/data_batch_1"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(paths); i++) {
        ASSERT_REFUSED(paths[i], "the binary version is needed; 'caputo data fetch cifar10'");
    }
    ASSERT_CLEAN("");
}
END_TEST

START_TEST(moments_are_those_of_each_plane) {
    const caputo_dataset *dataset = test_load("");
    double means[CAPUTO_MAX_CHANNELS];
    double deviations[CAPUTO_MAX_CHANNELS];
    caputo_dataset_moments(dataset, &dataset->train, means, deviations);
    const double count = (double)test_train.count * 1024;
    double mean[3] = {0};
    double variance[3] = {0};
    for (size_t i = 0; i < test_train.count * 3072; i++) {
        mean[i / 1024 % 3] += test_train.pixels[i] / 255.0 / count;
    }
    for (size_t i = 0; i < test_train.count * 3072; i++) {
        variance[i / 1024 % 3] += pow(test_train.pixels[i] / 255.0 - mean[i / 1024 % 3], 2) / count;
    }
    for (int c = 0; c < 3; c++) {
        ASSERT_NEAR(means[c], mean[c], 1e-10);
        ASSERT_NEAR(deviations[c], sqrt(variance[c]), 1e-10);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, make_batches, NULL);
    tcase_add_test(tests, the_folder_its_parent_a_batch_or_the_archive);
    tcase_add_loop_test(tests, a_missing_or_damaged_batch_is_named, 0, BATCHES);
    tcase_add_test(tests, a_batch_cut_between_records_is_found_by_the_others);
    tcase_add_test(tests, the_python_version_points_to_the_binary_one);
    tcase_add_test(tests, moments_are_those_of_each_plane);
}
