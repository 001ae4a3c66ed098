/* What is made of a table's columns, and that the same is made of later rows. */
#include "files/pictures.h"

#define LIST(...) ((const char *const[]){__VA_ARGS__, NULL})

enum {
    ROWS = 200
};

/* Every row trains, unless the request holds some out. */
static caputo_data_request request_for(const char *name, caputo_data_request request) {
    request.source = test_path(name);
    request.is_whole = true;
    return request;
}

static const caputo_dataset *fit(const char *text, caputo_data_request request) {
    test_save("a.csv", test_text(text));
    return test_load_request(request_for("a.csv", request));
}

static caputo_stored_schema store(const caputo_dataset *dataset) {
    return (caputo_stored_schema){
        .path = "weights", .text = caputo_arena_print(&test_arena, "%s", dataset->schema.text)};
}

static caputo_data_request apply(caputo_stored_schema stored, caputo_data_use use,
                                 const char *text) {
    test_save("b.csv", test_text(text));
    return request_for("b.csv", (caputo_data_request){.stored = stored, .use = use});
}

typedef void row_writer(FILE *stream, int row);

static const char *table_of(const char *header, row_writer *write_row) {
    FILE *stream = test_begin();
    fprintf(stream, "%s\n", header);
    for (int row = 0; row < ROWS; row++) {
        write_row(stream, row);
        fputc('\n', stream);
    }
    return test_end(stream).start;
}

/* A letter for each column: Label, Id, Split, Unused, Number, Date, Category or Pixel. */
static const char *kinds_of(const caputo_dataset *dataset) {
    char *kinds = CAPUTO_NEW(&test_arena, char, dataset->schema.field_count + 1);
    for (size_t f = 0; f < dataset->schema.field_count; f++) {
        kinds[f] = "LISUNDCP"[dataset->schema.fields[f].kind];
    }
    return kinds;
}

static const char *classes_of(const caputo_dataset *dataset, int task) {
    FILE *stream = test_begin();
    const caputo_categories *classes = &dataset->schema.tasks[task].classes;
    for (size_t c = 0; c < classes->count; c++) {
        fprintf(stream, "%s|", classes->names[c]);
    }
    return test_end(stream).start;
}

static void expect_near(const float *found, const double *expected, size_t count) {
    for (size_t i = 0; i < count; i++) {
        ASSERT_NEAR(found[i], expected[i], 1e-6);
    }
}

START_TEST(statistics_come_from_the_training_rows_alone) {
    const caputo_dataset *dataset =
        fit("label,big,colour,y2\n"
            "0,1000000001,red,\n1,1000000003,tan,4\n0,1000000005,red,8\n"
            "1,1000000103,sky,\n",
            (caputo_data_request){.validation = "1"});
    const double big = 2 / sqrt(8.0 / 3);
    const double gappy = 1;
    ck_assert_int_eq(dataset->columns, 5);
    expect_near(dataset->train.features,
                (const double[]){-big, 1, 0, 0, 1, 0, 0, 1, -gappy, 0, big, 1, 0, gappy, 0}, 15);
    ASSERT_NEAR(dataset->test.features[0], 50 * big, 1e-4);
    expect_near(dataset->test.features + 1, (const double[]){0, 0, 0, 1}, 4);

    dataset = test_load_request(apply(store(dataset), CAPUTO_TO_PREDICT,
                                      "Y2,extra,colour,big,Id\n8,x,TAN,1000000005,007\n"
                                      "6,y,mauve,1000000003,1e5\n"));
    expect_near(dataset->test.features, (const double[]){big, 0, 1, gappy, 0, 0, 0, 0, 0, 0}, 10);
    ASSERT_NOTED("row 3, column 3 (colour): 'mauve' is no category that training knew");
    ck_assert_str_eq(dataset->ids[0].cells[0], "007");
    ck_assert_str_eq(dataset->ids[0].cells[1], "1e5");
}
END_TEST

