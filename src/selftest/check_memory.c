/* Transfers, random fills, and the collectives of a single process. */
#include "selftest/scene.h"

#include <string.h>

typedef struct memory_case {
    caputo_case label;
    size_t count;
} memory_case;

static const memory_case cases[] = {
    {CAPUTO_QUICK("empty"), 0},   {CAPUTO_QUICK("one"), 1},        {CAPUTO_QUICK("short"), 37},
    {CAPUTO_QUICK("long"), 4099}, {CAPUTO_FULL("large"), 1000003},
};

/* At odd addresses, and with an odd length. */
static void check_transfers(caputo_trial *trial, size_t bytes) {
    uint8_t *host = CAPUTO_KEEP(trial, uint8_t, bytes + 1);
    uint8_t *pinned = caputo_trial_pinned(trial, bytes + 1);
    uint8_t *first = CAPUTO_ARRAY(trial, "first", uint8_t, bytes + 1) + 1;
    uint8_t *second = CAPUTO_ARRAY(trial, "second", uint8_t, bytes + 3) + 3;
    for (size_t i = 0; i < bytes; i++) {
        host[i] = pinned[i] = (uint8_t)(1 + i % 251);
    }
    CAPUTO_CALL(trial, upload, caputo_on_device(trial, first), pinned, bytes);
    caputo_expect_bytes(trial, first, host, bytes);
    CAPUTO_CALL(trial, copy, caputo_on_device(trial, second), caputo_on_device(trial, first),
                bytes);
    caputo_expect_bytes(trial, second, host, bytes);

    memset(pinned, 0, bytes + 1);
    CAPUTO_CALL(trial, download, pinned, caputo_on_device(trial, second), bytes);
    if (memcmp(pinned, host, bytes + 1) != 0) {
        caputo_trial_fail(trial, "the host did not get exactly the %zu bytes on the device", bytes);
    }

    CAPUTO_CALL(trial, clear, caputo_on_device(trial, first), bytes);
    caputo_expect_bytes(trial, first, CAPUTO_SCRATCH(trial, uint8_t, bytes), bytes);

    const void *view = trial->options->backend->mirror(trial->device, host, bytes + 1);
    caputo_trial_context(trial, "from a mirror");
    CAPUTO_CALL(trial, copy, caputo_on_device(trial, first), view, bytes);
    caputo_expect_bytes(trial, first, host, bytes);
}

static void check_fill(caputo_trial *trial, size_t count, uint64_t index) {
    const float bound = 0.37F;
    float *values = CAPUTO_ARRAY(trial, "values", float, count);
    caputo_random random = caputo_random_open(0xfedcba9876543210, CAPUTO_RANDOM_SHUFFLE, 3);
    random.index = index;
    caputo_trial_context(trial, "from word %llu", (unsigned long long)index);
    CAPUTO_CALL(trial, fill_uniform, caputo_on_device(trial, values), count, bound, random);
    uint32_t *words = CAPUTO_SCRATCH(trial, uint32_t, count);
    caputo_sum *expected = CAPUTO_SCRATCH(trial, caputo_sum, count);
    caputo_random_words(&random, words, count);
    for (size_t i = 0; i < count; i++) {
        expected[i].value = bound * ((float)(words[i] >> 8) * 0x1p-23F - 1);
    }
    caputo_expect_floats(trial, values, expected, count);
}

/* With no group, these must change nothing. */
static void check_collectives(caputo_trial *trial, size_t count) {
    const caputo_rows rows = caputo_make_rows(trial, "rows", 2, count);
    double *sums = CAPUTO_ARRAY(trial, "sums", double, 3);
    caputo_draw_all(trial, rows.values, 2 * rows.stride, -1, 1);
    sums[0] = sums[1] = sums[2] = 1;
    caputo_trial_context(trial, "one process");
    CAPUTO_CALL(trial, sum_ranks, caputo_on_device(trial, sums), 3);
    CAPUTO_CALL(trial, reduce_scatter, caputo_rows_on_device(trial, rows));
    CAPUTO_CALL(trial, all_gather, caputo_on_device(trial, rows.values), count);
}

static void check_memory(caputo_trial *trial, const void *row) {
    const size_t count = ((const memory_case *)row)->count;
    caputo_prepare_vectors(trial, count + 8, 2, 1);
    check_transfers(trial, count);
    check_fill(trial, count, 0);
    /* Starts within one Philox block, and carries into the counter's second word. */
    check_fill(trial, count, ((uint64_t)1 << 34) - 5);
    check_collectives(trial, count);
}

const caputo_check_family caputo_memory_checks = {"memory", check_memory, CAPUTO_CASES(cases)};
