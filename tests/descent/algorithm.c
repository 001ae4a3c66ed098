#include "bowls.h"

#include <stdio.h>

static caputo_algorithm *algorithm;

static void make(caputo_job job, const char *settings) {
    caputo_algorithm_destroy(algorithm);
    ASSERT_OK(make_algorithm(settings, job, 2, &algorithm));
}

/* Each stage as alpha/gamma/steps. */
static const char *stages(void) {
    static char text[512];
    text[0] = 0;
    for (int i = 0; i < algorithm->stage_count; i++) {
        const caputo_stage *stage = &algorithm->stages[i];
        const size_t used = strlen(text);
        snprintf(text + used, sizeof text - used, "%s%g/%.3g/%d", i ? " " : "", stage->alpha,
                 stage->gamma, (int)stage->steps);
        ASSERT_NEAR(stage->beta - stage->gamma, (1 - stage->alpha) / (2 - stage->alpha), 1e-15);
    }
    return text;
}

START_TEST(solve_defaults) {
    ASSERT_OK(caputo_algorithm_create(NULL, CAPUTO_JOB_SOLVE, 2, 2000, &algorithm, &test_error));
    ck_assert_str_eq(stages(), "0.5/0.1/50 0.7/0.01/50 0.9/0/100 1/0/1800");
    ck_assert_str_eq(algorithm->description,
                     "moaocfgd: caputo gradient (alpha 0.5,0.7,0.9,1; gamma 0.1,0.01,0,0; 16 "
                     "nodes; terminal zero), min-norm direction, armijo step from 1");
    ck_assert(algorithm->integrates && algorithm->searches && algorithm->wants_merit &&
              !algorithm->proximal);
    ck_assert_ptr_null(algorithm->warning);
    ck_assert_double_eq(algorithm->tolerance, 1e-4);
    caputo_operator gradient;
    ASSERT_OK(caputo_algorithm_operator(algorithm, 2, 0, &gradient, &test_error));
    ck_assert(gradient.integrates && gradient.gamma == 0 && gradient.quadrature.count == 16);
    ASSERT_OK(caputo_algorithm_operator(algorithm, 3, 0, &gradient, &test_error));
    ck_assert(!gradient.integrates);
}
END_TEST

START_TEST(train_defaults) {
    make(CAPUTO_JOB_TRAIN, "");
    ck_assert(algorithm->normalizes && !algorithm->searches && algorithm->tolerance == 0);
    ck_assert_str_eq(algorithm->optimizer_name, "momentum");
    ck_assert_str_eq(algorithm->step_name, "cosine");
    make(CAPUTO_JOB_TRAIN, "step=armijo direction=upgrad");
    ck_assert(!algorithm->normalizes && algorithm->optimizer == CAPUTO_SGD);
    make(CAPUTO_JOB_TRAIN, "normalize=none");
    ck_assert(!algorithm->normalizes);
}
END_TEST

START_TEST(lists_set_the_stages) {
    static const char *const cases[][2] = {
        {"alpha=0.6", "0.6/0/2000"},
        {"alpha=0.5 beta=0", "0.5/-0.333/2000"},
        {"alpha=0.5,0.9 gamma=2", "0.5/2/50 0.9/2/1950"},
        {"alpha=0.8 gamma=1,0 stage-steps=7", "0.8/1/7 0.8/0/7"},
        {"gamma=0.15", "0.7/0.15/2000"},
        {"stage-steps=5,6", "0.5/0.1/5 1/0/6"},
        {"stage-steps=5,6 steps=20", "0.5/0.1/5 1/0/15"},
        {"stage-steps=5,6 steps=3", "0.5/0.1/3 1/0/0"},
        {"steps=200", "0.5/0.1/5 0.7/0.01/5 0.9/0/10 1/0/180"},
        {"method=cfgd", "0.7/0/2000"},
        {"method=mgda", "1/0/2000"},
        {"method=fogm-memory alpha=0.5 beta=3", "0.5/-0.333/2000"},
    };
    for (size_t i = 0; i < CAPUTO_COUNT_OF(cases); i++) {
        make(CAPUTO_JOB_SOLVE, cases[i][0]);
        ck_assert_str_eq(stages(), cases[i][1]);
    }
}
END_TEST

