/* A PNG or JPEG file: its header, its pixels, and the sample that they become. */
#include "fuzz.h"

#include "data/pictures/resize.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    enum {
        QUICK_PIXELS = 1 << 16 /* a few bytes may claim far more, which is slow but no fault */
    };
    const char *path = fuzz_file(bytes, size);
    caputo_error error = {0};
    caputo_picture picture;
    if (!fuzz_accepted(caputo_picture_read(path, 0, &picture, &error), &error)) {
        return 0;
    }
    FUZZ_REQUIRE(!picture.pixels && picture.rows > 0 && picture.columns > 0 &&
                 (int64_t)picture.rows * picture.columns <= CAPUTO_MAX_PICTURE_PIXELS);
    const int shape[3] = {size % 2 ? 1 : 3, 3, 5};
    float sample[3 * 3 * 5] = {0};
    if (picture.rows * picture.columns <= QUICK_PIXELS &&
        fuzz_accepted(caputo_picture_read(path, 4, &picture, &error), &error)) {
        FUZZ_REQUIRE(caputo_picture_resize(&picture, shape, sample, &error) == CAPUTO_OK);
    }
    for (size_t i = 0; i < sizeof sample / sizeof *sample; i++) {
        FUZZ_REQUIRE(sample[i] >= 0 && sample[i] <= 255);
    }
    free(picture.pixels);
    return 0;
}