static void write_customer(FILE *stream, int row) {
    const int noise = row * 7919 % 101;
    fprintf(stream, "%d,%d,u%dx,%d,hello no %d,2024-%02d-%02d,%s,5,,\"$%d,%03d\",%d.5,%d.25,%d",
            row, 90000 - row * row, row * 31, noise % 4, row / 4 * 3 + noise % 3, 1 + row % 12,
            1 + noise % 28, noise % 2 ? "TRUE" : "false", 1 + noise, row, noise, row % 7, row % 3);
}

START_TEST(each_kind_of_column_is_recognised) {
    const caputo_dataset *dataset =
        fit(table_of(",customer_id,token,ShopID,remark,day,active,same,blank,pay,a,a,target",
                     write_customer),
            (caputo_data_request){.scale = "none"});
    ck_assert_str_eq(kinds_of(dataset), "IIICUDNUUNNNL");
    ck_assert_str_eq(dataset->schema.fields[11].name, "a.1");
    /* Four shops, then the day with its two cycles. 2024-01-01 was day 19723. */
    const float *first = dataset->train.features;
    const caputo_field *day = &dataset->schema.fields[5];
    ASSERT_NEAR(first[4] * day->deviation + day->mean, 19723, 1e-3);
    ASSERT_NEAR(first[7], sin(2 * M_PI * (19723 % 7) / 7), 1e-6);
    expect_near(first + 9, (const double[]){0, 1000, 0.5, 0.25}, 4);
    const caputo_data_request given = {.features = LIST("customer_id", "ShopID", "a.1:class"),
                                       .ignored = LIST("day")};
    ck_assert_str_eq(kinds_of(test_load_request(request_for("a.csv", given))), "ININUUNUUNNCL");
}
END_TEST

START_TEST(dates_keep_their_order_and_totals_are_no_row) {
    const caputo_dataset *dataset =
        fit("k,label,day\n1.5,x,13/01/1970\n2.5,y,03/01/1970\nTotal,,\n", (caputo_data_request){0});
    ASSERT_NOTED("taken for totals");
    ck_assert(dataset->train.count == 2 && dataset->schema.fields[2].mean == 7);
    const caputo_stored_schema stored = store(dataset);
    static const char *const eighths[] = {
        "k,day\n2,08/01/1970\n", "k,day\n2,01/08/1970\n2,1/31/1970\n", "k,day\n2,8 Jan 1970\n"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(eighths); i++) {
        ASSERT_NEAR(
            test_load_request(apply(stored, CAPUTO_TO_PREDICT, eighths[i]))->test.features[1], 0,
            0);
    }
    dataset = fit("k,label,day\n1.5,x,1970-01-13\n2.5,y,1970-01-03\n", (caputo_data_request){0});
    ASSERT_FAILS(test_try_request(apply(store(dataset), CAPUTO_TO_PREDICT, eighths[0])),
                 CAPUTO_ERROR_DATA, "could start with the day or the month");
}
END_TEST

static void write_wild(FILE *stream, int row) {
    fprintf(stream, "%d,%g,%s", row % 2, row == 50 ? 1e9 : row % 10, row % 2 ? "alive" : "dead");
}

START_TEST(outliers_are_bounded_and_leaks_are_named) {
    const char *text = table_of("label,a,state", write_wild);
    const caputo_dataset *dataset = fit(text, (caputo_data_request){0});
    ck_assert_double_lt(dataset->schema.fields[1].deviation, 10);
    ASSERT_NOTED("label can be read exactly from state,");
    test_load_request(apply(store(dataset), CAPUTO_TO_PREDICT, "a,state\n-500,dead\n"));
    ASSERT_NOTED("'-500' lies far outside the training rows");
    dataset = fit(text, (caputo_data_request){.scale = "standard", .ignored = LIST("3")});
    ck_assert_double_gt(dataset->schema.fields[1].deviation, 1e7);
    ASSERT_LACKS(test_notes, "exactly");
}
END_TEST

