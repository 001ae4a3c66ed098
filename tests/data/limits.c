/* Input past a limit is refused for that reason, and not for the memory that it would take. */
#include "data/listing.h"
#include "files/pictures.h"

#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

/* Above what is mapped already, which under AddressSanitizer is terabytes. */
static void cap_memory(size_t megabytes) {
    FILE *statm = fopen("/proc/self/statm", "r");
    size_t pages = 0;
    ck_assert(statm && fscanf(statm, "%zu", &pages) == 1);
    fclose(statm);
    struct rlimit limit;
    ck_assert_int_eq(getrlimit(RLIMIT_AS, &limit), 0);
    limit.rlim_cur = pages * (size_t)getpagesize() + (megabytes << 20);
    ck_assert_int_eq(setrlimit(RLIMIT_AS, &limit), 0);
}

/* NOLINTBEGIN(bugprone-reserved-identifier): AddressSanitizer asks for this name. */
__attribute__((visibility("default"))) const char *__asan_default_options(void);
const char *__asan_default_options(void) {
    return "allocator_may_return_null=1:quarantine_size_mb=1";
}
/* NOLINTEND(bugprone-reserved-identifier) */

START_TEST(a_header_is_checked_before_anything_is_allocated) {
    static const struct {
        uint32_t shape[3];
        const char *words;
    } claims[] = {{{10000000, 28, 28}, "truncated: the header claims 10000000 samples"},
                  {{100000001, 1, 1}, "past the limit"},
                  {{1, 1025, 1024}, "past the limit"},
                  {{100000, 1000, 1000}, "past the limit"},
                  {{UINT32_MAX, UINT32_MAX, UINT32_MAX}, "past the limit"}};
    test_save_idx("");
    cap_memory(64);
    for (size_t i = 0; i < CAPUTO_COUNT_OF(claims); i++) {
        const test_bytes header = test_idx_header(0x08, 3, claims[i].shape);
        test_save("train-images-idx3-ubyte", _i ? test_gzip(header) : header);
        ASSERT_REFUSED("", claims[i].words);
    }
    test_save("train-images-idx3-ubyte", test_npy_header("<f8", false, "(4294967296, 4294967296)"));
    ASSERT_REFUSED("", "past the limit");
}
END_TEST

START_TEST(a_set_too_large_for_memory_is_refused_with_the_figure) {
    const uint32_t shape[] = {1000000, 28, 28};
    ck_assert(truncate(test_save("images", test_idx_header(0x08, 3, shape)), 784000016) == 0);
    ck_assert(truncate(test_save("labels", test_idx_header(0x08, 1, shape)), 1000008) == 0);
    cap_memory(64);
    ASSERT_FAILS(test_try(""), CAPUTO_ERROR_MEMORY, "images: 784 MB are needed");
}
END_TEST

/* A small gzip file of `megabytes` of one unit, after `start`. */
static test_bytes inflating(test_bytes start, test_bytes unit, int megabytes) {
    while (unit.size < 1 << 20) {
        unit = test_join(unit, unit);
    }
    const test_bytes member = test_gzip(unit);
    test_bytes file = test_gzip(start);
    FILE *stream = test_begin();
    for (int i = 0; i < megabytes; i++) {
        fwrite(member.start, 1, member.size, stream);
    }
    return test_join(file, test_end(stream));
}

START_TEST(an_endless_row_is_refused) {
    test_save("a.csv", inflating(test_text("label,a\n0,1\n"), test_text(_i ? "1," : "11"), 1000));
    cap_memory(400);
    ASSERT_REFUSED("a.csv", _i ? "row 3: it has more cells than the limit"
                               : "row 3: it is longer than the limit of 32 MiB");
}
END_TEST

START_TEST(blanks_take_no_memory) {
    test_save("a.csv", inflating(test_text(""), test_text(_i ? "\n" : " "), 1000));
    test_save("b.csv", inflating(test_text("label,a\n0,1\n1,2\n0,3\n"), test_text(" "), 40));
    cap_memory(32);
    ASSERT_REFUSED("a.csv", "more blanks than the limit of 1 MiB");
    ck_assert_uint_eq(test_load("b.csv")->test.count, 1);
}
END_TEST

START_TEST(an_archive_that_fills_memory_is_an_error) {
    const test_bytes tar = test_archive(".tar", TEST_MEMBERS({.name = "train.csv"}));
    char header[512];
    memcpy(header, tar.start, sizeof header);
    /* The size, then the checksum, in octal. */
    snprintf(header + 124, 12, "%011o", 1U << 30);
    memset(header + 148, ' ', 8);
    unsigned sum = 0;
    for (size_t i = 0; i < sizeof header; i++) {
        sum += (unsigned char)header[i];
    }
    snprintf(header + 148, 7, "%06o", sum & 0777777);
    test_save("a.tgz", inflating((test_bytes){header, sizeof header}, test_text("1"), 1024));
    cap_memory(64);
    ASSERT_FAILS(test_try("a.tgz"), CAPUTO_ERROR_MEMORY, "not enough memory to unpack");
}
END_TEST

START_TEST(classes_tasks_and_files_have_limits) {
    FILE *stream = test_begin();
    for (int row = 0; row <= CAPUTO_MAX_CLASSES + 1; row++) {
        fprintf(stream, row ? "name%d,1\n" : "label%d,a\n", row);
    }
    test_save("a.csv", test_end(stream));
    ASSERT_REFUSED("a.csv", "'label0' has 4097 different labels, past the limit of 4096");
    stream = test_begin();
    for (int i = 0; i < 2 * (CAPUTO_MAX_TASKS + 1); i++) {
        fprintf(stream, i == 0                      ? "a,label"
                        : i <= CAPUTO_MAX_TASKS     ? ",label"
                        : i == CAPUTO_MAX_TASKS + 1 ? "\n2,2"
                                                    : ",2");
    }
    test_save("a.csv", test_end(stream));
    ASSERT_REFUSED("a.csv", "limit of 64 tasks");
    test_member_file *pictures = CAPUTO_NEW(&test_arena, test_member_file, CAPUTO_MAX_FILES + 2);
    for (int i = 0; i <= CAPUTO_MAX_FILES; i++) {
        pictures[i].name = caputo_arena_print(&test_arena, "%d.png", i);
    }
    test_save("b.tar", test_archive(".tar", pictures));
    ASSERT_REFUSED("b.tar", "more files than the limit of 10000");
}
END_TEST

START_TEST(pipes_and_loops_do_not_hang) {
    test_save_idx("");
    ck_assert_int_eq(mkfifo(test_path("train.csv"), 0600), 0);
    ck_assert_int_eq(symlink(".", test_path("data")), 0);
    ASSERT_CLEAN("");
    ASSERT_FAILS(test_try("train.csv"), CAPUTO_ERROR_IO, "is a pipe or a device");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_checked_fixture(tests, test_draw_splits, NULL);
    tcase_add_loop_test(tests, a_header_is_checked_before_anything_is_allocated, 0, 2);
    tcase_add_test(tests, a_set_too_large_for_memory_is_refused_with_the_figure);
    tcase_add_loop_test(tests, an_endless_row_is_refused, 0, 2);
    tcase_add_loop_test(tests, blanks_take_no_memory, 0, 2);
    tcase_add_test(tests, an_archive_that_fills_memory_is_an_error);
    tcase_add_test(tests, classes_tasks_and_files_have_limits);
    tcase_add_test(tests, pipes_and_loops_do_not_hang);
}
