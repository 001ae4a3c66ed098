/* Preferences, ceilings and shares on formulas, against answers worked out on paper. */
#include "harness/program.h"

#include <stdio.h>

#define SOLVE "solve", "--json", "--threads", "1", "--tolerance", "1e-6"
#define BOWLS "--objective", "x1^2+x2^2", "--objective", "(x1-2)^2+(x2-2)^2"
#define ROWS "--objective", "-4*x1+x2+x3", "--objective", "6*x1+x2+x3", "--at", "0.5,-0.2,1"

static const double CLOSE = 2e-4;

static json_t *converged(const test_run *run) {
    ck_assert_str_eq(test_string(run->json, "runs.0.status"), "converged");
    return test_member(run->json, "runs.0");
}

static const struct {
    const char *text;
    double second; /* the second objective's part */
} preferences[] = {{"99,1", 0.01}, {"3,1", 0.25}, {"5,5", 0.5}, {"0.1,0.9", 0.9}};

/* Off the front, on it, and at each of its ends. */
static const char *const starts[] = {"3,-2", "1.2,1.2", "0,0", "2,2"};

START_TEST(a_preference_picks_the_point_of_the_weighted_sum_from_any_start) {
    static const char *const methods[] = {"moaocfgd", "mgda", "proximal", "moaocfgd"};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(starts); k++) {
        json_t *run = converged(RUN_OK(SOLVE, BOWLS, "--prefer", preferences[_i].text, "--start",
                                       starts[k], "--method", methods[k]));
        ASSERT_NEAR(test_number(run, "x.0"), 2 * preferences[_i].second, CLOSE);
        ASSERT_NEAR(test_number(run, "x.1"), 2 * preferences[_i].second, CLOSE);
        ASSERT_NEAR(test_number(run, "share.1"), preferences[_i].second, CLOSE);
    }
}
END_TEST

START_TEST(the_point_does_not_depend_on_an_objectives_scale_or_origin) {
    json_t *run = converged(RUN_OK(SOLVE, "--objective", "x1^2+x2^2-7", "--objective",
                                   "1000*((x1-2)^2+(x2-2)^2)+50", "--prefer", preferences[_i].text,
                                   "--start", "3,-2", "--tolerance", "1e-4"));
    ASSERT_NEAR(test_number(run, "x.0"), 2 * preferences[_i].second, CLOSE);
    ASSERT_NEAR(test_number(run, "x.1"), 2 * preferences[_i].second, CLOSE);
}
END_TEST

/* On Fonseca and Fleming's front, f_j = 1 - exp(-t_j^2) with t_1 + t_2 = 2. */
static double distance_on_front(json_t *run, int j) {
    return sqrt(-log(1 - test_number(run, "values.%d", j)));
}

START_TEST(a_preference_reaches_into_a_concave_front) {
    json_t *run = converged(RUN_OK(SOLVE, "--problem", "fonseca-fleming", "--dim", "2", "--start",
                                   "-0.9,-0.4", "--prefer", preferences[_i].text));
    const double second = preferences[_i].second;
    ASSERT_NEAR(distance_on_front(run, 0) + distance_on_front(run, 1), 2, CLOSE);
    ASSERT_NEAR((1 - second) * sqrt(test_number(run, "values.0")),
                second * sqrt(test_number(run, "values.1")), CLOSE);
}
END_TEST

/* The minima are the corners of a regular triangle, so the three ranges are equal. */
START_TEST(three_objectives_end_at_distances_inverse_to_their_preferences) {
    json_t *run = converged(RUN_OK(SOLVE, "--objective", "(x1-1)^2+x2^2+x3^2", "--objective",
                                   "x1^2+(x2-1)^2+x3^2", "--objective", "x1^2+x2^2+(x3-1)^2",
                                   "--prefer", "6,5,4", "--start", "2,-1,0.5"));
    ASSERT_NEAR(test_number(run, "x.0") + test_number(run, "x.1") + test_number(run, "x.2"), 1,
                CLOSE);
    ASSERT_NEAR(36 * test_number(run, "values.0"), 25 * test_number(run, "values.1"), 1e-3);
    ASSERT_NEAR(36 * test_number(run, "values.0"), 16 * test_number(run, "values.2"), 1e-3);
}
END_TEST

