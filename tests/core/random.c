#include "support/test.h"

/* cuRAND's host generator gives these for seed 42. */
START_TEST(stream_is_curands) {
    caputo_random random = caputo_random_open(42, CAPUTO_RANDOM_WEIGHTS, 0);
    const uint32_t expected[] = {0x9ceaf053, 0x77f5493b, 0x12bf50ad, 0x5742b3d7};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(expected); i++) {
        ck_assert_uint_eq(caputo_random_word(&random), expected[i]);
    }
}
END_TEST

START_TEST(words_do_not_depend_on_how_they_are_drawn) {
    caputo_random together = test_random(1);
    uint32_t words[11];
    together.index = 3;
    caputo_random_words(&together, words, CAPUTO_COUNT_OF(words));
    for (size_t i = 0; i < CAPUTO_COUNT_OF(words); i++) {
        caputo_random alone = test_random(1);
        alone.index = 3 + i;
        ck_assert_uint_eq(caputo_random_word(&alone), words[i]);
    }
}
END_TEST

START_TEST(every_order_is_equally_likely) {
    enum {
        DRAWS = 6000
    };
    int seen[3][3] = {{0}};
    caputo_random random = test_random(2);
    for (int draw = 0; draw < DRAWS; draw++) {
        uint32_t order[3];
        caputo_random_permutation(&random, order, 3);
        ck_assert_uint_eq(1U << order[0] | 1U << order[1] | 1U << order[2], 7);
        seen[order[0]][order[1]]++;
    }
    for (int first = 0; first < 3; first++) {
        ASSERT_NEAR(seen[first][(first + 1) % 3], DRAWS / 6.0, 120);
        ASSERT_NEAR(seen[first][(first + 2) % 3], DRAWS / 6.0, 120);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, stream_is_curands);
    tcase_add_test(tests, words_do_not_depend_on_how_they_are_drawn);
    tcase_add_test(tests, every_order_is_equally_likely);
}
