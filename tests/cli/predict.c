/* A user's table from training to predictions, through every command that applies its schema. */
#include "harness/program.h"

#include <stdio.h>
#include <stdlib.h>

#define LABELS "--label", "kind", "--label", "price"
#define QUICK                                                                                      \
    "--threads", "1", "--model", "mlp:8", "--lr", "0.05", "--batch", "30", "--caputo", "diagonal"

enum {
    ROWS = 120
};

/* The colour gives the kind, and the weight gives the price. */
static const char *const kinds[] = {"=1+1", "<b>,", "-"};

static double weight_of(int row) {
    return 50000 + 1000 * (row * 37 % 41);
}

static double price_of(int row) {
    return 900 + weight_of(row) / 100 + row % 2;
}

static void write_table(const char *name, bool for_training) {
    static const char *const colours[] = {"red", "tan", "sky"};
    FILE *file = fopen(test_path(name), "w");
    ck_assert_ptr_nonnull(file);
    fputs(for_training ? "order_id,weight,colour,kind,price\n" : "Colour,order_id,weight\n", file);
    for (int row = 0; row < ROWS; row++) {
        if (for_training) {
            fprintf(file, "%d,%g,%s,\"%s\",%g\n", row, weight_of(row), colours[row % 3],
                    row % 7 ? kinds[row % 3] : "", price_of(row));
        } else {
            fprintf(file, "%s,%04d,%g\n", row == 5 ? "mauve" : colours[row % 3], row,
                    weight_of(row));
        }
    }
    fclose(file);
}

static json_t *train(void) {
    write_table("orders.csv", true);
    write_table("new.csv", false);
    const test_run *run = RUN_OK("train", "--data", "orders.csv", LABELS, QUICK, "--epochs", "150",
                                 "--out", "run", "--json");
    ASSERT_HAS(run->err, "ids     order_id");
    ASSERT_HAS(run->err, "words   colour (3)");
    return run->json;
}

static void assert_same_scores(json_t *now, json_t *then) {
    for (int j = 0; j < 2; j++) {
        ASSERT_NEAR(test_number(now, "objectives.%d.test", j),
                    test_number(then, "objectives.%d.test", j), 1e-6);
    }
}

START_TEST(rows_without_labels_get_answers_in_order) {
    train();
    const test_run *run = RUN_OK("predict", "run", "--data", "new.csv", "--probabilities");
    ASSERT_HAS(run->err, "warning: new.csv: row 7, column 1 (Colour): 'mauve'");
    const char heading[] = "order_id,kind,price,kind:-,\"kind:<b>,\",kind:=1+1\n";
    ck_assert_int_eq(strncmp(run->out, heading, strlen(heading)), 0);
    static const char *const written[] = {"'=1+1", "\"<b>,\"", "-"};
    char *at = run->out + strlen(heading);
    for (int row = 0; row < ROWS; row++) {
        char start[32];
        snprintf(start, sizeof start, "%04d,%s,", row, written[row % 3]);
        if (row != 5) {
            ck_assert_msg(strncmp(at, start, strlen(start)) == 0, "row %d is %.40s", row, at);
            ASSERT_NEAR(strtod(at + strlen(start), &at), price_of(row), 20);
            double shares[3];
            for (int c = 0; c < 3; c++) {
                shares[c] = strtod(at + 1, &at);
            }
            ASSERT_NEAR(shares[0] + shares[1] + shares[2], 1, 1e-6);
            ck_assert_double_gt(shares[2 - row % 3], 0.5);
        }
        at = strchr(at, '\n') + 1;
    }
    ck_assert_str_eq(at, "");
    json_t *json =
        RUN_OK("predict", "run", "--data", "new.csv", "--probabilities", "--out", "p.csv", "--json")
            ->json;
    ASSERT_NEAR(test_number(json, "rows"), ROWS, 0);
    ck_assert_str_eq(test_read("p.csv"), run->out);
    ASSERT_HAS(test_read("run/report.html"), "&#60;b&#62;");
    ASSERT_LACKS(test_read("run/report.html"), "<b>,");

    RUN_FAILS(2, "choose another file", "predict", "run", "--data", "new.csv", "--out",
              "./new.csv");
    test_write_text("short.csv", "colour\nred\n");
    RUN_FAILS(1, "lacks the column 'weight'", "predict", "run", "--data", "short.csv");
    RUN_FAILS(1, "use 'caputo predict'", "eval", "run", "--data", "new.csv");
}
END_TEST

