#include "core/arena.h"
#include "support/test.h"

START_TEST(allocations_are_zeroed_aligned_and_apart) {
    caputo_arena arena = {0};
    for (size_t count = 0; count < 200; count += 7) {
        unsigned char *bytes = CAPUTO_NEW(&arena, unsigned char, count);
        ck_assert_ptr_nonnull(bytes);
        ck_assert_uint_eq((uintptr_t)bytes % 64, 0);
        for (size_t i = 0; i < count; i++) {
            ck_assert_uint_eq(bytes[i], 0);
        }
        memset(bytes, 0xff, count);
    }
    ASSERT_OK(caputo_arena_check(&arena, "bytes", &test_error));
    caputo_arena_free(&arena);
}
END_TEST

START_TEST(an_overflow_fails_until_the_arena_is_freed) {
    const size_t counts[] = {SIZE_MAX / 4, SIZE_MAX / 8, (size_t)PTRDIFF_MAX / 8};
    caputo_arena arena = {0};
    ck_assert_ptr_nonnull(CAPUTO_NEW(&arena, double, 3));
    ck_assert_ptr_null(CAPUTO_NEW(&arena, double, counts[_i]));
    ck_assert_ptr_null(CAPUTO_NEW(&arena, char, 1));
    ck_assert_ptr_null(caputo_arena_print(&arena, "%d", 1));
    ASSERT_FAILS(caputo_arena_check(&arena, "the weights", &test_error), CAPUTO_ERROR_MEMORY,
                 "not enough memory for the weights");
    caputo_arena_free(&arena);
    ck_assert_ptr_nonnull(CAPUTO_NEW(&arena, char, 1));
    caputo_arena_free(&arena);
}
END_TEST

START_TEST(a_failed_arena_reports_the_whole_need) {
    caputo_arena arena = {.failed = true};
    ck_assert_ptr_null(CAPUTO_NEW(&arena, float, 1000000));
    ck_assert_ptr_null(CAPUTO_NEW(&arena, double, 1000000));
    ASSERT_FAILS(caputo_arena_check(&arena, "x", &test_error), CAPUTO_ERROR_MEMORY, "12 MB");
}
END_TEST

START_TEST(an_arena_can_live_in_itself) {
    caputo_arena first = {0};
    caputo_arena *inner = CAPUTO_NEW(&first, caputo_arena, 1);
    *inner = first;
    const char *text = caputo_arena_print(inner, "%s.%03000d", "layers", 7);
    ck_assert_uint_eq(strlen(text), 3007);
    ck_assert_str_eq(text + 3004, "007");
    caputo_arena_free(inner);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, allocations_are_zeroed_aligned_and_apart);
    tcase_add_loop_test(tests, an_overflow_fails_until_the_arena_is_freed, 0, 3);
    tcase_add_test(tests, a_failed_arena_reports_the_whole_need);
    tcase_add_test(tests, an_arena_can_live_in_itself);
}
