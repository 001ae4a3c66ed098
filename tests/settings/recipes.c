#include "fixture.h"

#include <stdlib.h>
#include <unistd.h>

static void write_recipe(const char *json) {
    test_write_text("r.json", json);
    ck_assert_int_eq(chdir(test_path("")), 0);
}

START_TEST(a_recipe_may_be_written_loosely) {
    write_recipe(
        "\xEF\xBB\xBF{\r\n\"description\": \"mine\", \"--epochs\": 1e1, \"weight_decay\": "
        "\"5e-4\",\r\n"
        "\"objective\": [\"loss\", {\"penalty\": \"l1:2\", \"objective\": \"robust:0.1\"}],"
        "\"penalty\": \"l1:1\", \"augment\": [\"flip\", \"shift:4\"], \"alpha\": [0.5, 1],"
        "\"lr\": null, \"tf32\": false, \"bounds\": [0, \"inf\"], \"gamma\": []}\r\n");
    assert_holds(make_settings("train", "recipe=r.json"),
                 "epochs=10 weight-decay=0.0005 penalty=l1:1 augment=flip,shift:4 alpha=0.5,1 "
                 "tf32=false bounds=0,inf objective=loss objective=robust:0.1 penalty=l1:2");
    write_recipe("{\"version\": \"1\", \"start\": [1, 2], \"objective\": \"x1\"}");
    assert_holds(make_settings("solve", "recipe=r.json"), "start=1,2 objective=x1");
}
END_TEST

START_TEST(a_bad_recipe_is_refused_with_its_cause) {
    static const char *const cases[][2] = {
        {"", "line 1 is not valid JSON"},
        {"{\n\"epochs\": 1,\n}", "line 3"},
        {"\xFF\xFE{", "UTF-16"},
        {"[1]", "one JSON object"},
        {"{\"version\": 2, \"new\": 1}", "newer caputo"},
        {"{\"command\": \"solve\"}", "'solve', not 'train'"},
        {"{\"epocs\": 1}", "did you mean 'epochs'"},
        {"{\"epochs\": 1, \"epochs\": 2}", "duplicate"},
        {"{\"weight-decay\": 1, \"weight_decay\": 2}", "twice"},
        {"{\"epochs\": 1.5}", "`epochs`"},
        {"{\"model\": true}", "`model`"},
        {"{\"alpha\": [[0.5]]}", "`alpha`"},
        {"{\"lr\": [0.1, 0.2]}", "`lr`"},
        {"{\"objective\": [{\"penalty\": \"l1:1\"}]}", "`objective`"},
        {"{\"objective\": [{\"objective\": \"loss\", \"lr\": 1}]}", "`lr` does not belong"},
        {"{\"recipe\": \"r.json\"}", "cannot name another"},
    };
    caputo_settings *settings = make_settings("train", "seed=1");
    for (size_t i = 0; i < CAPUTO_COUNT_OF(cases); i++) {
        write_recipe(cases[i][0]);
        ck_assert_int_ne(caputo_settings_set(settings, "recipe", "r.json", &test_error), CAPUTO_OK);
        ASSERT_HAS(test_error.message, "`recipe` r.json: ");
        ASSERT_HAS(test_error.message, cases[i][1]);
    }
    ck_assert_int_eq(truncate("r.json", 2 << 20), 0);
    ASSERT_FAILS(caputo_settings_set(settings, "recipe", "r.json", &test_error), CAPUTO_ERROR_DATA,
                 "limit");
    assert_holds(settings, "seed=1");
}
END_TEST

START_TEST(paths_start_from_the_recipes_folder) {
    write_recipe("{}");
    setenv("HOME", "/home/me", 1);
    test_write_text("run/recipe.json",
                    "{\"data\": \"mnist\", \"weights\": \"w\", \"data-dir\": \"~/sets\", "
                    "\"terminal\": \"start\", \"out\": \"/o\"}");
    assert_holds(make_settings("train", "recipe=run"),
                 "data=mnist weights=run/w data-dir=/home/me/sets terminal=start out=/o");
}
END_TEST

#define OBJECTIVES                                                                                 \
    "{\"penalty\": \"l1:1\", \"objective\": [{\"objective\": \"a\", \"penalty\": \"l1:2\"}, "      \
    "\"b\"]}"
#define OPTIMIZER "{\"optimizer\": \"nesterov\", \"lr\": 0.4, \"weight-decay\": 0.1}"

