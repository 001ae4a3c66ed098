#include "train/checksum.h"

#include <zlib.h>

uint32_t caputo_checksum(uint32_t sum, const void *bytes, size_t size) {
    return bytes ? (uint32_t)crc32_z(sum, bytes, size) : sum;
}

static uint32_t add_split(uint32_t sum, const caputo_train_data *data,
                          const caputo_samples *samples, const float *targets) {
    const size_t values =
        samples->count * (size_t)data->channels * (size_t)data->rows * (size_t)data->columns;
    const size_t answers = samples->count * (size_t)data->tasks;
    sum = caputo_checksum(sum, samples->pixels, values);
    sum = caputo_checksum(sum, samples->features, values * sizeof(float));
    sum = caputo_checksum(sum, samples->labels, answers * sizeof(int32_t));
    return caputo_checksum(sum, targets, answers * sizeof(float));
}

uint32_t caputo_data_checksum(const caputo_train_data *data) {
    const int shape[] = {data->channels, data->rows, data->columns, data->tasks};
    const uint32_t sum = caputo_checksum(0, shape, sizeof shape);
    return add_split(add_split(sum, data, &data->train, data->train_targets), data, &data->test,
                     data->test_targets);
}
