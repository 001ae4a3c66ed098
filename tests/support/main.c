#include "support/test.h"

#include "core/file.h"

#include <errno.h>
#include <ftw.h>
#include <stdbool.h>
#include <stdlib.h>
#include <unistd.h>

caputo_error test_error;

static char suite_folder[PATH_MAX];
static char test_folder[PATH_MAX];

caputo_random test_random(int seed) {
    return caputo_random_open((uint64_t)seed, CAPUTO_RANDOM_PROBLEM, 0);
}

const char *test_path(const char *name) {
    static char paths[16][PATH_MAX];
    static size_t next;
    char *path = paths[next++ % CAPUTO_COUNT_OF(paths)];
    ASSERT_OK(caputo_join_path(path, test_folder, name, &test_error));
    return path;
}

static void make_test_folder(void) {
    ASSERT_OK(caputo_join_path(test_folder, suite_folder, "XXXXXX", &test_error));
    ck_assert_ptr_nonnull(mkdtemp(test_folder));
}

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *walk) {
    (void)about;
    (void)kind;
    (void)walk;
    return remove(path);
}

/* Asked of the compiler, so that a backend which wrongly refuses a set fails its tests. */
static bool cpu_lacks(const char *set) {
    bool has_avx2 = false;
    bool has_avx512 = false;
#ifdef __x86_64__
    has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
               __builtin_cpu_supports("bmi2");
    has_avx512 = __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
                 __builtin_cpu_supports("avx512bw");
#endif
    return (strcmp(set, "avx2") == 0 && !has_avx2) || (strcmp(set, "avx512") == 0 && !has_avx512);
}

int main(void) {
    const char *instruction_set = getenv("CAPUTO_ISA");
    if (instruction_set && cpu_lacks(instruction_set)) {
        printf("skipped: this CPU lacks %s\n", instruction_set);
        return TEST_SKIPPED;
    }
    const char *temporary = getenv("TMPDIR");
    snprintf(suite_folder, sizeof suite_folder, "%s/caputo-test-XXXXXX",
             temporary ? temporary : "/tmp");
    if (!mkdtemp(suite_folder)) {
        perror(suite_folder);
        return EXIT_FAILURE;
    }
    /* No test may reach a real download host; nothing listens on the discard port. */
    setenv("CAPUTO_MIRROR", "http://127.0.0.1:9/", 1);
    setenv("no_proxy", "127.0.0.1", 1);

    Suite *suite = suite_create(program_invocation_short_name);
    TCase *tests = tcase_create("all");
    tcase_set_timeout(tests, 300);
    tcase_add_checked_fixture(tests, make_test_folder, NULL);
    add_tests(tests);
    suite_add_tcase(suite, tests);
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    const bool passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;
    srunner_free(runner);
    nftw(suite_folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
