/* A checkpoint of a real run in each version, edited and given the right checksum again, then
 * resumed. Each three bytes of the input are an edit: a place, and the byte to put there. Bytes
 * left over cut it short. Seeds of this kind outlive a change of the format. */
#include "fuzz.h"

#include "core/file.h"

#include <caputo/train.h>

#include <zlib.h>

static const float features[] = {0, 1, 1, 0, 1, 1, 0, 0};
static const int32_t labels[] = {1, 1, 0, 0};
static const int classes[] = {2};
static const caputo_train_data data = {
    .size = sizeof data,
    .channels = 1,
    .rows = 1,
    .columns = 2,
    .tasks = 1,
    .classes = classes,
    .train = {.count = 4, .features = features, .labels = labels}};
static const char *const objectives[] = {"per-class", NULL};
static caputo_train_settings settings = CAPUTO_TRAIN_DEFAULTS;
static caputo_arena arena;
static char *originals[2];
static size_t original_sizes[2];

static int stop_at_second_step(void *context, const caputo_train_step *step) {
    (void)context;
    return step->step == 2;
}

static void make_original(void) {
    caputo_method *method = NULL;
    FUZZ_REQUIRE(!caputo_method_create("moaocfgd", &method, NULL) &&
                 !caputo_method_set(method, "optimizer", "adam", NULL) &&
                 !caputo_method_set(method, "terminal", "lag:2", NULL));
    settings.method = method;
    settings.model = "dense:2,bn,tanh";
    settings.objectives = objectives;
    settings.device = "cpu";
    settings.threads = 1;
    settings.batch = settings.epochs = 2;
    char path[] = P_tmpdir "/caputo-fuzz-XXXXXX";
    caputo_trainer *trainer = NULL;
    caputo_outcome outcome = CAPUTO_RUNNING;
    FUZZ_REQUIRE(
        close(mkstemp(path)) == 0 && !caputo_trainer_create(&settings, &data, &trainer, NULL) &&
        !caputo_trainer_run(trainer, stop_at_second_step, NULL, &outcome, NULL) &&
        !caputo_trainer_checkpoint(trainer, path, NULL) &&
        !caputo_read_file(path, UINT16_MAX, &arena, &originals[1], &original_sizes[1], NULL) &&
        !caputo_read_file(FUZZ_VERSION_1, UINT16_MAX, &arena, &originals[0], &original_sizes[0],
                          NULL));
    unlink(path);
    caputo_trainer_destroy(trainer);
}

/* An edit may lengthen the run. */
static int stop_in_time(void *context, const caputo_train_step *step) {
    (void)context;
    return step->step > 100;
}

static void edit_and_resume(const char *original, size_t original_size, const uint8_t *bytes,
                            size_t size) {
    uint8_t edited[UINT16_MAX];
    memcpy(edited, original, original_size);
    size_t length = original_size - sizeof(uint32_t);
    for (size_t i = 0; i + 2 <= size; i += 3) {
        const size_t place = (bytes[i] + 256 * (size_t)bytes[i + 1]) % length;
        if (i + 2 == size) {
            length = place;
        } else {
            edited[place] = bytes[i + 2];
        }
    }
    const uint32_t crc = (uint32_t)crc32_z(0, edited, length);
    memcpy(edited + length, &crc, sizeof crc);

    caputo_trainer *trainer = NULL;
    caputo_outcome outcome = CAPUTO_RUNNING;
    caputo_error error = {0};
    const char *path = fuzz_file(edited, length + sizeof crc);
    if (fuzz_accepted(caputo_trainer_resume(&settings, &data, path, &trainer, &error), &error)) {
        fuzz_accepted(caputo_trainer_run(trainer, stop_in_time, NULL, &outcome, &error), &error);
    }
    FUZZ_REQUIRE(size >= 2 || outcome == CAPUTO_FINISHED);
    caputo_trainer_destroy(trainer);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    if (!originals[0]) {
        make_original();
    }
    for (size_t i = 0; i < 2; i++) {
        edit_and_resume(originals[i], original_sizes[i], bytes, size);
    }
    return 0;
}
