/* A schema as weights store it, and then a table that it is applied to, for each use. */
#include "samples.h"

#include "data/table.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    caputo_source files[4];
    const size_t count = fuzz_split(bytes, size, files);
    char *text = strndup((const char *)bytes, files[0].size);
    FUZZ_REQUIRE(text);
    for (caputo_data_use use = CAPUTO_TO_TRAIN; use <= CAPUTO_TO_PREDICT; use++) {
        const bool predicts = use == CAPUTO_TO_PREDICT;
        const caputo_data_request request = {
            .source = "input",
            .use = use,
            .is_whole = predicts,
            .stored = {.path = "weights", .text = *text == '[' ? NULL : text, .class_text = text}};
        caputo_part parts[2] = {{0}};
        caputo_error error = {0};
        caputo_dataset *dataset = NULL;
        caputo_status status = caputo_dataset_create(&request, &dataset, &error);
        if (status == CAPUTO_OK) {
            status = caputo_read_table(&files[count > 1], NULL, &dataset->schema, predicts, parts,
                                       &error);
        }
        fuzz_assemble(&request, status, parts, dataset, &error);
    }
    free(text);
    return 0;
}
