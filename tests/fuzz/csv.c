/* Tables: for training, for testing, and then each one's labels. */
#include "samples.h"

#include "data/table.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    caputo_source files[4];
    const size_t count = fuzz_split(bytes, size, files);
    for (int is_plain = 0; is_plain < 2; is_plain++) {
        const caputo_data_request request = {.source = "input",
                                             .stored.path = is_plain ? "old" : NULL};
        caputo_part parts[2] = {{0}};
        caputo_error error = {0};
        caputo_dataset *dataset = NULL;
        caputo_status status = caputo_dataset_create(&request, &dataset, &error);
        for (size_t i = 0; status == CAPUTO_OK && i < count && i < 2; i++) {
            status = caputo_read_table(&files[i], i + 2 < count ? &files[i + 2] : NULL,
                                       &dataset->schema, false, &parts[i], &error);
        }
        fuzz_assemble(&request, status, parts, dataset, &error);
    }
    return 0;
}
