/* A file of weights: as tensors, and then as a network. */
#include "fuzz.h"

#include "models/safetensors.h"
#include "models/weights.h"

static void read_tensors(const caputo_safetensors *file, size_t file_size) {
    size_t count = 0;
    const caputo_stored_tensor *tensors = caputo_safetensors_list(file, &count);
    for (const caputo_stored_tensor *tensor = tensors; tensor < tensors + count; tensor++) {
        FUZZ_REQUIRE(tensor->begin <= tensor->end && tensor->end <= file_size);
        /* A tensor of an unknown type may claim any count, and is refused. */
        float *values =
            malloc(1 + (tensor->count < file_size ? tensor->count : 0) * sizeof *values);
        caputo_error error = {0};
        fuzz_accepted(caputo_safetensors_read(file, tensor->name, &tensor->shape, values, &error),
                      &error);
        free(values);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    const char *path = fuzz_file(bytes, size);
    caputo_safetensors *file = NULL;
    caputo_error error = {0};
    if (!fuzz_accepted(caputo_safetensors_open(path, &file, &error), &error)) {
        return 0;
    }
    read_tensors(file, size);
    caputo_safetensors_close(file);

    const caputo_weights_request request = {
        .input = {1, 2, 1}, .tasks = 1, .classes = (const int[]){2}};
    caputo_arena arena = {0};
    caputo_weights weights;
    if (fuzz_accepted(caputo_weights_load(path, &request, &arena, &weights, &error), &error)) {
        FUZZ_REQUIRE(weights.architecture.parameter_count <= size);
    }
    caputo_arena_free(&arena);
    return 0;
}