START_TEST(methods_choose_their_rules) {
    static const char *const expected[] = {"moaocfgd caputo min-norm armijo 0",
                                           "cfgd caputo mean armijo 0",
                                           "at-cfgd caputo mean armijo 1",
                                           "fogm-memory memory mean constant 1",
                                           "fogm-truncated truncated mean constant 0",
                                           "gd plain mean armijo 0",
                                           "mgda plain min-norm armijo 0",
                                           "pcgrad plain pcgrad armijo 0",
                                           "cagrad plain cagrad armijo 0",
                                           "upgrad plain upgrad armijo 0",
                                           "proximal plain proximal armijo 0",
                                           "caci-pg plain caci armijo 0"};
    char text[100];
    for (size_t i = 0; i < CAPUTO_COUNT_OF(expected); i++) {
        snprintf(text, sizeof text, "method=%s", caputo_method_name(i));
        make(CAPUTO_JOB_SOLVE, text);
        snprintf(text, sizeof text, "%s %s %s %s %d", algorithm->method_name,
                 algorithm->gradient_name, algorithm->direction_name, algorithm->step_name,
                 algorithm->terminal.lag);
        ck_assert_str_eq(text, expected[i]);
    }
    /* The others are the plain gradient with the direction of their name. */
    for (size_t i = CAPUTO_COUNT_OF(expected); caputo_method_name(i); i++) {
        snprintf(text, sizeof text, "method=%s", caputo_method_name(i));
        make(CAPUTO_JOB_SOLVE, text);
        ck_assert_str_eq(algorithm->gradient_name, "plain");
        ck_assert_str_eq(algorithm->direction_name, caputo_method_name(i));
    }
    make(CAPUTO_JOB_SOLVE, "direction=upgrad optimizer=adam method=gd");
    ck_assert_str_eq(algorithm->direction_name, "upgrad");
    ck_assert_str_eq(algorithm->step_name, "constant");
}
END_TEST

START_TEST(terminals) {
    make(CAPUTO_JOB_SOLVE, "terminal=start terminal=1,-2.5");
    ck_assert(algorithm->terminal.kind == CAPUTO_TERMINAL_POINT &&
              algorithm->terminal.point_size == 2);
    ck_assert_double_eq(algorithm->terminal.point[1], -2.5);
    make(CAPUTO_JOB_TRAIN, "terminal=0");
    ck_assert_int_eq(algorithm->terminal.kind, CAPUTO_TERMINAL_ZERO);
    make(CAPUTO_JOB_TRAIN, "terminal=start");
    ck_assert_int_eq(algorithm->terminal.kind, CAPUTO_TERMINAL_START);
    make(CAPUTO_JOB_TRAIN, "terminal=1.safetensors");
    ck_assert_str_eq(algorithm->terminal.path, "1.safetensors");

    make(CAPUTO_JOB_SOLVE, "gradient=memory terminal=lag:3");
    for (int moves = 0; moves < 5; moves++) {
        caputo_operator gradient;
        ASSERT_OK(caputo_algorithm_operator(algorithm, 0, moves, &gradient, &test_error));
        ck_assert(gradient.scales == (moves >= 3) && gradient.integrates == (moves >= 3));
    }
}
END_TEST

