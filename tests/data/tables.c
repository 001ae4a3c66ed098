/* CSV tables of samples. */
#include "files/pictures.h"

#define NAMED .label_name = "label", .pixel_name = "pixel%d"
#define BOM "\xef\xbb\xbf"

static const test_table_style styles[] = {
    /* Kaggle, and the files that go round without a header */
    {NAMED},
    {0},
    {.label_last = true},
    {.label_name = "Label", .pixel_name = "1x%d", .label_last = true},
    {.label_name = "\"class\"", .pixel_name = "\"p%d\"", .label = "\"'%g'\"", .label_last = true},
    {NAMED, .index_name = "Id"},
    /* pandas' to_csv */
    {NAMED, .index_name = ""},
    {NAMED, .index_name = "Unnamed: 0", .label = "%.1f", .pixel = "%.1f"},
    {.label_name = "label", .pixel_name = "%d", .label_last = true},
    {.label_name = "target", .pixel_name = "%d", .index_name = "", .label_last = true},
    {.label_name = "64", .pixel_name = "%d", .label_last = true},
    {.label_name = "64", .pixel_name = "%d", .index_name = "", .label_last = true},
    {.index_name = ""},
    {NAMED, .fractions = true, .pixel = "%.17g"},
    /* NumPy's savetxt */
    {.delimiter = " ", .label = "%.18e", .pixel = "%.18e"},
    {.label = "%.18e", .pixel = "%.18e", .fractions = true, .label_last = true},
    {NAMED, .before = "# saved on Monday\n# ", .delimiter = " "},
    {.delimiter = " ", .label = "%2g", .pixel = "%3g"},
    /* Excel: CSV UTF-8, CSV in Germany, Unicode text, CSV for Macintosh */
    {NAMED, .before = BOM, .line_end = "\r\n"},
    {.before = BOM, .line_end = "\r\n"},
    {NAMED, .delimiter = ";", .fractions = true, .decimal_comma = true, .pixel = "%.3f"},
    {NAMED, .fractions = true, .decimal_comma = true, .pixel = "\"%.4f\""},
    {NAMED, .delimiter = "\t", .line_end = "\r\n", .encoding = "UTF-16"},
    {.delimiter = "\t", .encoding = "UTF-16BE"},
    {NAMED, .encoding = "UTF-32"},
    {NAMED, .line_end = "\r"},
    {NAMED, .before = "sep=;\r\n", .delimiter = ";"},
    {NAMED, .before = "Ziffern für März;;;\r\n;;;\r\n", .delimiter = ";", .encoding = "CP1252"},
    {NAMED, .before = "My digits\nExported by,Ann\n\n"},
    {.before = "Digits of 2024\n"},
    {NAMED, .line_end = ",,\r\n,,,,\r\n"},
    /* Python's csv module on Windows, and people */
    {NAMED, .line_end = "\r\r\n"},
    {NAMED, .delimiter = ", "},
    {NAMED, .delimiter = " | "},
    {NAMED, .label = "\"%g\"", .pixel = "\"%g\""},
    {NAMED, .label = "digit %g"},
};

static void save_splits(const char *train, const char *test, test_table_style style) {
    test_save(train, test_table(&test_train, style));
    test_save(test, test_table(&test_test, style));
}

START_TEST(each_style_gives_the_clean_result) {
    save_splits("train.csv", "test.csv", styles[_i]);
    ASSERT_CLEAN("");
    test_save("train.csv", test_gzip(test_table(&test_train, styles[_i])));
    ASSERT_CLEAN("train.csv");
    ASSERT_NOTED("test.csv");
}
END_TEST

static const char *const namings[][2] = {{"mnist_train.csv", "mnist_test.csv"},
                                         {"mnist_train_small.csv", "mnist_test.csv"},
                                         {"Train.CSV", "Test.CSV"},
                                         {"train.txt", "val.txt"},
                                         {"train/data.csv", "test/data.csv"},
                                         {"sign_train/sign_train.csv", "sign_test/sign_test.csv"},
                                         {"digits.csv", "digits-test.csv"},
                                         {"train_with_labels.csv", "test_with_labels.csv"},
                                         {"optdigits.tra", "optdigits.tes"}};

