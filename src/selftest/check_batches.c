/* Gathering a batch from stored samples, and perturbing it. */
#include "selftest/network.h"

static const caputo_network_case plans[] = {
    {CAPUTO_QUICK("one"), {1, 1, 1}, .classes = {2}, .samples = 1},
    {CAPUTO_QUICK("grey"), {28, 28, 1}, .classes = {2, 2}, .samples = 5},
    {CAPUTO_QUICK("colour"), {5, 7, 3}, .classes = {2}, .samples = 35},
    {CAPUTO_QUICK("long"), {1, 3, CAPUTO_MAX_CHANNELS}, .classes = {2, 2, 2}, .samples = 300},
    {CAPUTO_QUICK("features"), {3, 3, 9}, .classes = {2}, .samples = 4},
    {CAPUTO_QUICK("narrow"), {2, 3, 2}, .classes = {2}, .samples = 9},
    {CAPUTO_FULL("cifar"), {32, 32, 3}, .classes = {2}, .samples = 200},
};

enum {
    STORED = 23
};

static uint32_t word_at(caputo_random random, uint64_t index) {
    random.index = index;
    return caputo_random_word(&random);
}

static int draw_for(const caputo_augmentation *augmentation, size_t stored, size_t word,
                    int bound) {
    return (int)(0x1p-32 * word_at(augmentation->random, 4 * stored + word) * bound);
}

/* A line that is mirrored at both ends repeats with this period. */
static int reflect(int place, int size) {
    const int period = 2 * size - 2;
    const int phase = period > 0 ? (place + period) % period : 0;
    return phase < size ? phase : period - phase;
}

/* Flips, shifts and cuts, each from one whole picture to the next. */
static void augment(caputo_fixture *fixture, const caputo_gather *gather, size_t stored,
                    caputo_sum *picture) {
    const caputo_augmentation *asked = &gather->augmentation;
    const int rows = gather->extent.rows;
    const int columns = gather->extent.columns;
    const int channels = gather->extent.channels;
    const int volume = rows * columns * channels;
    const bool starts_flipped = word_at(asked->flip_random, stored) > INT32_MAX;
    const bool flips = asked->flips && starts_flipped == (asked->epoch % 2 == 0);
    const int down = draw_for(asked, stored, 0, 2 * asked->shift + 1) - asked->shift;
    const int right = draw_for(asked, stored, 1, 2 * asked->shift + 1) - asked->shift;
    const int top = draw_for(asked, stored, 2, rows) - asked->cutout / 2;
    const int left = draw_for(asked, stored, 3, columns) - asked->cutout / 2;
    caputo_sum *flipped = CAPUTO_SCRATCH(fixture, caputo_sum, (size_t)volume);
    for (int i = 0; i < volume; i++) {
        const int column = i / channels % columns;
        flipped[i] = picture[flips ? i + (columns - 1 - 2 * column) * channels : i];
    }
    for (int i = 0; i < volume; i++) {
        const int row = reflect(i / channels / columns - down, rows);
        const int column = reflect(i / channels % columns - right, columns);
        picture[i] = flipped[(row * columns + column) * channels + i % channels];
    }
    for (int i = 0; i < volume; i++) {
        const int row = i / channels / columns - top;
        const int column = i / channels % columns - left;
        if (row >= 0 && row < asked->cutout && column >= 0 && column < asked->cutout) {
            picture[i] = (caputo_sum){0};
        }
    }
}

static void expect_gathered(caputo_fixture *fixture, const caputo_gather *gather) {
    const size_t volume = caputo_volume(gather->extent);
    const size_t channels = (size_t)gather->extent.channels;
    const size_t tasks = (size_t)gather->tasks;
    caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, volume);
    for (size_t s = 0; s < (size_t)gather->samples; s++) {
        const size_t stored = gather->indices[s];
        for (size_t i = 0; i < volume; i++) {
            const size_t channel = i % channels;
            const size_t from = stored * volume + channel * (volume / channels) + i / channels;
            const double value = gather->pixels ? gather->pixels[from] : gather->features[from];
            const size_t own = channels > CAPUTO_MAX_CHANNELS ? 0 : channel;
            expected[i] = caputo_one_term(value * gather->scaling.scale[own]);
            caputo_add_term(&expected[i], gather->scaling.shift[own]);
        }
        augment(fixture, gather, stored, expected);
        caputo_expect_floats(fixture, gather->input + s * volume, expected, volume);
        for (size_t task = 0; task < tasks; task++) {
            caputo_expect_bytes(fixture, &gather->batch_labels[task * gather->label_stride + s],
                                &gather->labels[stored * tasks + task], sizeof(int32_t));
        }
    }
}

typedef enum storage {
    FEATURES,
    PIXELS,
    UNSHIFTED_PIXELS /* whose zeros stay zeros */
} storage;