START_TEST(penalties_are_sorted_and_summed) {
    caputo_method *method = NULL;
    ASSERT_OK(caputo_method_create("mgda", &method, &test_error));
    ASSERT_OK(caputo_method_add_penalty(method, 1, "l1:0.5@1", &test_error));
    ASSERT_OK(caputo_method_set(method, "penalty", "l1:2", &test_error));
    ASSERT_OK(caputo_method_add_l1(method, 0, 1, 0, &test_error));
    ASSERT_OK(caputo_method_set(method, "bounds", "-1, inf", &test_error));
    ASSERT_FAILS(caputo_algorithm_create(method, CAPUTO_JOB_SOLVE, 1, 9, &algorithm, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "no objective 1");
    ASSERT_OK(caputo_algorithm_create(method, CAPUTO_JOB_SOLVE, 2, 9, &algorithm, &test_error));
    ASSERT_FAILS(caputo_method_set_numbers(method, "lr", (double[]){NAN}, 1, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "`lr`");
    ASSERT_FAILS(caputo_method_set_numbers(method, "step", (double[]){1}, 1, &test_error),
                 CAPUTO_ERROR_ARGUMENT, "takes text");
    caputo_method_destroy(method);

    const caputo_penalties *p = &algorithm->penalties;
    ck_assert_str_eq(algorithm->direction_name, "proximal");
    ck_assert(p->kinks.centre_count == 2 && p->kinks.centres[0] == 0 && p->kinks.centres[1] == 1);
    ck_assert(p->kinks.lower == -1 && p->kinks.upper == INFINITY);
    ck_assert(p->weights[0][0] == 3 && p->weights[0][1] == 0);
    ck_assert(p->weights[1][0] == 2 && p->weights[1][1] == 0.5);

    make(CAPUTO_JOB_SOLVE, "method=caci-pg");
    ck_assert(algorithm->radius == 0.5 && !algorithm->common_descent && !algorithm->proximal);
    make(CAPUTO_JOB_SOLVE, "method=caci-pg bounds=0,1");
    ck_assert(algorithm->radius == 1 && algorithm->common_descent && algorithm->proximal);
}
END_TEST

START_TEST(unused_settings_are_named) {
    make(CAPUTO_JOB_SOLVE, "method=gd alpha=0.5 radius=2");
    ck_assert_str_eq(algorithm->warning,
                     "`alpha` has no effect with the plain gradient; `radius` has "
                     "no effect with the mean direction");
    make(CAPUTO_JOB_SOLVE, "direction=pcgrad penalty=l1:1");
    ck_assert_ptr_nonnull(strstr(algorithm->warning, "`direction` has no effect"));
    make(CAPUTO_JOB_SOLVE, "method=cagrad penalty=l1:1");
    ck_assert_ptr_nonnull(strstr(algorithm->warning, "`method` has no effect"));
    make(CAPUTO_JOB_SOLVE, "method=moaocfgd penalty=l1:1");
    ck_assert_ptr_null(algorithm->warning);
}
END_TEST

START_TEST(mistakes_name_the_flag) {
    static const char *const cases[][2] = {
        {"method=mdga", "did you mean 'mgda'"},
        {"alhpa=1", "did you mean 'alpha'"},
        {"alpha=0", "`alpha`: 0 is not allowed"},
        {"alpha=0.5,1.5", "`alpha`: 1.5 is not allowed"},
        {"alpha=0.5,", "`alpha`"},
        {"alpha=0.5,0.6 gamma=1,2,3", "`alpha` has 2 values but `gamma` has 3"},
        {"beta=1 gamma=1", "give one of them"},
        {"stage-steps=1.5", "`stage-steps`"},
        {"steps=0", "`steps`"},
        {"steps=1e30", "`steps`"},
        {"nodes=65", "`nodes`"},
        {"lr=0", "`lr`"},
        {"lr=nan", "`lr`"},
        {"momentum=1", "`momentum`"},
        {"weight-decay=0.1 step=armijo", "`weight-decay`"},
        {"tolerance=-1", "`tolerance`"},
        {"terminal=strat", "did you mean 'start'"},
        {"terminal=lag:0", "`terminal`"},
        {"terminal=1,x", "`terminal`"},
        {"bounds=1,0", "`bounds`"},
        {"bounds=1", "`bounds`"},
        {"bounds=inf,inf", "`bounds`"},
        {"penalty=l2:1", "l1:W@CENTRE"},
        {"penalty=l1:-1", "`penalty`"},
        {"penalty=l1:1@", "`penalty`"},
        {"penalty=l1:1e308 penalty=l1:1e308", "`penalty`"},
        {"penalty=l1:1 penalty=l1:1@1 penalty=l1:1@2 penalty=l1:1@3 penalty=l1:1@4 penalty=l1:1@5 "
         "penalty=l1:1@6 penalty=l1:1@7 penalty=l1:1@8",
         "at most 8"},
        {"step=armijo optimizer=adam", "`optimizer`"},
        {"method=caci-pg penalty=l1:1 radius=0.5", "`radius`"},
    };
    for (size_t i = 0; i < CAPUTO_COUNT_OF(cases); i++) {
        ASSERT_FAILS(make_algorithm(cases[i][0], CAPUTO_JOB_SOLVE, 2, &algorithm),
                     CAPUTO_ERROR_ARGUMENT, cases[i][1]);
    }
    ASSERT_FAILS(make_algorithm("", CAPUTO_JOB_SOLVE, 257, &algorithm), CAPUTO_ERROR_ARGUMENT,
                 "256");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, solve_defaults);
    tcase_add_test(tests, train_defaults);
    tcase_add_test(tests, lists_set_the_stages);
    tcase_add_test(tests, methods_choose_their_rules);
    tcase_add_test(tests, terminals);
    tcase_add_test(tests, penalties_are_sorted_and_summed);
    tcase_add_test(tests, unused_settings_are_named);
    tcase_add_test(tests, mistakes_name_the_flag);
}
