#include "core/file.h"
#include "support/test.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

static caputo_status try_reading(const char *name, size_t limit, const char *expected) {
    caputo_arena arena = {0};
    char *bytes = NULL;
    size_t size = 0;
    const caputo_status status =
        caputo_read_file(test_path(name), limit, &arena, &bytes, &size, &test_error);
    if (status == CAPUTO_OK) {
        ck_assert_str_eq(bytes, expected);
        ck_assert_uint_eq(size, strlen(expected));
    }
    caputo_arena_free(&arena);
    return status;
}

static int count_files(void) {
    DIR *folder = opendir(test_path("."));
    ck_assert_ptr_nonnull(folder);
    int count = 0;
    for (const struct dirent *entry = readdir(folder); entry; entry = readdir(folder)) {
        count += strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
    }
    closedir(folder);
    return count;
}

static caputo_atomic_file start_writing(const char *name, const char *text) {
    caputo_atomic_file file;
    ASSERT_OK(caputo_atomic_open(&file, test_path(name), &test_error));
    fputs(text, file.stream);
    fflush(file.stream);
    return file;
}

START_TEST(reads_whole_files_up_to_the_limit) {
    test_write("five", "hello", 5);
    test_write("empty", "", 0);
    ASSERT_OK(try_reading("five", 5, "hello"));
    ASSERT_OK(try_reading("empty", 0, ""));
    ASSERT_FAILS(try_reading("five", 4, ""), CAPUTO_ERROR_DATA, "five has 5 bytes; the limit is 4");
    ASSERT_FAILS(try_reading("absent", 9, ""), CAPUTO_ERROR_IO, "absent: No such file");
    ASSERT_FAILS(try_reading(".", 9, ""), CAPUTO_ERROR_IO, "it is a folder");
}
END_TEST

START_TEST(joins_paths_with_one_slash) {
    char path[PATH_MAX];
    ASSERT_OK(caputo_join_path(path, "runs", "a", &test_error));
    ck_assert_str_eq(path, "runs/a");
    ASSERT_OK(caputo_join_path(path, "runs/", "a", &test_error));
    ck_assert_str_eq(path, "runs/a");
    ASSERT_OK(caputo_join_path(path, "", "a", &test_error));
    ck_assert_str_eq(path, "a");

    char folder[PATH_MAX - 2] = "";
    memset(folder, 'x', sizeof folder - 1);
    ASSERT_OK(caputo_join_path(path, folder, "a", &test_error));
    ASSERT_FAILS(caputo_join_path(path, folder, "ab", &test_error), CAPUTO_ERROR_IO, "too long");
}
END_TEST

START_TEST(makes_nested_folders) {
    ASSERT_OK(caputo_make_folders(test_path("a//b/c/"), &test_error));
    ASSERT_OK(caputo_make_folders(test_path("a/b/c"), &test_error));
    ck_assert_int_eq(access(test_path("a/b/c/."), F_OK), 0);
    test_write("plain", "", 0);
    ASSERT_FAILS(caputo_make_folders(test_path("plain/d"), &test_error), CAPUTO_ERROR_IO,
                 "plain: Not a directory");
}
END_TEST

START_TEST(a_file_changes_only_when_committed) {
    test_write("out", "old", 3);
    caputo_atomic_file discarded = start_writing("out", "dropped");
    caputo_atomic_file kept = start_writing("out", "new");
    ASSERT_OK(try_reading("out", 9, "old"));
    caputo_atomic_discard(&discarded);
    ASSERT_OK(try_reading("out", 9, "old"));
    ASSERT_OK(caputo_atomic_commit(&kept, &test_error));
    caputo_atomic_discard(&kept);
    ASSERT_OK(try_reading("out", 9, "new"));
    ck_assert_int_eq(count_files(), 1);
}
END_TEST

START_TEST(a_failed_write_leaves_the_old_file) {
    test_write("out", "old", 3);
    caputo_atomic_file file = start_writing("out", "new");
    /* As on a full disk. Check keeps its own notes in a file, so nothing is asserted meanwhile. */
    struct rlimit usual;
    ck_assert_int_eq(getrlimit(RLIMIT_FSIZE, &usual), 0);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){100, usual.rlim_max});
    fprintf(file.stream, "%0100000d", 1);
    const caputo_status status = caputo_atomic_commit(&file, &test_error);
    setrlimit(RLIMIT_FSIZE, &usual);
    ASSERT_FAILS(status, CAPUTO_ERROR_IO, "out: File too large");
    ASSERT_OK(try_reading("out", 9, "old"));
    ck_assert_int_eq(count_files(), 1);
}
END_TEST

START_TEST(a_new_file_follows_the_umask) {
    const mode_t usual = umask(022);
    caputo_atomic_file file = start_writing("out", "");
    umask(usual);
    ASSERT_OK(caputo_atomic_commit(&file, &test_error));
    struct stat about;
    ck_assert_int_eq(stat(test_path("out"), &about), 0);
    ck_assert_uint_eq(about.st_mode & 0777, 0644);
}
END_TEST

START_TEST(writes_through_a_link) {
    ck_assert_int_eq(symlink(test_write("target", "old", 3), test_path("link")), 0);
    caputo_atomic_file file = start_writing("link", "new");
    ASSERT_OK(caputo_atomic_commit(&file, &test_error));
    ASSERT_OK(try_reading("target", 9, "new"));
}
END_TEST

START_TEST(writes_into_a_pipe) {
    ck_assert_int_eq(mkfifo(test_path("pipe"), 0600), 0);
    const int reader = open(test_path("pipe"), O_RDONLY | O_NONBLOCK);
    ck_assert_int_ge(reader, 0);
    caputo_atomic_file file = start_writing("pipe", "new");
    ASSERT_OK(caputo_atomic_commit(&file, &test_error));
    char text[8] = "";
    ck_assert_int_eq(read(reader, text, sizeof text - 1), 3);
    ck_assert_str_eq(text, "new");
    close(reader);
}
END_TEST

START_TEST(names_the_path_that_cannot_be_written) {
    caputo_atomic_file file;
    ASSERT_FAILS(caputo_atomic_open(&file, test_path("absent/out"), &test_error), CAPUTO_ERROR_IO,
                 "absent/out: No such file");
    caputo_atomic_discard(&file);
    ASSERT_FAILS(caputo_atomic_open(&file, test_path("."), &test_error), CAPUTO_ERROR_IO,
                 "Is a directory");
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, reads_whole_files_up_to_the_limit);
    tcase_add_test(tests, joins_paths_with_one_slash);
    tcase_add_test(tests, makes_nested_folders);
    tcase_add_test(tests, a_file_changes_only_when_committed);
    tcase_add_test(tests, a_failed_write_leaves_the_old_file);
    tcase_add_test(tests, a_new_file_follows_the_umask);
    tcase_add_test(tests, writes_through_a_link);
    tcase_add_test(tests, writes_into_a_pipe);
    tcase_add_test(tests, names_the_path_that_cannot_be_written);
}
