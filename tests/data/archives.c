#include "files/pictures.h"

#include <unistd.h>

static test_bytes train, test;

static void make_tables(void) {
    const test_table_style style = {.label_name = "label", .pixel_name = "pixel%d"};
    test_draw_splits();
    train = test_table(&test_train, style);
    test = test_table(&test_test, style);
}

static const char *const suffixes[] = {".zip", ".tar", ".tar.gz", ".tar.bz2", ".tar.xz", ".7z"};

START_TEST(what_a_mac_adds_is_passed_over) {
    const test_bytes fork = TEST_LITERAL("\0\5\x16\7\0\2\0\0Mac OS X        ");
    test_save(
        "Archive",
        test_archive(suffixes[_i], TEST_MEMBERS({.name = "__MACOSX/d/._train.csv", .bytes = fork},
                                                {.name = "d/.DS_Store", .bytes = fork},
                                                {.name = "d/._test.csv", .bytes = fork},
                                                {.name = "d/test.csv", .bytes = test},
                                                {.name = "./d/train.csv", .bytes = train})));
    ASSERT_CLEAN("Archive");
    ASSERT_CLEAN("");
}
END_TEST

static test_bytes zip_one(const char *name, test_bytes bytes) {
    return test_archive(".zip", TEST_MEMBERS({.name = name, .bytes = bytes}));
}

START_TEST(each_split_may_be_zipped_on_its_own) {
    const test_bytes zips[] = {zip_one("train.csv", train), zip_one("test.csv", test)};
    test_save("each/train.csv.zip", zips[0]);
    test_save("each/test.csv.zip", zips[1]);
    ASSERT_CLEAN("each");
    ASSERT_CLEAN("each/train.csv.zip");
    test_save("each/train.csv", train);
    ASSERT_CLEAN("each");
    ASSERT_CLEAN("each/train.csv");
    test_save("competition.zip",
              test_archive(".zip", TEST_MEMBERS({.name = "train.csv.zip", .bytes = zips[0]},
                                                {.name = "test.csv.zip", .bytes = zips[1]})));
    ASSERT_CLEAN("competition.zip");
}
END_TEST

START_TEST(damage_is_refused) {
    const test_bytes whole =
        test_archive(suffixes[_i], TEST_MEMBERS({.name = "train.csv", .bytes = train},
                                                {.name = "test.csv", .bytes = test}));
    test_save("cut", test_cut(whole, whole.size * 3 / 4));
    ASSERT_REFUSED("cut", "truncated");
    if (strcmp(suffixes[_i], ".tar") != 0) {
        const size_t middle = whole.size / 2;
        test_save("flipped", test_change(whole, middle, whole.start[middle] ^ 1));
        ASSERT_REFUSED("flipped", "damaged");
    }
}
END_TEST

START_TEST(a_workbook_is_told_from_an_archive) {
    test_save("a.xlsx", zip_one("xl/workbook.xml", test_text("<?xml?>")));
    ASSERT_REFUSED("a.xlsx", "a.xlsx is a spreadsheet workbook; save the sheet as CSV");
    test_save("b.zip", zip_one("cats/1.png", test_text("\x89PNG")));
    ASSERT_REFUSED("b.zip", "b.zip holds no IDX images");
}
END_TEST

START_TEST(members_are_never_written_and_links_never_followed) {
    test_save("outside.csv", test_text("label,a\n0,1\n1,2\n"));
    const char *absolute = test_path("absolute.md");
    test_save("in/a", test_archive(suffixes[_i],
                                   TEST_MEMBERS({.name = "../escaped.md", .bytes = test},
                                                {.name = absolute, .bytes = test},
                                                {.name = "up", .link = ".."},
                                                {.name = "up/linked.md", .bytes = test},
                                                {.name = "train.csv", .link = "../outside.csv"},
                                                {.name = "../train.csv", .bytes = train},
                                                {.name = "../test.csv", .bytes = test})));
    ck_assert_int_eq(chdir(test_path("in")), 0);
    ASSERT_CLEAN("in/a");
    ck_assert_str_eq(test_list(""), "in outside.csv ");
    ck_assert_str_eq(test_list("in"), "a ");
}
END_TEST

void add_tests(TCase *tests) {
    const int formats = CAPUTO_COUNT_OF(suffixes);
    tcase_add_checked_fixture(tests, make_tables, NULL);
    tcase_add_loop_test(tests, what_a_mac_adds_is_passed_over, 0, formats);
    tcase_add_test(tests, each_split_may_be_zipped_on_its_own);
    tcase_add_loop_test(tests, damage_is_refused, 0, formats);
    tcase_add_test(tests, a_workbook_is_told_from_an_archive);
    tcase_add_loop_test(tests, members_are_never_written_and_links_never_followed, 0, formats);
}
