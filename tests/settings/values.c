/* The handle, the table, and what is stored of both. */
#include "fixture.h"
#include "settings/method.h"
#include "settings/stored.h"

#include <unistd.h>

START_TEST(values_and_defaults_are_read_back) {
    caputo_settings *settings =
        make_settings("train", "epochs=3 --epochs=07 weight_decay=.50 bounds=0,inf tf32=yes");
    double bounds[2];
    ck_assert_int_eq(caputo_settings_integer(settings, "epochs"), 7);
    ck_assert_int_eq(caputo_settings_integer(settings, "batch"), 200);
    ck_assert(!caputo_settings_has(settings, "batch") && caputo_settings_has(settings, "tf32"));
    ck_assert(isnan(caputo_settings_number(settings, "lr")));
    ck_assert_uint_eq(caputo_settings_numbers(settings, "bounds", bounds, 2), 2);
    ck_assert(bounds[0] == 0 && bounds[1] == INFINITY);
    ck_assert_ptr_null(caputo_settings_text(settings, "hv-point"));

    ck_assert_str_eq(caputo_settings_text(settings, "model"), "mlp:128");
    ASSERT_OK(caputo_settings_set(settings, "weights", "w", &test_error));
    ck_assert_ptr_null(caputo_settings_text(settings, "model"));
    caputo_settings_unset(settings, "weights");
    ASSERT_OK(caputo_settings_set(settings, "tf32", "false", &test_error));
    ck_assert(!caputo_settings_has(settings, "tf32"));
    ASSERT_OK(caputo_settings_set_numbers(settings, "alpha", (double[]){0.1, 1}, 2, &test_error));
    assert_holds(settings, "epochs=7 weight-decay=0.5 bounds=0,inf tf32=false alpha=0.1,1");
}
END_TEST

START_TEST(a_refused_value_changes_nothing) {
    static const char *const cases[][3] = {
        {"epochs", "0", "`epochs`: '0' is not a whole number from 1 to 1000000"},
        {"epochs", "2.5", "`epochs`"},
        {"epochs", NULL, "`epochs` needs a value"},
        {"label-smoothing", "1", "below 1"},
        {"warmup", "-0.1", "`warmup`"},
        {"lr", "nan", "`lr`"},
        {"lr", "0,1", "`lr`"},
        {"keep", "bset", "did you mean 'best'"},
        {"loss", "mse", "cross-entropy, squared-error, huber"},
        {"stage-steps", "0,0", "at least one"},
        {"tf32", "maybe", "neither true nor false"},
        {"device", "cuda:x", "`device` cuda:N"},
        {"penalty", "l2:1", "l1:W@CENTRE"},
        {"terminal", "lag:0", "`terminal`"},
        {"recipe", "cifar", "did you mean 'cifar10'"},
        {"epoch", "1", "did you mean 'epochs'"},
        {"hv-point", "1,1", "not a setting of train"},
    };
    caputo_settings *settings = make_settings("train", "epochs=2");
    for (size_t i = 0; i < CAPUTO_COUNT_OF(cases); i++) {
        ASSERT_FAILS(caputo_settings_set(settings, cases[i][0], cases[i][1], &test_error),
                     CAPUTO_ERROR_ARGUMENT, cases[i][2]);
    }
    ASSERT_FAILS(caputo_settings_require(settings, "solve", &test_error), CAPUTO_ERROR_ARGUMENT,
                 "solve");
    assert_holds(settings, "epochs=2");
    ASSERT_FAILS(caputo_settings_create("trian", &settings, &test_error), CAPUTO_ERROR_ARGUMENT,
                 "did you mean 'train'");
}
END_TEST

START_TEST(every_row_is_alone_in_its_job_and_takes_its_own_default) {
    const char *job = NULL;
    for (size_t j = 0; (job = caputo_job_name(j)); j++) {
        caputo_settings *settings = make_settings(job, "seed=1");
        const caputo_setting *setting = NULL;
        for (size_t i = 0; (setting = caputo_setting_at(job, i)); i++) {
            char help[1024];
            ck_assert_ptr_eq(caputo_setting_find(job, setting->name), setting);
            ck_assert((setting->kind == CAPUTO_SETTING_SWITCH) == !setting->placeholder);
            ck_assert_uint_gt(caputo_setting_help(setting, CAPUTO_SPELL_FLAG, help, sizeof help),
                              0);
            ASSERT_LACKS(help, "`");
            if (setting->default_value) {
                ASSERT_HAS(help, setting->default_value);
                ASSERT_OK(caputo_settings_set(settings, setting->name, setting->default_value,
                                              &test_error));
            }
        }
        caputo_settings_destroy(settings);
    }
}
END_TEST

START_TEST(each_front_end_spells_a_message_its_own_way) {
    static const char message[] = "`weight-decay` and `lr`, not `other` or `lr";
    char text[64];
    caputo_respell(message, CAPUTO_SPELL_FLAG, text, sizeof text);
    ck_assert_str_eq(text, "--weight-decay and --lr, not `other` or `lr");
    caputo_respell(message, CAPUTO_SPELL_KEYWORD, text, sizeof text);
    ck_assert_str_eq(text, "weight_decay and lr, not `other` or `lr");
    ck_assert_uint_eq(caputo_respell(message, CAPUTO_SPELL_FLAG, text, 4), strlen(message));
    ck_assert_str_eq(text, "--w");
}
END_TEST