START_TEST(classes_are_named_by_their_labels) {
    static const char *const cases[][2] = {
        {"cat,1\nCat,2\ncat,3\nDog,4\n", "cat|Dog|"},
        {"caf\xc3\xa9,1\ncafe\xcc\x81,2\ncaf\xe9,3\nt\xef\xbd\x85"
         "a,4\ntea,5\ntea,6\n",
         "café|tea|"},
        {">50K,1\n>50K.,2\n>50K,3\nless,4\n", ">50K|less|"},
        {"AA,1\nAa,2\naa,3\n", "AA|Aa|aa|"},
        {"10,1\n300,2\n20,3\n10.0,1\n300,2\n20,3\n10,1\n300,2\n20,3\n", "10|20|300|"},
        {"TRUE,1\nFALSE,2\n", "FALSE|TRUE|"},
        {"007,1\n010,2\n", "007|010|"},
        {"+,1\n-,2\n'=A1,3\n", "+|-|=A1|"},
        {"# 1,1\ntwo,2\n", "# 1|two|"},
        {"1,1\n-100,2\n,3\n?,4\nNA,5\n9,6\n2,7\nn/d,8\n", "1|2|"},
        {"0.5,1\n2,2\n", ""}};
    const caputo_dataset *dataset =
        fit(caputo_arena_print(&test_arena, "label,a\n%s", cases[_i][0]),
            (caputo_data_request){.missing = LIST("9", "n/d")});
    ck_assert_str_eq(classes_of(dataset, 0), cases[_i][1]);
}
END_TEST

static void write_labels(FILE *stream, int row) {
    const int noise = row * 7919 % 101;
    fprintf(stream, "%d.5,%d,%d,%d,", noise, 500 + 7 * noise + row, row % 40, noise / 7 + row % 13);
    fputs(row % 4 ? (const char *const[]){"0", "1", "2"}[row % 3] : "", stream);
}

START_TEST(values_and_suffixes_decide_a_tasks_kind) {
    const char *text = table_of("a,price,class,rings,label", write_labels);
    const caputo_dataset *dataset =
        fit(text, (caputo_data_request){.labels = LIST("PRICE", "3", "rings", "label")});
    ck_assert_mem_eq(dataset->classes, ((const int[]){0, 40, 0, 3}), 4 * sizeof(int));
    const caputo_task *price = dataset->schema.tasks;
    ASSERT_NEAR(dataset->train.targets[0] * price->deviation + price->mean, 500, 1e-3);
    ck_assert(dataset->train.labels[3] == -1 && dataset->train.labels[7] == 1);
    dataset = fit(text, (caputo_data_request){.labels = LIST("rings:class", "class:number")});
    ck_assert(dataset->classes[0] > 20 && dataset->classes[1] == 0);
    ck_assert_str_eq(kinds_of(dataset), "NNLLU");
    ASSERT_FAILS(test_try_request(request_for("a.csv", (caputo_data_request){.labels = LIST("b")})),
                 CAPUTO_ERROR_ARGUMENT, "has no column or array 'b'; it has a, price");
}
END_TEST

START_TEST(the_label_is_guessed_only_where_that_is_safe) {
    static const char *const cases[][2] = {
        {"a,b,diagnosis\n0.5,1.5,0\n1.5,2.5,1\n", "NNL"},
        {"a,fine_label,coarse_label\n0.5,1,0\n1.5,2,1\n", "NLL"},
        {"labelled_by,target\nann,0\nbob,1\n", "CL"},
        {"a,Y1,Y2\n0.5,1.5,0.5\n1.5,2.5,1\n", "NLL"},
        {"id,diagnosis,a,b\n7,M,0.5,1.5\n9,B,1.5,2.5\n", "ILNN"},
        {"letter,a,b,c\nT,1,2,3\nI,2,3,1\n", "LNNN"},
        {"survived,a,port\n0,0.5,S\n1,1.5,C\n", "both 'survived' and 'port'"},
        {"survived,class,alone\n0,First,yes\n1,Third,no\n", "both 'survived' and 'alone'"},
        {"wage,union,married\n0.5,no,yes\n1.5,yes,no\n", "neither 'wage' nor 'married'"},
        {"sex,a,charges\nm,0.5,10.5\nf,1.5,20.5\n", "neither 'sex' nor 'charges'"}};
    test_save("a.csv", test_text(cases[_i][0]));
    const caputo_data_request request = request_for("a.csv", (caputo_data_request){0});
    if (*cases[_i][1] < 'a') {
        ck_assert_str_eq(kinds_of(test_load_request(request)), cases[_i][1]);
    } else {
        ASSERT_FAILS(test_try_request(request), CAPUTO_ERROR_DATA, cases[_i][1]);
        ASSERT_HAS(test_error.message, "`label`");
    }
}
END_TEST