/* On ZDT1's front f_2 = 1 - sqrt(f_1), whose slope is infinite at one end. Both ranges are 1. */
START_TEST(a_preference_keeps_to_bounds_and_past_an_infinite_slope) {
    json_t *run = converged(RUN_OK("solve", "--json", "--problem", "zdt1", "--prefer", "9,1"));
    ASSERT_NEAR(test_number(run, "values.1"), 1 - sqrt(test_number(run, "values.0")), 1e-3);
    ASSERT_NEAR(81 * test_number(run, "values.0"), test_number(run, "values.1"), 1e-2);
}
END_TEST

/* Far out, both of Fonseca and Fleming's objectives are 1 and flat. */
START_TEST(a_run_that_strays_goes_on_from_an_extreme) {
    json_t *json = RUN_OK("solve", "--json", "--threads", "1", "--problem", "fonseca-fleming",
                          "--prefer", "9,1", "--starts", "3")
                       ->json;
    for (int k = 0; k < 3; k++) {
        ASSERT_NEAR(81 * test_number(json, "runs.%d.values.0", k),
                    test_number(json, "runs.%d.values.1", k), 1e-2);
    }
}
END_TEST

START_TEST(an_objective_without_a_minimum_is_warned_of) {
    const test_run *run = RUN_OK(SOLVE, "--objective", "x1", "--objective", "x1^2", "--prefer",
                                 "1,1", "--start", "1", "--steps", "200");
    ASSERT_HAS(run->err, "own minima, and one was not found");
}
END_TEST

/* G = [[18, -22], [-22, 38]] and p = (0.8, 0.2) give rho = 22, and a ridge of 27.5 and 110. */
START_TEST(the_pull_on_the_weights_has_its_closed_form) {
    static const char *const variants[][2] = {
        {"--method", "mgda"}, {"--method", "proximal"}, {"--bounds", "-99,99"}};
    json_t *json = RUN_OK("gradient", "--json", ROWS, "--prefer", "4,1", "--gradient", "plain",
                          variants[_i][0], variants[_i][1])
                       ->json;
    const double first = (38 + 110 + 22) / (18 + 27.5 + 38 + 110 + 44);
    ASSERT_NEAR(test_number(json, "lambda.0"), first, 1e-9);
    ASSERT_NEAR(test_number(json, "share.0"), first, 1e-9);
    ASSERT_NEAR(test_number(json, "direction.0"), 4 * first - 6 * (1 - first), 1e-8);
}
END_TEST

/* The dual of the proximal step with r = (0.5 |x|_1, 0.25 |x|_1), less the pull. */
static double proximal_dual(double first) {
    const double x[] = {0.5, -0.2, 1};
    const double slope[] = {-4 * first + 6 * (1 - first), 1, 1};
    const double weight = 0.5 * first + 0.25 * (1 - first);
    double value = -(27.5 * first * first + 110 * (1 - first) * (1 - first)) / 2;
    for (int i = 0; i < 3; i++) {
        const double moved = copysign(fmax(fabs(x[i] - slope[i]) - weight, 0), x[i] - slope[i]);
        const double d = moved - x[i];
        value += slope[i] * d + weight * (fabs(moved) - fabs(x[i])) + d * d / 2;
    }
    return value;
}

START_TEST(the_pull_carries_over_to_penalties) {
    json_t *json = RUN_OK("gradient", "--json", "--method", "proximal", "--objective",
                          "-4*x1+x2+x3", "--penalty", "l1:0.5", "--objective", "6*x1+x2+x3",
                          "--penalty", "l1:0.25", "--at", "0.5,-0.2,1", "--prefer", "4,1")
                       ->json;
    double best = 0;
    for (int k = 1; k <= 100000; k++) {
        best = proximal_dual(k * 1e-5) > proximal_dual(best) ? k * 1e-5 : best;
    }
    ASSERT_NEAR(test_number(json, "lambda.0"), best, 1e-5);
}
END_TEST

/* Unit rows have lambda = (1/2, 1/2), so each gradient's own weight is inverse to its length. */
START_TEST(shares_undo_the_rescaling_of_rows) {
    json_t *json =
        RUN_OK("gradient", "--json", ROWS, "--method", "mgda", "--normalize", "unit")->json;
    ASSERT_NEAR(test_number(json, "lambda.0"), 0.5, 1e-12);
    ASSERT_NEAR(test_number(json, "share.0"), sqrt(38) / (sqrt(18) + sqrt(38)), 1e-12);
    ASSERT_NEAR(test_number(json, "share.1"), sqrt(18) / (sqrt(18) + sqrt(38)), 1e-12);
}
END_TEST