static caputo_settings *through_json(caputo_settings *settings) {
    char json[2048];
    size_t size = sizeof json;
    const char *job = caputo_settings_job(settings);
    ASSERT_OK(caputo_settings_to_json(settings, CAPUTO_AS_GIVEN, json, &size, &test_error));
    ck_assert_uint_eq(size, strlen(json) + 1);
    size--;
    ASSERT_FAILS(caputo_settings_to_json(settings, CAPUTO_AS_GIVEN, json, &size, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "room");
    caputo_settings_destroy(settings);
    ASSERT_OK(caputo_settings_from_json(job, json, &settings, &test_error));
    return settings;
}

START_TEST(json_keeps_every_value_and_whose_each_penalty_is) {
    ck_assert_int_eq(chdir("/usr"), 0);
    assert_holds(
        through_json(make_settings(
            "train",
            "penalty=l1:1 objective=loss objective=a\"\\b penalty=l1:2 penalty=l1:3@1 out=x "
            "data=mnist weights=caf\xE9 bounds=-inf,1 seed=9223372036854775807 tf32=1")),
        "data=mnist weights=/usr/caf\xE9 tf32=true penalty=l1:1 bounds=-inf,1 "
        "seed=9223372036854775807 objective=loss objective=a\"\\b penalty=l1:2 penalty=l1:3@1");
    assert_holds(through_json(make_settings("solve", "start=1,2 start=0.1 terminal=1,2")),
                 "start=1,2 start=0.1 terminal=1,2");
}
END_TEST

static caputo_algorithm *make_method(const caputo_settings *settings, caputo_job job,
                                     int64_t steps) {
    caputo_method *method = NULL;
    caputo_algorithm *made = NULL;
    ASSERT_OK(caputo_settings_method(settings, NULL, &method, &test_error));
    ASSERT_OK(caputo_algorithm_create(method, job, 2, steps, &made, &test_error));
    caputo_method_destroy(method);
    return made;
}

static const char *const methods[] = {"",
                                      "steps=1",
                                      "beta=0.3 alpha=0.3,0.9",
                                      "stage-steps=5,6",
                                      "method=at-cfgd optimizer=adamw warmup=0.1",
                                      "method=fogm-truncated",
                                      "method=mgda step=armijo",
                                      "method=caci-pg penalty=l1:0.1 bounds=0,inf"};

/* Solving has other defaults than training, and stands in for a later release. */
START_TEST(resolved_settings_owe_nothing_to_the_defaults) {
    caputo_settings *given = make_settings("train", methods[_i]);
    caputo_algorithm *first = make_method(given, CAPUTO_JOB_TRAIN, 150);
    caputo_settings *resolved = NULL;
    ASSERT_OK(caputo_settings_resolve(given, first, &resolved, &test_error));
    resolved = through_json(resolved);
    ck_assert(caputo_settings_has(resolved, "batch"));
    caputo_algorithm *again = make_method(resolved, CAPUTO_JOB_SOLVE, 999);
    ck_assert_str_eq(again->description, first->description);
    ck_assert_ptr_null(again->warning);
    ck_assert_mem_eq(again->stages, first->stages, sizeof first->stages);
    ck_assert_mem_eq(again->penalties.weights, first->penalties.weights,
                     sizeof first->penalties.weights);
    ck_assert(again->rate == first->rate && again->tolerance == first->tolerance);
    ck_assert(again->last_stage_fills == first->last_stage_fills ||
              first->stages[first->stage_count - 1].steps == first->steps);
    caputo_algorithm_destroy(first);
    caputo_algorithm_destroy(again);
    caputo_settings_destroy(given);
    caputo_settings_destroy(resolved);
}
END_TEST

START_TEST(a_resumed_run_keeps_its_course) {
    caputo_settings *stored = make_settings("train", "lr=0.1 device=cuda");
    caputo_settings *same = make_settings("train", "lr=1e-1 device=cpu batch=200");
    caputo_settings *other = make_settings("train", "lr=0.2");
    ASSERT_OK(caputo_settings_resume(stored, same, &test_error));
    ASSERT_FAILS(caputo_settings_resume(stored, other, &test_error), CAPUTO_ERROR_ARGUMENT,
                 "`lr`=0.2 but with 0.1");
    assert_holds(stored, "lr=0.1 device=cpu");
    caputo_settings_destroy(same);
    caputo_settings_destroy(other);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, values_and_defaults_are_read_back);
    tcase_add_test(tests, a_refused_value_changes_nothing);
    tcase_add_test(tests, every_row_is_alone_in_its_job_and_takes_its_own_default);
    tcase_add_test(tests, each_front_end_spells_a_message_its_own_way);
    tcase_add_test(tests, json_keeps_every_value_and_whose_each_penalty_is);
    tcase_add_loop_test(tests, resolved_settings_owe_nothing_to_the_defaults, 0,
                        CAPUTO_COUNT_OF(methods));
    tcase_add_test(tests, a_resumed_run_keeps_its_course);
}
