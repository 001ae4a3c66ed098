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

static test_bytes hundred_records(const test_pictures *pictures) {
    FILE *stream = test_begin();
    for (size_t i = 0; i < pictures->count; i++) {
        fprintf(stream, "%c%c", (int)(i % 20), (int)(99 - i % 100));
        fwrite(pictures->pixels + i * pictures->width, 1, pictures->width, stream);
    }
    return test_end(stream);
}

static test_bytes numbered_names(const char *word, int count) {
    FILE *stream = test_begin();
    for (int i = 0; i < count; i++) {
        fprintf(stream, "%s_%02d\r\n", word, i);
    }
    fputs("\n", stream);
    return test_end(stream);
}

START_TEST(cifar_100_has_two_tasks_with_names) {
    const test_pictures train = test_draw(3, 100, 3, 32, 32, 10);
    const test_member_file *members = TEST_MEMBERS(
        {.name = "cifar-100-binary/train.bin", .bytes = hundred_records(&train)},
        {.name = "cifar-100-binary/test.bin", .bytes = hundred_records(&test_test)},
        {.name = "cifar-100-binary/coarse_label_names.txt", .bytes = numbered_names("group", 20)},
        {.name = "cifar-100-binary/fine_label_names.txt", .bytes = numbered_names("kind", 100)});
    for (const test_member_file *member = members; member->name; member++) {
        test_save(member->name, member->bytes);
    }
    test_save("hundred.tar", test_archive(".tar", members));
    const char *const paths[] = {"cifar-100-binary", members[0].name, "hundred.tar"};
    const caputo_dataset *dataset = test_load(paths[_i]);
    const caputo_task *tasks = dataset->schema.tasks;
    ck_assert(dataset->tasks == 2 && dataset->classes[0] == 20 && dataset->classes[1] == 100);
    ck_assert(dataset->train.count == 100 && dataset->test.count == RECORDS);
    ck_assert_mem_eq(dataset->train.pixels, train.pixels, train.count * train.width);
    ck_assert_mem_eq(dataset->test.labels, ((const int32_t[]){0, 99, 1, 98}), 4 * sizeof(int32_t));
    ck_assert_str_eq(tasks[0].name, "coarse");
    ck_assert_str_eq(tasks[1].classes.names[98], "kind_98");

    test_save(members[1].name, test_cut(members[1].bytes, 2 * (size_t)RECORD));
    ASSERT_REFUSED(paths[0], "test.bin is truncated");
    test_save(members[1].name, test_cut(members[1].bytes, 100));
    ASSERT_REFUSED(paths[0], "test.bin");
    test_save(members[1].name, members[1].bytes);
    test_save(members[3].name, numbered_names("kind", 99));
    ASSERT_REFUSED(paths[0], "has 99 names");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, make_batches, NULL);
    tcase_add_test(tests, the_folder_its_parent_a_batch_or_the_archive);
    tcase_add_loop_test(tests, a_missing_or_damaged_batch_is_named, 0, BATCHES);
    tcase_add_test(tests, a_batch_cut_between_records_is_found_by_the_others);
    tcase_add_test(tests, the_python_version_points_to_the_binary_one);
    tcase_add_loop_test(tests, cifar_100_has_two_tasks_with_names, 0, 3);
    tcase_add_test(tests, moments_are_those_of_each_plane);
}
