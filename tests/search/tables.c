/* The measured table that ships with the program. */
#include "search/evaluate.h"
#include "search/study.h"
#include "support/test.h"

static caputo_lookup lookup;

static void read_table(void) {
    ASSERT_OK(caputo_lookup_read(TEST_TABLES "/restricted-mlp-mnist.csv", NULL, NULL, &lookup,
                                 &test_error));
}

static void free_table(void) {
    caputo_space_free(&lookup.space);
}

/* A change to the space, the cost or the seeds would leave rows that no search can repeat. */
START_TEST(it_holds_every_design_with_todays_cost_and_seed) {
    const caputo_train_data digits = {
        .channels = 1, .rows = 28, .columns = 28, .tasks = 1, .classes = (const int[]){10}};
    json_t *definition = NULL;
    caputo_space space = {0};
    caputo_grid grid;
    ASSERT_OK(caputo_grid_load("restricted-mlp", &definition, &test_error));
    ASSERT_OK(caputo_grid_parse("restricted-mlp", definition, &space, &grid, &test_error));
    ASSERT_OK(caputo_grid_fit(&space, &grid, &digits, INFINITY, &test_error));
    ck_assert_uint_eq(lookup.space.count, space.count);
    ck_assert_uint_eq(lookup.merged + lookup.incomplete, 0);
    size_t wrong = 0;
    for (size_t row = 0; row < space.count; row++) {
        const caputo_candidate *own = &space.list[row];
        const caputo_candidate *stored = &lookup.space.list[row];
        wrong += caputo_design_compare(&own->design, &stored->design) != 0 ||
                 stored->cost != own->cost ||
                 lookup.results[row].seed !=
                     caputo_design_seed(&(caputo_design_training){.space = &space}, &own->design);
    }
    ck_assert_uint_eq(wrong, 0);
    caputo_space_free(&space);
    json_decref(definition);
}
END_TEST

START_TEST(moaocfgd_is_within_the_published_adrs_at_50_designs) {
    const caputo_search_plan plan = {.space = &lookup.space,
                                     .strategy = &caputo_moaocfgd_strategy,
                                     .iterations = 50,
                                     .descent_steps = 12};
    caputo_arena arena = {0};
    caputo_study study;
    ASSERT_OK(caputo_study_create(&study, &plan, 20, &arena, &test_error));
    ASSERT_OK(caputo_study_replay(&study, &lookup, 0, NULL, &test_error));
    ASSERT_OK(caputo_study_score(&study, lookup.front, &arena, &test_error));
    ck_assert_double_le(study.median[plan.iterations - 1], 0.0729);
    caputo_arena_free(&arena);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, read_table, free_table);
    tcase_add_test(tests, it_holds_every_design_with_todays_cost_and_seed);
    tcase_add_test(tests, moaocfgd_is_within_the_published_adrs_at_50_designs);
}
