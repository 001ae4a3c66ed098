/* Feeds each file of the current folder to a fuzz target. */
#include "fuzz.h"

#include "core/file.h"
#include "support/test.h"

#include <glob.h>

START_TEST(the_corpus_keeps_every_promise) {
    glob_t files;
    ck_assert_int_eq(glob("*", 0, NULL, &files), 0);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        caputo_arena arena = {0};
        char *bytes = NULL;
        size_t size = 0;
        ASSERT_OK(caputo_read_file(files.gl_pathv[i], 1 << 20, &arena, &bytes, &size, &test_error));
        fprintf(stderr, "%s\n", files.gl_pathv[i]);
        ck_assert_int_eq(LLVMFuzzerTestOneInput((const uint8_t *)bytes, size), 0);
        caputo_arena_free(&arena);
    }
    globfree(&files);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, the_corpus_keeps_every_promise);
}