START_TEST(one_hot_columns_are_one_task) {
    const char *text = "a,label_owl,label_cat\n1,1,0\n2,0,1\n3,,\n";
    const caputo_dataset *dataset = fit(text, (caputo_data_request){0});
    ck_assert_str_eq(dataset->schema.tasks[0].name, "label");
    ck_assert_str_eq(classes_of(dataset, 0), "owl|cat|");
    ck_assert_mem_eq(dataset->train.labels, ((const int32_t[]){0, 1, -1}), 12);
    dataset = test_load_request(
        apply(store(dataset), CAPUTO_TO_EVALUATE, "label_cat,label_owl,a\n1,0,5\n0,1,6\n"));
    ck_assert_mem_eq(dataset->test.labels, ((const int32_t[]){1, 0}), 8);
    ck_assert_int_eq(fit(text, (caputo_data_request){.labels = LIST("2", "3")})->tasks, 2);
}
END_TEST

static void write_sorted(FILE *stream, int row) {
    fprintf(stream, "%d,%d.5", row * 4 / ROWS, row);
}

START_TEST(sorted_rows_are_drawn_from) {
    const caputo_dataset *dataset =
        fit(table_of("label,a", write_sorted),
            (caputo_data_request){.validation = "40", .train_size = "40"});
    const caputo_split *const splits[] = {&dataset->train, &dataset->test};
    for (size_t s = 0; s < 2; s++) {
        ck_assert(splits[s]->count == 40 && splits[s]->labels[0] == 0 &&
                  splits[s]->labels[39] == 3);
    }
    ASSERT_NOTED("`validation` takes a seeded draw of 40");
}
END_TEST

static int brightest, dimmest;

static void write_picture(FILE *stream, int row) {
    fprintf(stream, "%d,", row % 2);
    for (int i = 0; i < 64; i++) {
        fprintf(stream, " %d", (row * 7 + i * 13) % ((i < 32 ? brightest : dimmest) + 1));
    }
    fprintf(stream, ",%s", row < 150 ? "Training" : row < 180 ? "PublicTest" : "PrivateTest");
}

START_TEST(a_cell_may_hold_a_picture_and_a_column_the_split) {
    brightest = dimmest = 255;
    const char *text = table_of("emotion,values,Usage", write_picture);
    const caputo_dataset *dataset = fit(text, (caputo_data_request){0});
    ck_assert(dataset->rows == 8 && dataset->train.count == 150 && dataset->test.count == 50);
    ck_assert_int_eq(dataset->test.pixels[1], (150 * 7 + 13) % 256);
    ck_assert_int_eq(fit(text, (caputo_data_request){.shape = "flat"})->columns, 64);
    ck_assert_int_eq(fit(text, (caputo_data_request){.shape = "4,2,8"})->channels, 4);
    for (dimmest = 15; brightest > 0; brightest -= 240) {
        dataset = fit(table_of("label,counts,Usage", write_picture), (caputo_data_request){0});
        ck_assert(dataset->rows == 1 && dataset->columns == 64 && dataset->train.features);
    }
}
END_TEST

