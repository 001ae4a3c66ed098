/* Gathering a batch from stored samples, and perturbing it. */
#include "selftest/scene.h"

static const caputo_scene_plan plans[] = {
    {CAPUTO_QUICK("one"), {1, 1, 1}, .classes = {2}, .samples = 1},
    {CAPUTO_QUICK("grey"), {28, 28, 1}, .classes = {2, 2}, .samples = 5},
    {CAPUTO_QUICK("colour"), {5, 7, 3}, .classes = {2}, .samples = 35},
    {CAPUTO_QUICK("long"), {1, 3, CAPUTO_MAX_CHANNELS}, .classes = {2, 2, 2}, .samples = 300},
    {CAPUTO_FULL("cifar"), {32, 32, 3}, .classes = {2}, .samples = 200},
};

enum {
    STORED = 23
};

static void expect_gathered(caputo_trial *trial, const caputo_gather *gather) {
    const size_t volume = caputo_volume(gather->extent);
    const size_t channels = (size_t)gather->extent.channels;
    const size_t tasks = (size_t)gather->tasks;
    caputo_sum *expected = CAPUTO_SCRATCH(trial, caputo_sum, volume);
    for (size_t s = 0; s < (size_t)gather->samples; s++) {
        const size_t stored = gather->indices[s];
        for (size_t i = 0; i < volume; i++) {
            const size_t channel = i % channels;
            const size_t from = stored * volume + channel * (volume / channels) + i / channels;
            const double value = gather->pixels ? gather->pixels[from] : gather->features[from];
            expected[i] = caputo_term(value * gather->scaling.scale[channel]);
            caputo_add_term(&expected[i], gather->scaling.shift[channel]);
        }
        caputo_expect_floats(trial, gather->input + s * volume, expected, volume);
        for (size_t task = 0; task < tasks; task++) {
            caputo_expect_bytes(trial, &gather->batch_labels[task * gather->label_stride + s],
                                &gather->labels[stored * tasks + task], sizeof(int32_t));
        }
    }
}

typedef enum storage {
    FEATURES,
    PIXELS,
    UNSHIFTED_PIXELS /* whose zeros stay zeros */
} storage;

static void check_gather(caputo_trial *trial, const caputo_scene *scene, int samples,
                         storage stored) {
    const bool bytes = stored != FEATURES;
    const size_t volume = caputo_volume(scene->plan->input);
    const size_t tasks = (size_t)scene->task_count;
    const size_t count = (size_t)samples;
    uint8_t *pixels = CAPUTO_ARRAY(trial, "pixels", uint8_t, STORED * volume);
    float *features = CAPUTO_ARRAY(trial, "features", float, STORED *volume);
    int32_t *labels = CAPUTO_ARRAY(trial, "labels", int32_t, STORED * tasks);
    uint32_t *indices = CAPUTO_ARRAY(trial, "indices", uint32_t, count);
    caputo_draw_all(trial, features, STORED * volume, -128, 127.9);
    for (size_t i = 0; i < STORED * volume; i++) {
        pixels[i] = (uint8_t)(features[i] + 128);
    }
    for (size_t i = 0; i < STORED * tasks; i++) {
        labels[i] = caputo_draw_below(trial, CAPUTO_MAX_CLASSES);
    }
    for (size_t s = 0; s < count; s++) {
        indices[s] = (uint32_t)(s == 0 ? STORED - 1 : caputo_draw_below(trial, STORED));
    }
    caputo_gather gather = {
        .pixels = bytes ? pixels : NULL,
        .features = bytes ? NULL : features,
        .labels = labels,
        .extent = scene->plan->input,
        .tasks = scene->task_count,
        .indices = indices,
        .samples = samples,
        .input = CAPUTO_ARRAY(trial, "input", float, count *volume),
        .batch_labels = CAPUTO_ARRAY(trial, "batch_labels", int32_t, (count + 3) * tasks),
        .label_stride = count + 3,
    };
    caputo_draw_all(trial, gather.scaling.scale, CAPUTO_MAX_CHANNELS, 0.003, 0.02);
    caputo_draw_all(trial, gather.scaling.shift, CAPUTO_MAX_CHANNELS,
                    stored == UNSHIFTED_PIXELS ? 0 : -2, 0);

    caputo_gather sent = gather;
    sent.pixels = caputo_on_device(trial, gather.pixels);
    sent.features = caputo_on_device(trial, gather.features);
    sent.labels = caputo_on_device(trial, labels);
    sent.indices = caputo_on_device(trial, indices);
    sent.input = caputo_on_device(trial, gather.input);
    sent.batch_labels = caputo_on_device(trial, gather.batch_labels);
    caputo_trial_context(trial, "%d samples of %s", samples, bytes ? "pixels" : "features");
    CAPUTO_CALL(trial, gather, &sent);
    expect_gathered(trial, &gather);
}

static void check_perturb(caputo_trial *trial, caputo_extent extent, int samples) {
    const size_t count = (size_t)samples * caputo_volume(extent);
    float *input = CAPUTO_ARRAY(trial, "input", float, count);
    float *gradient = CAPUTO_ARRAY(trial, "gradient", float, count);
    float *adversarial = CAPUTO_ARRAY(trial, "adversarial", float, count);
    caputo_draw_all(trial, input, count, -1, 1);
    caputo_draw_all(trial, gradient, count, -1e-20, 1e-20);
    for (size_t i = 3; i < count; i += 5) {
        gradient[i] = i % 2 ? 0.0F : -0.0F;
    }
    caputo_perturbation sent = {
        .input = caputo_on_device(trial, input),
        .gradient = caputo_on_device(trial, gradient),
        .adversarial = caputo_on_device(trial, adversarial),
        .count = count,
        .channels = extent.channels,
    };
    caputo_draw_all(trial, sent.step, CAPUTO_MAX_CHANNELS, 0.1, 0.4);
    caputo_draw_all(trial, sent.lower, CAPUTO_MAX_CHANNELS, -1.1, -0.8);
    caputo_draw_all(trial, sent.upper, CAPUTO_MAX_CHANNELS, 0.8, 1.1);
    caputo_trial_context(trial, "%d samples", samples);
    CAPUTO_CALL(trial, perturb, &sent);

    caputo_sum *expected = CAPUTO_SCRATCH(trial, caputo_sum, count);
    for (size_t i = 0; i < count; i++) {
        const size_t channel = i % (size_t)extent.channels;
        const double sign = (gradient[i] > 0) - (gradient[i] < 0);
        expected[i] = caputo_difference(input[i], -sign * sent.step[channel]);
        expected[i].value = fmin(fmax(expected[i].value, sent.lower[channel]), sent.upper[channel]);
    }
    caputo_expect_floats(trial, adversarial, expected, count);
}

static void check_batches(caputo_trial *trial, const void *row) {
    const caputo_scene_plan *plan = row;
    const caputo_scene *scene = caputo_scene_create(trial, plan, (caputo_workload){0});
    check_gather(trial, scene, plan->samples, PIXELS);
    check_gather(trial, scene, plan->samples, UNSHIFTED_PIXELS);
    check_gather(trial, scene, plan->samples, FEATURES);
    check_gather(trial, scene, 0, PIXELS);
    check_perturb(trial, plan->input, plan->samples);
    check_perturb(trial, plan->input, 0);
}

const caputo_check_family caputo_batch_checks = {"batches", check_batches, CAPUTO_CASES(plans)};
