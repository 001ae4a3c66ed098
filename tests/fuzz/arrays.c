/* IDX and NumPy files, plain or gzipped: samples and labels, for one split or two. */
#include "samples.h"

#include "data/array.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    caputo_source files[4];
    const size_t count = fuzz_split(bytes, size, files);
    const caputo_data_request request = {.source = "input"};
    caputo_part parts[2] = {{0}};
    caputo_error error = {0};
    caputo_dataset *dataset = NULL;
    caputo_status status = caputo_dataset_create(&request, &dataset, &error);
    for (size_t i = 0; status == CAPUTO_OK && i <= (count == 4); i++) {
        status = caputo_read_samples(&files[2 * i], &parts[i], &error);
        if (status == CAPUTO_OK) {
            status = caputo_read_labels(&files[2 * i + (count > 1)], "y", &parts[i], &error);
        }
    }
    fuzz_assemble(&request, status, parts, dataset, &error);
    return 0;
}