START_TEST(every_command_applies_the_stored_schema) {
    json_t *trained = train();
    assert_same_scores(RUN_OK("eval", "run", "--data", "orders.csv", "--json")->json, trained);
    assert_same_scores(RUN_OK("train", "--resume", "run", "--json")->json, trained);
    assert_same_scores(RUN_OK("train", "--recipe", "run", "--threads", "1", "--json")->json,
                       trained);
    /* Scaled by their own mean, these rows would get other prices. */
    test_write_text("few.csv",
                    "price,kind,colour,weight\n1410,'=1+1,red,51000\n1420,-,sky,52000\n");
    json_t *json =
        RUN_OK("eval", "run", "--data", "few.csv", "--predictions", "p.csv", "--json")->json;
    ASSERT_NEAR(test_number(json, "accuracy"), 1, 0);
    ck_assert_double_lt(test_number(json, "objectives.1.rmse"), 20);
    ASSERT_HAS(test_read("p.csv"), "prediction0,prediction1\n'=1+1,14");
    json = RUN_OK("gradient", "--weights", "run", "--data", "few.csv", "--json")->json;
    ck_assert_double_lt(test_number(json, "values.1"), 0.03);
    const test_run *run = RUN_OK("train", "--weights", "run", "--data", "few.csv", "--scale",
                                 "none", "--steps", "1", "--lr", "1e-9", "--json");
    ASSERT_HAS(run->err, "--scale is ignored");
    ck_assert_double_lt(test_number(run->json, "objectives.1.rmse"), 20);
}
END_TEST

START_TEST(info_lists_labels_and_features) {
    write_table("orders.csv", true);
    json_t *json = RUN_OK("data", "info", "orders.csv", LABELS, "--json")->json;
    json_t *expected =
        json_pack("[{ss ss s[sss]} {ss ss s[]}]", "name", "kind", "kind", "class", "classes",
                  kinds[2], kinds[1], kinds[0], "name", "price", "kind", "number", "classes");
    ck_assert(json_equal(test_member(json, "labels"), expected));
    json_decref(expected);
    ck_assert_uint_eq(test_length(json, "features"), 2);
    ck_assert_str_eq(test_string(json, "features.1"), "colour");
    RUN_FAILS(1, "name the label with --label", "data", "info", "orders.csv");
    RUN_FAILS(2, "--scale: '1,0'", "data", "info", "orders.csv", LABELS, "--scale", "1,0");
    RUN_FAILS(2, "has 2 values", "data", "info", "orders.csv", LABELS, "--shape", "1,2,2");
}
END_TEST

START_TEST(a_search_resumes_with_all_its_labels) {
    write_table("orders.csv", true);
    test_write_text("space.json",
                    "{\"version\":1,\"layers\":[1,1],\"layer\":\"dense:{n},tanh\",\"per_layer\":"
                    "{\"n\":[2,4]},\"training\":{\"epochs\":1,\"method\":\"gd\"}}");
    RUN_OK("search", "--space", "space.json", "--data", "orders.csv", LABELS, "--threads", "1",
           "--strategy", "exhaustive", "--out", "run");
    ASSERT_NEAR(test_number(RUN_OK("search", "--resume", "run", "--json")->json, "resumed"), 2, 0);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, rows_without_labels_get_answers_in_order);
    tcase_add_test(tests, every_command_applies_the_stored_schema);
    tcase_add_test(tests, info_lists_labels_and_features);
    tcase_add_test(tests, a_search_resumes_with_all_its_labels);
}