/* The recipe, what is given, and what holds. */
static const char *const overrides[][3] = {
    {"{\"epochs\": 9, \"tf32\": true, \"seed\": 1}", "epochs=2 tf32=false",
     "seed=1 epochs=2 tf32=false"},
    {"{\"epochs\": 9, \"stage-steps\": [5, 5]}", "steps=3", "steps=3"},
    {"{\"epochs\": 5, \"steps\": 100}", "epochs=5", "epochs=5"},
    {"{\"alpha\": 0.5, \"direction\": \"mean\", \"lr\": 1}", "method=mgda", "lr=1 method=mgda"},
    {"{\"alpha\": 0.5}", "method=moaocfgd", "alpha=0.5 method=moaocfgd"},
    {"{\"alpha\": 0.5, \"beta\": 1}", "gamma=0", "alpha=0.5 gamma=0"},
    {"{\"gamma\": [1, 0, 0]}", "alpha=0.5,1", "alpha=0.5,1"},
    {"{\"gamma\": [1, 0]}", "alpha=0.5,1", "gamma=1,0 alpha=0.5,1"},
    {OPTIMIZER, "optimizer=momentum", "lr=0.4 weight-decay=0.1 optimizer=momentum"},
    {OPTIMIZER, "optimizer=adam", "weight-decay=0.1 optimizer=adam"},
    {OPTIMIZER, "optimizer=adamw", "optimizer=adamw"},
    {OPTIMIZER, "step=armijo", "step=armijo"},
    {"{\"model\": \"cnn\", \"head\": \"relu\"}", "weights=w", "weights=w"},
    {OBJECTIVES, "objective=c", "penalty=l1:1 objective=c"},
    {OBJECTIVES, "penalty=l1:3", "penalty=l1:3 objective=a objective=b"},
    {OBJECTIVES, "seed=1", "penalty=l1:1 seed=1 objective=a penalty=l1:2 objective=b"},
};

START_TEST(what_is_given_overrides_the_recipe_in_either_order) {
    write_recipe(overrides[_i][0]);
    caputo_text_line before = {""};
    caputo_text_line after = {""};
    caputo_say(&before, "%s recipe=r.json", overrides[_i][1]);
    caputo_say(&after, "recipe=r.json %s", overrides[_i][1]);
    assert_holds(make_settings("train", before.text), overrides[_i][2]);
    assert_holds(make_settings("train", after.text), overrides[_i][2]);
}
END_TEST

START_TEST(a_note_names_what_was_set_aside) {
    write_recipe("{\"alpha\": 0.5, \"gamma\": 1, \"epochs\": 3, \"seed\": 1}");
    caputo_settings *settings = make_settings("train", "recipe=r.json seed=2");
    ck_assert_ptr_null(caputo_settings_note(settings));
    caputo_settings_destroy(settings);
    settings = make_settings("train", "recipe=r.json method=gd steps=1");
    ck_assert_str_eq(caputo_settings_note(settings),
                     "`method` sets aside the recipe's `alpha`, "
                     "`gamma`; `steps` sets aside the recipe's `epochs`");
    caputo_settings_destroy(settings);
}
END_TEST

START_TEST(a_saved_recipe_holds_the_defaults) {
    caputo_settings *settings = make_settings("train", "weights=/w lr=0.1 penalty=l1:1 out=x");
    ASSERT_OK(
        caputo_settings_save(settings, CAPUTO_WITH_DEFAULTS, test_path("r.json"), &test_error));
    caputo_settings_destroy(settings);
    const char *json = test_read("r.json");
    ASSERT_HAS(json, "\"version\": 1,");
    ASSERT_HAS(json, "\"lr\": 0.1,");
    ck_assert_int_eq(chdir(test_path("")), 0);
    settings = make_settings("train", "recipe=r.json");
    ck_assert(caputo_settings_has(settings, "batch") && caputo_settings_has(settings, "objective"));
    ck_assert(!caputo_settings_has(settings, "model") && !caputo_settings_has(settings, "out"));
    caputo_settings_destroy(settings);
}
END_TEST

START_TEST(the_built_in_recipes_name_their_data) {
    static const char *const names[] = {"cifar10", "multi-mnist"};
    caputo_settings *settings = make_settings("train", "");
    ASSERT_OK(caputo_settings_set(settings, "recipe", names[_i], &test_error));
    ck_assert_str_eq(caputo_settings_text(settings, "data"), names[_i]);
    caputo_settings_destroy(settings);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, a_recipe_may_be_written_loosely);
    tcase_add_test(tests, a_bad_recipe_is_refused_with_its_cause);
    tcase_add_test(tests, paths_start_from_the_recipes_folder);
    tcase_add_loop_test(tests, what_is_given_overrides_the_recipe_in_either_order, 0,
                        CAPUTO_COUNT_OF(overrides));
    tcase_add_test(tests, a_note_names_what_was_set_aside);
    tcase_add_test(tests, a_saved_recipe_holds_the_defaults);
    tcase_add_loop_test(tests, the_built_in_recipes_name_their_data, 0, 2);
}