START_TEST(the_splits_are_found_by_their_names) {
    save_splits(namings[_i][0], namings[_i][1], (test_table_style){NAMED});
    test_save("sample_submission.csv", test_text("ImageId,Label\n1,0\n2,0\n"));
    test_save("~$train.csv", test_text("Ann"));
    ASSERT_CLEAN("");
}
END_TEST

START_TEST(of_two_copies_the_original_is_read_and_named) {
    save_splits("train.csv", "test.csv", (test_table_style){NAMED});
    test_save("train (1).csv", test_table(&test_test, (test_table_style){NAMED}));
    ASSERT_CLEAN("");
    ASSERT_NOTED("train (1).csv is taken for a copy");
    test_expect_pictures(test_load("train (1).csv"), &test_test, &test_test);
}
END_TEST

static test_bytes label_table(const test_pictures *pictures, const char *header) {
    FILE *stream = test_begin();
    fputs(header, stream);
    for (size_t i = 0; i < pictures->count; i++) {
        if (strchr(header, ',')) {
            fprintf(stream, "%zu,", i);
        }
        fprintf(stream, "%d\n", pictures->labels[i]);
    }
    return test_end(stream);
}

START_TEST(labels_may_have_a_table_of_their_own) {
    static const struct {
        const char *pixel_name, *index_name, *header;
    } forms[] = {{NULL, NULL, ""},   {"p%d", NULL, "digit\n"}, {"%d", "", ",label\n"},
                 {"%d", "", ",0\n"}, {"%d", NULL, "0\n"},      {"p%d", "id", "id,y\n"}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(forms); i++) {
        save_splits("X_train.csv", "X_test.csv",
                    (test_table_style){.no_label = true,
                                       .pixel_name = forms[i].pixel_name,
                                       .index_name = forms[i].index_name});
        test_save("y_train.csv", label_table(&test_train, forms[i].header));
        test_save("y_test.csv", label_table(&test_test, forms[i].header));
        ASSERT_CLEAN("");
    }
    test_save("y_train.csv", label_table(&test_test, ""));
    ASSERT_REFUSED("", "y_train.csv has 20 labels");
}
END_TEST

/* The held-out pictures and the others are the file's, each once and in its order. */
static void expect_tenth_held_out(const caputo_dataset *dataset) {
    const caputo_split *splits[] = {&dataset->train, &dataset->test};
    size_t seen[] = {0, 0};
    ck_assert_uint_eq(dataset->train.count, 36);
    ck_assert_uint_eq(dataset->test.count, 4);
    for (size_t i = 0; i < test_train.count; i++) {
        const uint8_t *picture = test_train.pixels + i * 64;
        const int s = seen[1] < 4 && memcmp(splits[1]->pixels + seen[1] * 64, picture, 64) == 0;
        ck_assert_mem_eq(splits[s]->pixels + seen[s] * 64, picture, 64);
        ck_assert_int_eq(splits[s]->labels[seen[s]++], test_train.labels[i]);
    }
    ck_assert_mem_ne(dataset->train.pixels, test_train.pixels, (size_t)36 * 64);
    ASSERT_NOTED("a seeded tenth is held out (4 of 40 samples)");
}

START_TEST(without_a_test_split_a_tenth_is_held_out) {
    test_save("train.csv", test_table(&test_train, (test_table_style){NAMED}));
    expect_tenth_held_out(test_load("train.csv"));
    int32_t first[4];
    memcpy(first, test_load("")->test.labels, sizeof first);
    /* A competition's test file has no labels. */
    test_save("test.csv", test_table(&test_test, (test_table_style){NAMED, .no_label = true}));
    expect_tenth_held_out(test_load(""));
    ASSERT_NOTED("test.csv has no labels");
    ck_assert_mem_eq(test_load("")->test.labels, first, sizeof first);
}
END_TEST

