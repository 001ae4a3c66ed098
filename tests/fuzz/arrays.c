/* IDX and NumPy files, plain or gzipped: samples and labels, for one split or two. */
#include "samples.h"

#include "data/array.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    caputo_source files[4];
    const size_t count = fuzz_split(bytes, size, files);
    caputo_part parts[2] = {{0}};
    caputo_error error = {0};
    caputo_status status = caputo_read_arrays(&files[0], &files[count > 1], &parts[0], &error);
    if (status == CAPUTO_OK && count == 4) {
        status = caputo_read_arrays(&files[2], &files[3], &parts[1], &error);
    }
    fuzz_assemble(status, parts, (caputo_dataset){0}, &error);
    return 0;
}
