/* From a folder of pictures to predictions for others. */
#include "files/encoders.h"
#include "harness/program.h"

#include <stdlib.h>

/* Light on its left or its right half. */
static test_image half_lit(int side, int samples, int bits, bool left, int level) {
    const size_t bytes = (size_t)samples * (size_t)bits / 8;
    const size_t size = (size_t)side * (size_t)side * bytes;
    uint8_t *pixels = CAPUTO_NEW(&test_arena, uint8_t, size);
    for (size_t i = 0; i < size; i++) {
        pixels[i] = (uint8_t)((i / bytes % (size_t)side < (size_t)side / 2) == left ? level : 30);
    }
    return (test_image){side, side, samples, pixels, .bits = bits};
}

START_TEST(other_sizes_and_depths_are_predicted_alike) {
    static const char *const shapes[] = {"1,4,4", "3,4,4", "flat"};
    for (int i = 0; i < 20; i++) {
        test_save(caputo_arena_print(&test_arena, "set/%s/%d.png", i % 2 ? "left" : "right", i),
                  test_png(half_lit(8, 1, _i == 1 ? 16 : 8, i % 2, 150 + 5 * i)));
    }
    RUN_OK("train", "--data", "set", "--shape", shapes[_i], "--model", "mlp:8", "--epochs", "40",
           "--batch", "6", "--optimizer", "adam", "--lr", "0.02", "--threads", "1", "--out", "run");
    const int side = _i < 2 ? 20 : 8;
    test_save("new/10.JPG", test_jpeg(half_lit(side, _i < 2 ? 3 : 1, 8, true, 200)));
    test_save("new/9.png", test_png(half_lit(side, 1, 8, false, 200)));
    RUN_OK("predict", "run", "--data", "new", "--out", "all.csv");
    ck_assert_str_eq(test_read("all.csv"), "file,label\n9.png,right\n10.JPG,left\n");

    const char *probabilities[2];
    for (int deep = 0; deep < 2; deep++) {
        test_save("one.png", test_png(half_lit(_i < 2 ? 4 : 8, 1, 8 << deep, true, 45)));
        RUN_OK("predict", "run", "--data", "one.png", "--probabilities", "--out", "one.csv");
        probabilities[deep] = strrchr(test_read("one.csv"), ',') + 1;
    }
    ASSERT_NEAR(strtod(probabilities[0], NULL), strtod(probabilities[1], NULL), 1e-4);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, other_sizes_and_depths_are_predicted_alike, 0, 3);
}
