/* Writing and reading the files of a test's folder. */
#include "support/test.h"

#include "core/file.h"

enum {
    MAX_TEXT = 1 << 26
};

/* Each test is a process of its own, so nothing here is freed. */
static caputo_arena arena;

const char *test_write(const char *name, const void *bytes, size_t size) {
    const char *path = test_path(name);
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%.*s", (int)(strrchr(path, '/') - path), path);
    ASSERT_OK(caputo_make_folders(folder, &test_error));
    FILE *file = fopen(path, "wb");
    ck_assert_ptr_nonnull(file);
    ck_assert_uint_eq(fwrite(bytes, 1, size, file), size);
    ck_assert_int_eq(fclose(file), 0);
    return path;
}

const char *test_write_text(const char *name, const char *text) {
    return test_write(name, text, strlen(text));
}

char *test_read_path(const char *path) {
    char *text = NULL;
    size_t size = 0;
    ASSERT_OK(caputo_read_file(path, MAX_TEXT, &arena, &text, &size, &test_error));
    return text;
}

char *test_read(const char *name) {
    return test_read_path(test_path(name));
}