START_TEST(rows_without_a_header_keep_their_order) {
    const caputo_stored_schema stored =
        store(fit("id,label,a,b\n1,x,1,10\n2,y,3,30\n", (caputo_data_request){0}));
    static const char *const forms[] = {"5,y,3,10\n", "5,3,10\n", "3,10\n"};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(forms); i++) {
        const caputo_dataset *dataset =
            test_load_request(apply(stored, CAPUTO_TO_PREDICT, forms[i]));
        expect_near(dataset->test.features, (const double[]){1, -1}, 2);
        ASSERT_NOTED("taken in the order that they had there");
    }
    ck_assert_int_eq(test_load_request(apply(stored, CAPUTO_TO_EVALUATE, forms[0]))->test.labels[0],
                     1);
    ASSERT_FAILS(test_try_request(apply(stored, CAPUTO_TO_EVALUATE, "a,b\n1,2\n")),
                 CAPUTO_ERROR_DATA, "lacks the labels");
}
END_TEST

START_TEST(further_training_keeps_the_inputs_and_the_classes_that_serve) {
    const caputo_stored_schema stored =
        store(fit("label,a\nx,1\ny,3\nz,2\nz,2\n", (caputo_data_request){0}));
    const caputo_dataset *dataset =
        test_load_request(apply(stored, CAPUTO_TO_TRAIN, "a,label\n2,z\n9,y\n"));
    ck_assert(!dataset->schema.tasks[0].is_new && dataset->train.labels[0] == 2);
    ASSERT_NEAR(dataset->train.features[1], 7 / sqrt(0.5), 1e-5);
    dataset = test_load_request(apply(stored, CAPUTO_TO_TRAIN, "a,label\n2,p\n9,q\n3,r\n"));
    ck_assert(dataset->schema.tasks[0].is_new);
    ck_assert_str_eq(classes_of(dataset, 0), "p|q|r|");
}
END_TEST

START_TEST(weights_without_a_schema_keep_their_treatment) {
    const caputo_stored_schema old = {.path = "weights", .has_scaling = true};
    const caputo_dataset *dataset =
        test_load_request(apply(old, CAPUTO_TO_TRAIN,
                                "label,user_id,b,c,d,e,f,g,h,i\n10,1,2,3,4,5,6,7,8,9\n"
                                "13,2,2,3,4,5,6,7,8,9\n"));
    ck_assert(dataset->rows == 3 && dataset->train.pixels[9] == 2);
    ck_assert_str_eq(classes_of(dataset, 0), "10|11|12|13|");
    dataset =
        test_load_request(apply(old, CAPUTO_TO_TRAIN, "label,a,b\ncat,5,-7\n# owl,1,1\nCat,5,9\n"));
    ck_assert_str_eq(classes_of(dataset, 0), "Cat|cat|");
    expect_near(dataset->train.features, (const double[]){5, -7, 5, 9}, 4);
}
END_TEST

static test_bytes array_of(const char *type, const char *shape, test_bytes items) {
    return test_join(test_npy_header(type, false, shape), items);
}

START_TEST(arrays_may_hold_halves_and_words_under_other_names) {
    /* 1, -2, 0.5 and NaN */
    const test_bytes x = array_of("<f2", "(4, 1)", TEST_LITERAL("\0\x3c\0\xc0\0\x38\0\x7e"));
    const test_bytes y = array_of("<U1", "(4,)", TEST_LITERAL("\xe9\0\0\0b\0\0\0b\0\0\0\0\0\0\0"));
    const test_bytes age = array_of("|u1", "(4,)", TEST_LITERAL("\1\2\3\6"));
    test_save("a.npz", test_archive(".zip", TEST_MEMBERS({.name = "Xtr.npy", .bytes = x},
                                                         {.name = "Ytr.npy", .bytes = y},
                                                         {.name = "age_tr.npy", .bytes = age},
                                                         {.name = "Xte.npy", .bytes = x},
                                                         {.name = "Yte.npy", .bytes = y},
                                                         {.name = "age_te.npy", .bytes = age})));
    const caputo_dataset *dataset = test_load_request(request_for(
        "a.npz", (caputo_data_request){.labels = LIST("age:number", "Y"), .scale = "none"}));
    expect_near(dataset->test.features, (const double[]){1, 0, -2, 0, 0.5, 0, -1.0 / 6, 1}, 8);
    ck_assert_str_eq(classes_of(dataset, 1), "b|é|");
    ck_assert_mem_eq(dataset->test.labels, ((const int32_t[]){0, 1, 0, 0, 0, 0, 0, -1}), 32);
    ASSERT_NEAR(dataset->schema.tasks[0].mean, 3, 1e-12);
    ck_assert_int_eq(test_load("a.npz")->tasks, 1);
    ASSERT_NOTED("age_tr.npy) is not used");
}
END_TEST

