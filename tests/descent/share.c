#include "descent/share.h"

#include "support/test.h"

START_TEST(shares_keep_their_signs_and_sum_to_1_where_they_can) {
    static const double cases[][2][2] = {{{3, 1}, {0.75, 0.25}},
                                         {{3, -1}, {1.5, -0.5}},
                                         {{1, -3}, {0.25, -0.75}},
                                         {{2, -2}, {0.5, -0.5}}};
    double shares[2];
    caputo_shares(2, cases[_i][0], shares);
    ASSERT_NEAR(shares[0], cases[_i][1][0], 0);
    ASSERT_NEAR(shares[1], cases[_i][1][1], 0);
}
END_TEST

START_TEST(no_direction_has_no_shares) {
    double shares[] = {0, 0};
    caputo_shares(2, shares, shares);
    ck_assert(isnan(shares[0]) && isnan(shares[1]));
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, shares_keep_their_signs_and_sum_to_1_where_they_can, 0, 4);
    tcase_add_test(tests, no_direction_has_no_shares);
}