static void check_gather(caputo_fixture *fixture, const caputo_test_network *network, int samples,
                         storage stored, caputo_augmentation augmentation) {
    const bool bytes = stored != FEATURES;
    const size_t volume = caputo_volume(network->plan->input);
    const size_t tasks = (size_t)network->task_count;
    const size_t count = (size_t)samples;
    augmentation.flip_random = caputo_random_open(7, CAPUTO_RANDOM_FLIPS, 0);
    augmentation.random = caputo_random_open(7, CAPUTO_RANDOM_AUGMENTATION, augmentation.epoch);
    uint8_t *pixels = CAPUTO_ARRAY(fixture, "pixels", uint8_t, STORED * volume);
    float *features = CAPUTO_ARRAY(fixture, "features", float, STORED *volume);
    int32_t *labels = CAPUTO_ARRAY(fixture, "labels", int32_t, STORED * tasks);
    uint32_t *indices = CAPUTO_ARRAY(fixture, "indices", uint32_t, count);
    caputo_draw_all(fixture, features, STORED * volume, -128, 127.9);
    for (size_t i = 0; i < STORED * volume; i++) {
        pixels[i] = (uint8_t)(features[i] + 128);
    }
    for (size_t i = 0; i < STORED * tasks; i++) {
        labels[i] = caputo_draw_below(fixture, CAPUTO_MAX_CLASSES);
    }
    for (size_t s = 0; s < count; s++) {
        indices[s] = (uint32_t)(s == 0 ? STORED - 1 : caputo_draw_below(fixture, STORED));
    }
    caputo_gather gather = {
        .pixels = bytes ? pixels : NULL,
        .features = bytes ? NULL : features,
        .labels = labels,
        .extent = network->plan->input,
        .tasks = network->task_count,
        .augmentation = augmentation,
        .indices = indices,
        .samples = samples,
        .input = CAPUTO_ARRAY(fixture, "input", float, count *volume),
        .batch_labels = CAPUTO_ARRAY(fixture, "batch_labels", int32_t, (count + 3) * tasks),
        .label_stride = count + 3,
    };
    caputo_draw_all(fixture, gather.scaling.scale, CAPUTO_MAX_CHANNELS, 0.003, 0.02);
    caputo_draw_all(fixture, gather.scaling.shift, CAPUTO_MAX_CHANNELS,
                    stored == UNSHIFTED_PIXELS ? 0 : -2, 0);

    caputo_gather sent = gather;
    sent.pixels = caputo_on_device(fixture, gather.pixels);
    sent.features = caputo_on_device(fixture, gather.features);
    sent.labels = caputo_on_device(fixture, labels);
    sent.indices = caputo_on_device(fixture, indices);
    sent.input = caputo_on_device(fixture, gather.input);
    sent.batch_labels = caputo_on_device(fixture, gather.batch_labels);
    caputo_fixture_context(fixture, "%d samples of %s, flip %d, shift %d, cutout %d", samples,
                           bytes ? "pixels" : "features", augmentation.flips, augmentation.shift,
                           augmentation.cutout);
    CAPUTO_CALL(fixture, gather, &sent);
    expect_gathered(fixture, &gather);
}

static void check_perturb(caputo_fixture *fixture, caputo_extent extent, int samples) {
    const size_t count = (size_t)samples * caputo_volume(extent);
    float *input = CAPUTO_ARRAY(fixture, "input", float, count);
    float *gradient = CAPUTO_ARRAY(fixture, "gradient", float, count);
    float *adversarial = CAPUTO_ARRAY(fixture, "adversarial", float, count);
    caputo_draw_all(fixture, input, count, -1, 1);
    caputo_draw_all(fixture, gradient, count, -1e-20, 1e-20);
    for (size_t i = 3; i < count; i += 5) {
        gradient[i] = i % 2 ? 0.0F : -0.0F;
    }
    caputo_perturbation sent = {
        .input = caputo_on_device(fixture, input),
        .gradient = caputo_on_device(fixture, gradient),
        .adversarial = caputo_on_device(fixture, adversarial),
        .count = count,
        .channels = extent.channels,
    };
    caputo_draw_all(fixture, sent.step, CAPUTO_MAX_CHANNELS, 0.1, 0.4);
    caputo_draw_all(fixture, sent.lower, CAPUTO_MAX_CHANNELS, -1.1, -0.8);
    caputo_draw_all(fixture, sent.upper, CAPUTO_MAX_CHANNELS, 0.8, 1.1);
    caputo_fixture_context(fixture, "%d samples", samples);
    CAPUTO_CALL(fixture, perturb, &sent);

    caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, count);
    for (size_t i = 0; i < count; i++) {
        const size_t channel =
            extent.channels > CAPUTO_MAX_CHANNELS ? 0 : i % (size_t)extent.channels;
        const double sign = (gradient[i] > 0) - (gradient[i] < 0);
        expected[i] = caputo_difference(input[i], -sign * sent.step[channel]);
        expected[i].value = fmin(fmax(expected[i].value, sent.lower[channel]), sent.upper[channel]);
    }
    caputo_expect_floats(fixture, adversarial, expected, count);
}

static void check_batches(caputo_fixture *fixture, const void *row) {
    const caputo_network_case *plan = row;
    const caputo_test_network *network =
        caputo_test_network_create(fixture, plan, (caputo_workload){0});
    const caputo_augmentation none = {0};
    check_gather(fixture, network, plan->samples, PIXELS, none);
    check_gather(fixture, network, plan->samples, UNSHIFTED_PIXELS, none);
    check_gather(fixture, network, plan->samples, FEATURES, none);
    check_gather(fixture, network, 0, PIXELS, none);
    const int side =
        plan->input.rows < plan->input.columns ? plan->input.rows : plan->input.columns;
    const caputo_augmentation augmentations[] = {
        {.flips = true},
        {.shift = side - 1},
        {.cutout = 2},
        {.flips = true, .shift = side / 2, .cutout = 3, .epoch = 5},
    };
    for (size_t a = 0; side > 1 && a < CAPUTO_COUNT_OF(augmentations); a++) {
        check_gather(fixture, network, plan->samples, a % 2 ? PIXELS : UNSHIFTED_PIXELS,
                     augmentations[a]);
        check_gather(fixture, network, plan->samples, FEATURES, augmentations[a]);
    }
    check_perturb(fixture, plan->input, plan->samples);
    check_perturb(fixture, plan->input, 0);
}

const caputo_check_family caputo_batch_checks = {"batches", check_batches, CAPUTO_CASES(plans)};
