/* Tables: for training, for testing, and then each one's labels. */
#include "samples.h"

#include "data/table.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    caputo_source files[4];
    const size_t count = fuzz_split(bytes, size, files);
    caputo_selection selection = {.content = CAPUTO_CONTENT_TABLE};
    for (size_t i = 0; i < count; i++) {
        caputo_split_files *split = i % 2 ? &selection.test : &selection.train;
        if (i < 2) {
            split->samples[split->count++] = files[i];
        } else {
            split->labels = &files[i];
        }
    }
    const caputo_data_observer observer = {0};
    caputo_part parts[2] = {{0}};
    caputo_error error = {0};
    caputo_dataset dataset = {0};
    const caputo_status status =
        caputo_read_tables(&selection, &observer, &parts[0], &parts[1], &dataset, &error);
    fuzz_assemble(status, parts, dataset, &error);
    return 0;
}