/* The first coordinate of d = -c (s g_1 + (1 - s) g_2) over its second gives s, whatever c is. */
START_TEST(shares_rebuild_the_direction_of_any_rule) {
    static const char *const rules[] = {"upgrad", "pcgrad", "cagrad", "caci", "nash", "aligned"};
    json_t *json =
        RUN_OK("gradient", "--json", ROWS, "--gradient", "plain", "--direction", rules[_i])->json;
    const double ratio = test_number(json, "direction.0") / test_number(json, "direction.1");
    ASSERT_NEAR(test_number(json, "share.0"), (6 - ratio) / 10, 1e-12);
    ASSERT_NEAR(test_number(json, "share.1"), (4 + ratio) / 10, 1e-12);
}
END_TEST

START_TEST(a_ceiling_is_reached_from_any_start) {
    json_t *run = converged(RUN_OK(SOLVE, BOWLS, "--ceiling", "0.5", "--start", starts[_i]));
    ASSERT_NEAR(test_number(run, "values.1"), 0.5, CLOSE);
    ASSERT_NEAR(test_number(run, "x.0"), 1.5, CLOSE);
    ASSERT_NEAR(test_number(run, "share.1"), 0.75, CLOSE);
    ck_assert(json_is_true(test_member(run, "ceiling_met")));
}
END_TEST

START_TEST(a_ceiling_reaches_into_a_concave_front) {
    json_t *run = converged(RUN_OK(SOLVE, "--problem", "fonseca-fleming", "--dim", "2", "--start",
                                   "-0.9,-0.4", "--ceiling", "inf,0.6"));
    ASSERT_NEAR(test_number(run, "values.1"), 0.6, CLOSE);
    ASSERT_NEAR(distance_on_front(run, 0) + distance_on_front(run, 1), 2, CLOSE);
}
END_TEST

START_TEST(a_slack_ceiling_leaves_the_minimum_alone) {
    json_t *run = converged(RUN_OK(SOLVE, BOWLS, "--ceiling", "9", "--start", "-3,-2"));
    ASSERT_NEAR(test_number(run, "values.0"), 0, 1e-9);
    ASSERT_NEAR(test_number(run, "share.1"), 0, 0);
}
END_TEST

/* With the penalty, the second is |x1 - 2| + |x2 - 2| and the nearest point is (1.5, 1.5). */
START_TEST(a_ceiling_limits_the_penalty_too) {
    json_t *run = converged(RUN_OK(SOLVE, "--objective", "x1^2+x2^2", "--objective", "0*x1",
                                   "--penalty", "l1:1@2", "--ceiling", "1", "--start", "2.2,1.9"));
    ASSERT_NEAR(test_number(run, "x.0"), 1.5, CLOSE);
    ASSERT_NEAR(test_number(run, "x.1"), 1.5, CLOSE);
}
END_TEST

START_TEST(two_ceilings_meet_in_their_corner) {
    json_t *run =
        converged(RUN_OK(SOLVE, "--objective", "x1^2+x2^2", "--objective", "-x1", "--ceiling", "-1",
                         "--objective", "1000*(x2-3)^2", "--ceiling", "1000", "--start", "0,0"));
    ASSERT_NEAR(test_number(run, "x.0"), 1, CLOSE);
    ASSERT_NEAR(test_number(run, "x.1"), 2, CLOSE);
}
END_TEST

/* The ceiling leaves the line x2 = 1, on which the two minima are at x1 = 0 and 2. */
START_TEST(a_preference_chooses_among_the_points_that_a_ceiling_leaves) {
    json_t *run = converged(RUN_OK(SOLVE, "--objective", "x1^2+x2^2", "--objective",
                                   "(x1-2)^2+x2^2", "--objective", "-x2", "--ceiling", "-1",
                                   "--prefer", "3,1,7", "--start", "3,-2"));
    ASSERT_NEAR(test_number(run, "x.0"), 0.5, CLOSE);
    ASSERT_NEAR(test_number(run, "x.1"), 1, CLOSE);
}
END_TEST

START_TEST(a_ceiling_out_of_reach_is_reported) {
    const test_run *run = RUN_OK(SOLVE, BOWLS, "--ceiling", "-1", "--start", "0,0");
    ASSERT_HAS(run->err, "warning: f2 did not meet its ceiling of -1");
    ck_assert(json_is_false(test_member(run->json, "runs.0.ceiling_met")));
    ASSERT_NEAR(test_number(run->json, "runs.0.values.1"), 0, 1e-9);
}
END_TEST