START_TEST(a_lone_test_file_is_evaluated_whole) {
    test_save("test.csv", test_table(&test_test, (test_table_style){NAMED}));
    const caputo_dataset *dataset = test_load_request(
        (caputo_data_request){.source = test_path("test.csv"), .use = CAPUTO_TO_EVALUATE});
    ck_assert_uint_eq(dataset->train.count, 0);
    ck_assert_uint_eq(dataset->test.count, 20);
    ck_assert_mem_eq(dataset->test.pixels, test_test.pixels, (size_t)20 * 64);
}
END_TEST

static const caputo_dataset *load_texts(const char *train, const char *test) {
    test_save("train.csv", test_text(train));
    test_save("test.csv", test_text(test));
    return test_load_request((caputo_data_request){.source = test_path(""), .scale = "none"});
}

START_TEST(other_rows_are_feature_vectors) {
    static const char *const forms[] = {
        "a,b,c,d,species\n5.1,-3,300,0.25,setosa\n7,2,1,0.5,iris\n6.5,1,1,0,setosa\n",
        "5.1,-3,300,0.25,setosa\n7,2,1,0.5,iris\n6.5,1,1,0,setosa\n",
        "5.1,-3,300,0.25,1\n7,2,1,0.5,0\n6.5,1,1,0,1",
        "0,1,2,3,4\n5.1,-3,300,0.25,1\n7.0,2,1,0.5,0\n6.5,1,1,0.0,1\n",
        "y;a;b;c;d\nTRUE;5,1;-3;300;25%\nFALSE;7;2;1;50%\nTRUE;6,5;1;1;0%\n"};
    static const float features[] = {5.1F, -3, 300, 0.25F, 7, 2, 1, 0.5F, 6.5F, 1, 1, 0};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(forms); i++) {
        const caputo_dataset *dataset = load_texts(forms[i], forms[i]);
        ck_assert(dataset->channels == 1 && dataset->rows == 1 && dataset->columns == 4);
        ck_assert(dataset->train.count == 3 && !dataset->train.pixels);
        test_expect_features(dataset->train.features, features, CAPUTO_COUNT_OF(features));
        ck_assert_mem_eq(dataset->test.labels, ((const int32_t[]){1, 0, 1}), 12);
    }
}
END_TEST

START_TEST(small_whole_features_are_not_taken_for_pixels) {
    const caputo_dataset *dataset = load_texts("label,a,b\n0,1,200\n1,3,4\n", "label,a,b\n1,5,6\n");
    test_expect_features(dataset->train.features, (const float[]){1, 200, 3, 4}, 4);
    dataset = load_texts("label,a,b,c,d,e,f,g,h,i\n0,1,2,3,4,5,6,7,8,9\n1,0,0,0,0,0,0,0,0,0\n",
                         "1,1,1,1,1,1,1,1,1,1");
    ck_assert(dataset->rows == 1 && dataset->columns == 9 && dataset->train.features[8] == 9);
}
END_TEST

START_TEST(each_label_column_is_a_task) {
    const caputo_dataset *dataset = load_texts("label_shape,v,Label 2\nround,0.5,3\nflat,1.5,1\n",
                                               "label_shape,v,Label 2\ncurly,2.5,2\nround,3.5,1\n");
    ck_assert(dataset->tasks == 2 && dataset->classes[0] == 3 && dataset->classes[1] == 3);
    ck_assert_mem_eq(dataset->train.labels, ((const int32_t[]){2, 2, 1, 0}), 16);
    ck_assert_mem_eq(dataset->test.labels, ((const int32_t[]){0, 1, 2, 0}), 16);
    ASSERT_HAS(dataset->guesses[0].text, "label_shape: 3 classes (curly, flat, round)");
    ASSERT_NOTED("only held-out samples have the class curly");
}
END_TEST

