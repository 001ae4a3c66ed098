#include "harness/runs.h"

#include "core/file.h"
#include "models/safetensors.h"

#include <unistd.h>

const char test_signalling_script[] =
    "if [ \"${OMPI_COMM_WORLD_RANK:-1}\" = 1 ]; then"
    "  (until grep -qs '^1,' run/metrics.csv; do kill -0 $$ || exit; sleep 0.01; done;"
    "   kill -s \"$0\" $$) >/dev/null 2>&1 &"
    "fi; exec \"$@\"";

int test_count(const char *text, const char *words) {
    int count = 0;
    for (; (text = strstr(text, words)); text++) {
        count++;
    }
    return count;
}

bool test_exists(const char *name) {
    return access(test_path(name), F_OK) == 0;
}

bool test_same_bytes(const char *first_name, const char *second_name) {
    const char *const names[] = {first_name, second_name};
    caputo_arena arena = {0};
    char *bytes[2];
    size_t sizes[2];
    for (int i = 0; i < 2; i++) {
        ASSERT_OK(caputo_read_file(test_path(names[i]), INT32_MAX, &arena, &bytes[i], &sizes[i],
                                   &test_error));
    }
    const bool same = sizes[0] == sizes[1] && memcmp(bytes[0], bytes[1], sizes[0]) == 0;
    caputo_arena_free(&arena);
    return same;
}

double test_weights_apart(const char *first_name, const char *second_name) {
    caputo_safetensors *files[2] = {NULL, NULL};
    ASSERT_OK(caputo_safetensors_open(test_path(first_name), &files[0], &test_error));
    ASSERT_OK(caputo_safetensors_open(test_path(second_name), &files[1], &test_error));
    caputo_arena arena = {0};
    size_t count = 0;
    const caputo_stored_tensor *tensors = caputo_safetensors_list(files[0], &count);
    double apart = count > 0 ? 0 : NAN;
    for (const caputo_stored_tensor *tensor = tensors; tensor < tensors + count; tensor++) {
        float *values[2];
        for (int i = 0; i < 2; i++) {
            values[i] = CAPUTO_NEW(&arena, float, tensor->count);
            ASSERT_OK(caputo_safetensors_read(files[i], tensor->name, &tensor->shape, values[i],
                                              &test_error));
        }
        for (size_t i = 0; i < tensor->count; i++) {
            const double gap = fabsf(values[0][i] - values[1][i]);
            apart = gap > apart || isnan(gap) ? gap : apart;
        }
    }
    caputo_arena_free(&arena);
    caputo_safetensors_close(files[0]);
    caputo_safetensors_close(files[1]);
    return apart;
}
