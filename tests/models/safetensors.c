#include "models/safetensors.h"

#include "core/file.h"
#include "support/test.h"

static const char *write_raw(const char *header, const void *body, size_t size) {
    char bytes[1024];
    const uint64_t length = strlen(header);
    memcpy(bytes, &length, sizeof length);
    memcpy(bytes + sizeof length, header, length + 1);
    memcpy(bytes + sizeof length + length, body, size);
    return test_write("raw.safetensors", bytes, sizeof length + length + size);
}

START_TEST(writes_the_published_layout) {
    const float values[] = {1, -2.5F};
    const caputo_named_tensor tensor = {"w", {2, {1, 2}}, values};
    ASSERT_OK(caputo_safetensors_write(test_path("w"), &tensor, 1, &(caputo_metadatum){"k", "\"v"},
                                       1, &test_error));
    const char *expected = write_raw("{\"__metadata__\":{\"k\":\"\\\"v\"},\"w\":{\"dtype\":\"F32\","
                                     "\"shape\":[1,2],\"data_offsets\":[0,8]}}     ",
                                     values, sizeof values);
    caputo_arena arena = {0};
    char *bytes[2];
    size_t sizes[2];
    ASSERT_OK(caputo_read_file(test_path("w"), 999, &arena, &bytes[0], &sizes[0], &test_error));
    ASSERT_OK(caputo_read_file(expected, 999, &arena, &bytes[1], &sizes[1], &test_error));
    ck_assert_str_eq(bytes[0] + 8, bytes[1] + 8);
    ck_assert_uint_eq(sizes[0], sizes[1]);
    ck_assert_mem_eq(bytes[0], bytes[1], sizes[0]);
    caputo_arena_free(&arena);
}
END_TEST

#define ENTRY(name, type, shape, offsets)                                                          \
    "\"" name "\":{\"dtype\":\"" type "\",\"shape\":" shape ",\"data_offsets\":" offsets "}"

START_TEST(reads_each_real_type) {
    const struct {
        double wide[2];
        uint16_t half[2], brain[2];
    } body = {{0.25, -3}, {0xc100, 0x0001}, {0x3fc0, 0xc2f7}};
    const char *path = write_raw(
        "{" ENTRY("b", "BF16", "[2]", "[20,24]") "," ENTRY("d", "F64", "[2]", "[0,16]") "," ENTRY(
            "h", "F16", "[2]", "[16,20]") "," ENTRY("n", "I64", "[0]", "[24,24]") "}",
        &body, sizeof body);
    caputo_safetensors *file = NULL;
    ASSERT_OK(caputo_safetensors_open(path, &file, &test_error));
    const caputo_tensor_shape pair = {1, {2}};
    float values[2];
    ASSERT_OK(caputo_safetensors_read(file, "d", &pair, values, &test_error));
    ck_assert(values[0] == 0.25F && values[1] == -3);
    ASSERT_OK(caputo_safetensors_read(file, "h", &pair, values, &test_error));
    ck_assert(values[0] == -2.5F && values[1] == 0x1p-24F);
    ASSERT_OK(caputo_safetensors_read(file, "b", &pair, values, &test_error));
    ck_assert(values[0] == 1.5F && values[1] == -123.5F);
    ASSERT_FAILS(caputo_safetensors_read(file, "x", &pair, values, &test_error), CAPUTO_ERROR_DATA,
                 "no tensor 'x'");
    ASSERT_FAILS(caputo_safetensors_read(file, "n", &pair, values, &test_error), CAPUTO_ERROR_DATA,
                 "[2] is needed");
    ASSERT_FAILS(
        caputo_safetensors_read(file, "n", &(caputo_tensor_shape){1, {0}}, values, &test_error),
        CAPUTO_ERROR_DATA, "I64");
    caputo_safetensors_close(file);
}
END_TEST

/* Each is followed by eight bytes. */
static const char *const damaged_headers[][2] = {
    {"{\"w\":", "damaged header"},
    {"{\"w\":3}", "'w'"},
    {"{" ENTRY("w", "F32", "[3]", "[0,12]") "}", "truncated"},
    {"{" ENTRY("w", "F32", "[1]", "[0,4]") "}", "too long"},
    {"{" ENTRY("w", "F32", "[3]", "[0,8]") "}", "'w'"},
    {"{" ENTRY("w", "F32", "[-2]", "[0,8]") "}", "'w'"},
    {"{" ENTRY("w", "F32", "[4294967296,4294967296,2]", "[0,8]") "}", "'w'"},
    {"{" ENTRY("w", "F32", "[1,1,1,1,1,1,1,1,2]", "[0,8]") "}", "'w'"},
    {"{" ENTRY("v", "F32", "[2]", "[0,8]") "," ENTRY("w", "F32", "[1]", "[4,8]") "}", "'w'"},
    {"{" ENTRY("w", "F32", "[1]", "[0,4]") "," ENTRY("w", "F32", "[1]", "[4,8]") "}", "duplicate"},
};

START_TEST(refuses_a_damaged_header) {
    caputo_safetensors *file = NULL;
    ASSERT_FAILS(caputo_safetensors_open(write_raw(damaged_headers[_i][0], "12345678", 8), &file,
                                         &test_error),
                 CAPUTO_ERROR_DATA, damaged_headers[_i][1]);
    ck_assert_ptr_null(file);
}
END_TEST

static const char *const strangers[][2] = {
    {"", "empty"},
    {"PK\3\4 and so on", "torch.save"},
    {"version https", "Git LFS"},
    {"<!DOCTYPE html>", "web page"},
    {"\r\n<html>", "web page"},
    {"\r\n\r\n\r\n\r\n\r\n", "check the path"},
    {"\377\377\377\377\377\377\377\377{}", "claims a header"},
};

START_TEST(recognises_other_files) {
    caputo_safetensors *file = NULL;
    const char *path = test_write_text("other", strangers[_i][0]);
    ASSERT_FAILS(caputo_safetensors_open(path, &file, &test_error), CAPUTO_ERROR_DATA,
                 strangers[_i][1]);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_test(tests, writes_the_published_layout);
    tcase_add_test(tests, reads_each_real_type);
    tcase_add_loop_test(tests, refuses_a_damaged_header, 0, CAPUTO_COUNT_OF(damaged_headers));
    tcase_add_loop_test(tests, recognises_other_files, 0, CAPUTO_COUNT_OF(strangers));
}
