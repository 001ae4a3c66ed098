/* The table offers names that models/ defines, which lies above it. */
#include "fixture.h"
#include "kernels/math/losses/table.h"
#include "models/correction.h"

static const char *offered(const char *name, size_t index) {
    return caputo_setting_choice(caputo_setting_find("train", name), index);
}

START_TEST(every_loss_is_offered) {
#define ROW(constant, name, text, quadratic) text,
    static const char *const losses[] = {CAPUTO_LOSSES(ROW) NULL};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(losses); i++) {
        ck_assert_pstr_eq(offered("loss", i), losses[i]);
    }
}
END_TEST

START_TEST(every_offered_model_takes_every_offered_mode) {
    static caputo_architecture architecture;
    caputo_modes modes;
    ck_assert(offered("model", 0) && offered("caputo", 0));
    for (size_t i = 0; offered("model", i); i++) {
        ASSERT_OK(caputo_architecture_parse(offered("model", i), (caputo_extent){32, 32, 3}, 1,
                                            (const int[]){10}, &architecture, &test_error));
        for (size_t k = 0; offered("caputo", k); k++) {
            ASSERT_OK(
                caputo_choose_modes(offered("caputo", k), &architecture, &modes, &test_error));
        }
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, every_loss_is_offered);
    tcase_add_test(tests, every_offered_model_takes_every_offered_mode);
}