START_TEST(pictures_of_any_depth_run_from_0_to_1) {
    static const struct {
        const char *type;
        double white;
    } depths[] = {{"<u2", 65535}, {"<f4", 255}, {"<f8", 1}};
    FILE *stream = test_begin();
    for (int i = 0; i < 8; i++) {
        const double value = depths[_i].white * i / 7.1;
        test_put_number(stream, depths[_i].type, _i ? value : round(value));
    }
    test_save("x.npy", array_of(depths[_i].type, "(2, 2, 2)", test_end(stream)));
    test_save("y.npy", array_of("|u1", "(2,)", TEST_LITERAL("\0\1")));
    const caputo_dataset *dataset = test_load_request(request_for("", (caputo_data_request){0}));
    ASSERT_NEAR(dataset->train.features[5], 5 / 7.1, 1e-5);
    ck_assert(dataset->schema.mean[0] == 0 && dataset->schema.deviation[0] == 1);
}
END_TEST

START_TEST(a_damaged_schema_is_refused) {
    static const char *const changes[][2] = {{"\"shape\":[1,1,1]", "\"shape\":[1,1,2]"},
                                             {"\"kind\":\"number\"", "\"kind\":\"tensor\""},
                                             {"\"deviation\":2.0", "\"deviation\":0.0"}};
    caputo_stored_schema stored = store(fit("label,a\nx,1\ny,5\n", (caputo_data_request){0}));
    const char *at = strstr(stored.text, changes[_i][0]);
    ck_assert_ptr_nonnull(at);
    stored.text = caputo_arena_print(&test_arena, "%.*s%s%s", (int)(at - stored.text), stored.text,
                                     changes[_i][1], at + strlen(changes[_i][0]));
    ASSERT_FAILS(test_try_request(apply(stored, CAPUTO_TO_PREDICT, "a\n1\n")), CAPUTO_ERROR_DATA,
                 "weights: schema in its metadata is damaged");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, statistics_come_from_the_training_rows_alone);
    tcase_add_test(tests, each_kind_of_column_is_recognised);
    tcase_add_test(tests, dates_keep_their_order_and_totals_are_no_row);
    tcase_add_test(tests, outliers_are_bounded_and_leaks_are_named);
    tcase_add_loop_test(tests, classes_are_named_by_their_labels, 0, 11);
    tcase_add_test(tests, values_and_suffixes_decide_a_tasks_kind);
    tcase_add_loop_test(tests, the_label_is_guessed_only_where_that_is_safe, 0, 10);
    tcase_add_test(tests, one_hot_columns_are_one_task);
    tcase_add_test(tests, sorted_rows_are_drawn_from);
    tcase_add_test(tests, a_cell_may_hold_a_picture_and_a_column_the_split);
    tcase_add_test(tests, rows_without_a_header_keep_their_order);
    tcase_add_test(tests, further_training_keeps_the_inputs_and_the_classes_that_serve);
    tcase_add_test(tests, weights_without_a_schema_keep_their_treatment);
    tcase_add_test(tests, arrays_may_hold_halves_and_words_under_other_names);
    tcase_add_loop_test(tests, pictures_of_any_depth_run_from_0_to_1, 0, 3);
    tcase_add_loop_test(tests, a_damaged_schema_is_refused, 0, 3);
}
