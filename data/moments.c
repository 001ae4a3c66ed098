#include "data/splits.h"

#include <math.h>

typedef struct power_sums {
    double first, second;
} power_sums;

/* In integers, which are exact and which the compiler can vectorise. */
static void add_pixels(const uint8_t *pixels, size_t count, power_sums *sums) {
    enum {
        RUN = 1 << 16 /* 255^2 times this fits 32 bits */
    };
    for (size_t start = 0; start < count; start += RUN) {
        const size_t end = count - start < RUN ? count : start + RUN;
        uint32_t first = 0;
        uint32_t second = 0;
        for (size_t i = start; i < end; i++) {
            first += pixels[i];
            second += (uint32_t)pixels[i] * pixels[i];
        }
        sums->first += first / 255.0;
        sums->second += second / (255.0 * 255.0);
    }
}

/* About `origin`, so that a large mean does not cancel the variance. */
static void add_features(const float *features, size_t count, double origin, power_sums *sums) {
    for (size_t i = 0; i < count; i++) {
        const double value = features[i] - origin;
        sums->first += value;
        sums->second += value * value;
    }
}

void caputo_dataset_moments(const caputo_dataset *dataset, const caputo_split *split,
                            double mean[CAPUTO_MAX_CHANNELS],
                            double deviation[CAPUTO_MAX_CHANNELS]) {
    const size_t channels = (size_t)dataset->channels;
    const size_t plane = (size_t)dataset->rows * (size_t)dataset->columns;
    const double origin = split->features ? split->features[0] : 0;
    power_sums sums[CAPUTO_MAX_CHANNELS] = {{0}};
    for (size_t i = 0; i < split->count * channels; i++) {
        if (split->features) {
            add_features(split->features + i * plane, plane, origin, &sums[i % channels]);
        } else {
            add_pixels(split->pixels + i * plane, plane, &sums[i % channels]);
        }
    }
    const double count = fmax(1, (double)(split->count * plane));
    for (size_t c = 0; c < channels; c++) {
        const double centre = sums[c].first / count;
        mean[c] = origin + centre;
        deviation[c] = sqrt(fmax(0, sums[c].second / count - centre * centre));
    }
}
