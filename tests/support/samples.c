#include "support/samples.h"

#include "core/arena.h"

#include <stdio.h>

/* Each test is a process of its own, so nothing here is freed. */
static caputo_arena arena;

/* A number is one of a few levels, which have patterns as classes do. */
enum {
    LEVELS = 7
};

static double pattern(int task, int label, size_t place) {
    caputo_random random = test_random(1000 + task * CAPUTO_MAX_CLASSES + label);
    random.index = place;
    return caputo_random_word(&random) % 3 == 0 ? 0.6 : 0;
}

static caputo_samples draw_samples(const caputo_train_data *data, const test_data_plan *plan,
                                   bool is_training, caputo_random *random) {
    const size_t count = (size_t)(is_training ? plan->train : plan->test);
    const bool as_features = plan->as_features;
    const size_t volume = (size_t)data->channels * (size_t)data->rows * (size_t)data->columns;
    const size_t tasks = (size_t)data->tasks;
    int32_t *labels = CAPUTO_NEW(&arena, int32_t, count * tasks);
    uint8_t *pixels = CAPUTO_NEW(&arena, uint8_t, count * volume);
    float *features = CAPUTO_NEW(&arena, float, (count * volume));
    ASSERT_OK(caputo_arena_check(&arena, "the samples", &test_error));
    for (size_t i = 0; i < count * tasks; i++) {
        const int classes = data->classes[i % tasks];
        labels[i] = (int32_t)caputo_random_below(random, classes ? (uint32_t)classes : LEVELS);
    }
    for (size_t i = 0; i < count * volume; i++) {
        double value = caputo_random_uniform(random, -0.5, 0.3);
        for (size_t task = 0; task < tasks; task++) {
            value += pattern((int)task, labels[i / volume * tasks + task], i % volume);
        }
        pixels[i] = (uint8_t)(255 * fmin(fmax(value, 0), 1));
        features[i] = (float)(pixels[i] ? 3 * value - 1 : 0);
    }
    for (size_t i = 0; i < count * tasks; i++) {
        const size_t first = (size_t)plan->unlabelled[i % tasks];
        if (first > 0 && ((is_training && i / tasks < first) || i / tasks % 3 == i % tasks)) {
            labels[i] = CAPUTO_NO_LABEL;
        }
    }
    return (caputo_samples){count, as_features ? NULL : pixels, as_features ? features : NULL,
                            labels};
}

static const float *targets_of(const caputo_samples *samples, int tasks) {
    const size_t count = samples->count * (size_t)tasks;
    float *targets = CAPUTO_NEW(&arena, float, count);
    ASSERT_OK(caputo_arena_check(&arena, "the samples", &test_error));
    for (size_t i = 0; i < count; i++) {
        targets[i] =
            samples->labels[i] == CAPUTO_NO_LABEL ? NAN : 0.625F * (float)samples->labels[i] - 1.5F;
    }
    return targets;
}

caputo_train_data test_make_data(test_data_plan plan) {
    int *classes = CAPUTO_NEW(&arena, int, TEST_MAX_TASKS);
    ck_assert_ptr_nonnull(classes);
    caputo_train_data data = {.size = sizeof data,
                              .channels = plan.channels,
                              .rows = plan.rows,
                              .columns = plan.columns,
                              .classes = memcpy(classes, plan.classes, sizeof plan.classes)};
    bool has_number = false;
    for (; data.tasks < TEST_MAX_TASKS && classes[data.tasks]; data.tasks++) {
        if (classes[data.tasks] == TEST_NUMBER) {
            classes[data.tasks] = 0;
            has_number = true;
        }
    }
    caputo_random random = test_random(plan.seed);
    data.train = draw_samples(&data, &plan, true, &random);
    data.test = draw_samples(&data, &plan, false, &random);
    if (has_number) {
        data.train_targets = targets_of(&data.train, data.tasks);
        data.test_targets = targets_of(&data.test, data.tasks);
    }
    return data;
}

static void write_idx(const char *name, const size_t *extents, size_t rank, const uint8_t *values) {
    const size_t start = 4 + 4 * rank;
    size_t count = 1;
    for (size_t axis = 0; axis < rank; axis++) {
        count *= extents[axis];
    }
    uint8_t *bytes = CAPUTO_NEW(&arena, uint8_t, start + count);
    ck_assert_ptr_nonnull(bytes);
    bytes[2] = 8;
    bytes[3] = (uint8_t)rank;
    for (size_t i = 0; i < 4 * rank; i++) {
        bytes[4 + i] = (uint8_t)(extents[i / 4] >> (24 - 8 * (i % 4)));
    }
    memcpy(bytes + start, values, count);
    test_write(name, bytes, start + count);
}

static void write_split(const char *folder, const char *split, const caputo_train_data *data,
                        const caputo_samples *samples) {
    const size_t tasks = (size_t)data->tasks;
    uint8_t *labels = CAPUTO_NEW(&arena, uint8_t, samples->count * tasks);
    ck_assert_ptr_nonnull(labels);
    for (size_t i = 0; i < samples->count * tasks; i++) {
        labels[i] = (uint8_t)samples->labels[i];
    }
    write_idx(caputo_arena_print(&arena, "%s/%s-images", folder, split),
              (const size_t[]){samples->count, (size_t)data->rows, (size_t)data->columns}, 3,
              samples->pixels);
    write_idx(caputo_arena_print(&arena, "%s/%s-labels", folder, split),
              (const size_t[]){samples->count, tasks}, tasks > 1 ? 2 : 1, labels);
}

void test_write_data(const char *folder, const caputo_train_data *data) {
    ck_assert(data->channels == 1 && data->train.pixels);
    write_split(folder, "train", data, &data->train);
    write_split(folder, "test", data, &data->test);
}
