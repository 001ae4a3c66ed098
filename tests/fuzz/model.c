/* A model string, on inputs of several shapes. */
#include "fuzz.h"

#include "models/architecture.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static const caputo_extent inputs[] = {{28, 28, 1}, {1, 7, 1}, {512, 511, 4}};
    static const int classes[] = {10, CAPUTO_MAX_CLASSES};
    char *text = strndup((const char *)bytes, size);
    for (size_t i = 0; i < CAPUTO_COUNT_OF(inputs); i++) {
        caputo_architecture model;
        caputo_architecture again;
        caputo_error error = {0};
        if (!fuzz_accepted(caputo_architecture_parse(text, inputs[i], 2, classes, &model, &error),
                           &error)) {
            continue;
        }
        FUZZ_REQUIRE(model.parameter_count <= CAPUTO_MAX_PARAMETERS);
        for (int block = 0; block < model.block_count + model.task_count; block++) {
            const size_t volume = caputo_volume(model.shapes[block].output);
            FUZZ_REQUIRE(volume > 0 && volume <= CAPUTO_MAX_VOLUME);
            const caputo_block_shape *shape = &model.shapes[block];
            FUZZ_REQUIRE(model.offsets[block] + caputo_parameter_count(shape) <=
                         model.parameter_count);
            FUZZ_REQUIRE(shape->source < block && shape->slot < CAPUTO_MAX_SLOTS);
            FUZZ_REQUIRE(shape->source < 0 || model.shapes[shape->source].slot != shape->slot);
        }
        /* Files store this text. */
        FUZZ_REQUIRE(caputo_architecture_parse(model.text, inputs[i], 2, classes, &again, NULL) ==
                     CAPUTO_OK);
        FUZZ_REQUIRE(caputo_architecture_equal(&model, &again));
    }
    free(text);
    return 0;
}