START_TEST(a_recipe_gives_each_objective_its_ceiling) {
    static const char *const recipes[] = {
        "{\"objective\": [\"x1^2\", {\"objective\": \"(x1-2)^2\", \"ceiling\": 0.25}]}",
        "{\"objective\": [\"x1^2\", \"(x1-2)^2\"], \"ceiling\": [\"inf\", 0.25]}",
        "{\"problem\": \"jos1\", \"dim\": 1, \"prefer\": [1, 3]}"};
    test_write_text("recipe.json", recipes[_i]);
    ASSERT_NEAR(test_number(converged(RUN_OK(SOLVE, "--recipe", "recipe.json")), "x.0"), 1.5,
                CLOSE);
}
END_TEST

START_TEST(misuse_is_told_what_would_work) {
    RUN_FAILS(2, "got 3 numbers for 2 objectives; give one for each", SOLVE, BOWLS, "--prefer",
              "1,2,3");
    RUN_FAILS(2, "0 is not allowed; give a number above 0", SOLVE, BOWLS, "--prefer", "1,0");
    RUN_FAILS(2, "-1 is not allowed; give a number above 0", SOLVE, BOWLS, "--prefer", "-1,2");
    RUN_FAILS(
        2,
        "pcgrad direction takes no preference; leave it out, or choose --direction from min-norm",
        SOLVE, BOWLS, "--prefer", "1,2", "--method", "pcgrad");
    RUN_FAILS(2, "give one of the two", SOLVE, BOWLS, "--prefer", "1,2", "--front", "3");
    RUN_FAILS(2, "put it after the --objective that it limits", SOLVE, "--ceiling", "1", BOWLS);
    RUN_FAILS(2, "got 2 numbers for 1 objective", SOLVE, BOWLS, "--ceiling", "1,2");
    RUN_FAILS(2, "'1,x' is not one", SOLVE, BOWLS, "--ceiling", "1,x");
    RUN_FAILS(2, "-inf is not allowed", SOLVE, BOWLS, "--ceiling", "-inf");
    RUN_FAILS(2, "choose --direction from min-norm, proximal", SOLVE, BOWLS, "--ceiling", "1",
              "--method", "gd");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_preference_picks_the_point_of_the_weighted_sum_from_any_start, 0,
                        CAPUTO_COUNT_OF(preferences));
    tcase_add_loop_test(tests, the_point_does_not_depend_on_an_objectives_scale_or_origin, 0,
                        CAPUTO_COUNT_OF(preferences));
    tcase_add_loop_test(tests, a_preference_reaches_into_a_concave_front, 0,
                        CAPUTO_COUNT_OF(preferences));
    tcase_add_test(tests, three_objectives_end_at_distances_inverse_to_their_preferences);
    tcase_add_test(tests, a_preference_keeps_to_bounds_and_past_an_infinite_slope);
    tcase_add_test(tests, a_run_that_strays_goes_on_from_an_extreme);
    tcase_add_test(tests, an_objective_without_a_minimum_is_warned_of);
    tcase_add_loop_test(tests, the_pull_on_the_weights_has_its_closed_form, 0, 3);
    tcase_add_test(tests, the_pull_carries_over_to_penalties);
    tcase_add_test(tests, shares_undo_the_rescaling_of_rows);
    tcase_add_loop_test(tests, shares_rebuild_the_direction_of_any_rule, 0, 6);
    tcase_add_loop_test(tests, a_ceiling_is_reached_from_any_start, 0, CAPUTO_COUNT_OF(starts));
    tcase_add_test(tests, a_ceiling_reaches_into_a_concave_front);
    tcase_add_test(tests, a_slack_ceiling_leaves_the_minimum_alone);
    tcase_add_test(tests, a_ceiling_limits_the_penalty_too);
    tcase_add_test(tests, two_ceilings_meet_in_their_corner);
    tcase_add_test(tests, a_preference_chooses_among_the_points_that_a_ceiling_leaves);
    tcase_add_test(tests, a_ceiling_out_of_reach_is_reported);
    tcase_add_loop_test(tests, a_recipe_gives_each_objective_its_ceiling, 0, 3);
    tcase_add_test(tests, misuse_is_told_what_would_work);
}