START_TEST(faults_name_their_row_and_column) {
    static const char *const faults[][2] = {
        {"label,a,b\n0,1,2\n\n1,x,3\n0,2,4\n1,5,6\n", "row 4, column 2 (a): 'x' is not a number"},
        {"label,a,b\n0,1,2\n1,2\n", "row 3, column 3: the row has 2 cells, but row 1 has 3"},
        {"label,a,b\n0,1,2\n1,2,3,4\n", "row 3, column 4: the row has 4 cells"},
        {"label,a,b\n0,1,2\n1,1e39,3\n0,2,4\n", "row 3, column 2 (a): '1e+39' is too large"},
        {"label,a\nI,1\n0,2\n1,3\n", "row 2, column 1 (label): 'I' is not a plain number"},
        {"label,a\n0,1\n1,2\nlabel,a\n", "row 4, column 1 (label): 'label' is not a plain number"},
        {"label,a\n,1\nNA,2\n", "every label in 'label' is missing"},
        {"label,a\n0,\"1,234\"\n1,5\n0,7\n", "(a): '1,234' could hold decimals or thousands"},
        {"label,a\n0,01/02/2024\n1,03/04/2024\n", "'01/02/2024' could start with the day"},
        {"label,a\n0,1 2 3 4\n1,1 2 3 4\n0,5\n", "row 4, column 2 (a): '5' is not a list of 4"},
        {"label,a,b\n0,1,2\n1,\"2,3\n", "row 3: a quote is opened and never closed"},
        {"a,b,c\n0.5,1,2.5\n1.5,2,3.5\n", "neither 'a' nor 'c' is sure to hold classes"},
        {"0,0.5,1\n1,0.5,0\n", "both 'column 1' and 'column 3' could hold the classes"},
        {"label,a\n0,1\n1,1\n0,1\n", "the same in every training row"},
        {"label,a,b\n", "has a header but no samples"},
        {"label,a\n0,1\n", "has one sample"},
        {"label\n0\n1\n", "has 0 columns beside its labels"},
        {"\n\n", "has no rows"}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(faults); i++) {
        test_save("a.csv", test_text(faults[i][0]));
        ASSERT_REFUSED("a.csv", faults[i][1]);
        ASSERT_HAS(test_error.message, "a.csv");
    }
}
END_TEST

START_TEST(pixels_without_labels_are_refused) {
    for (int header = 0; header < 2; header++) {
        const test_table_style style = {.no_label = true, .pixel_name = header ? "p%d" : NULL};
        test_save("a.csv", test_table(&test_train, style));
        ASSERT_REFUSED("a.csv", "no label column");
    }
}
END_TEST

START_TEST(the_splits_must_agree) {
    const caputo_dataset *dataset =
        load_texts("label,a,b\n0,1,2\n1,3,4\n", "B,c,a,class\n6,7,5,1\n");
    test_expect_features(dataset->test.features, (const float[]){5, 6}, 2);
    ck_assert_int_eq(dataset->test.labels[0], 1);
    test_save("test.csv", test_text("label,a,v\n1,5,6\n"));
    ASSERT_REFUSED("", "test.csv lacks the column 'b'");
    test_save("test.csv", test_text("1,5,6,7,8\n"));
    ASSERT_REFUSED("", "but the training data has 2 features");
    test_save("test.csv", TEST_WEB_PAGE);
    ASSERT_REFUSED("", "test.csv is a web page");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, test_draw_splits, NULL);
    tcase_add_loop_test(tests, each_style_gives_the_clean_result, 0, CAPUTO_COUNT_OF(styles));
    tcase_add_loop_test(tests, the_splits_are_found_by_their_names, 0, CAPUTO_COUNT_OF(namings));
    tcase_add_test(tests, of_two_copies_the_original_is_read_and_named);
    tcase_add_test(tests, labels_may_have_a_table_of_their_own);
    tcase_add_test(tests, without_a_test_split_a_tenth_is_held_out);
    tcase_add_test(tests, a_lone_test_file_is_evaluated_whole);
    tcase_add_test(tests, other_rows_are_feature_vectors);
    tcase_add_test(tests, small_whole_features_are_not_taken_for_pixels);
    tcase_add_test(tests, each_label_column_is_a_task);
    tcase_add_test(tests, faults_name_their_row_and_column);
    tcase_add_test(tests, pixels_without_labels_are_refused);
    tcase_add_test(tests, the_splits_must_agree);
}
