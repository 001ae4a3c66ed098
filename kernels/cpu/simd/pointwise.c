/* Sums of branches, constant factors and dropout. */
#include "kernels/cpu/simd/operations.h"

#include "kernels/math/samples.h"

typedef struct add_job {
    const float *a, *b;
    size_t count;
    float *to;
} add_job;

static void add_kernel(const caputo_worker *worker, const void *context) {
    const add_job job = *(const add_job *)context;
    const caputo_range mine = caputo_share(worker, 0, job.count, LANES);
    for (size_t i = mine.first; i < mine.end; i += LANES) {
        const size_t left = mine.end - i;
        caputo_store_first(job.to + i, left,
                           caputo_load_first(job.a + i, left) + caputo_load_first(job.b + i, left));
    }
}

void ISA(add)(caputo_device *device, const float *a, const float *b, size_t count, float *to) {
    caputo_cpu_run(caputo_cpu_of(device), count, add_kernel, &(add_job){a, b, count, to});
}

static void scale_kernel(const caputo_worker *worker, const void *context) {
    const caputo_scaling job = *(const caputo_scaling *)context;
    const size_t run = job.mask ? job.mask_size : job.volume;
    const caputo_range mine = caputo_share(worker, 0, (size_t)job.samples, 1);
    for (size_t s = mine.first; s < mine.end; s++) {
        for (size_t at = s * job.volume; at < (s + 1) * job.volume; at += run) {
            for (size_t i = 0; i < run; i += LANES) {
                caputo_lane x = caputo_load_first(job.from + at + i, run - i) * job.factor;
                if (job.mask) {
                    x *= caputo_load_first(job.mask + s * run + i, run - i);
                }
                caputo_store_first(job.to + at + i, run - i, x);
            }
        }
    }
}

void ISA(scale)(caputo_device *device, const caputo_scaling *scaling) {
    caputo_cpu_run(caputo_cpu_of(device), (size_t)scaling->samples * scaling->volume, scale_kernel,
                   scaling);
}

static void mask_kernel(const caputo_worker *worker, const void *context) {
    enum {
        WORDS = 256
    };
    const caputo_mask_draw draw = *(const caputo_mask_draw *)context;
    const caputo_range mine = caputo_share(worker, 0, (size_t)draw.samples, 1);
    for (size_t s = mine.first; s < mine.end; s++) {
        caputo_random random = draw.random;
        random.index += draw.indices[s] * (uint64_t)draw.size;
        for (size_t first = 0; first < draw.size; first += WORDS) {
            uint32_t words[WORDS];
            const size_t count = caputo_smaller(WORDS, draw.size - first);
            caputo_random_words(&random, words, count);
            for (size_t i = 0; i < count; i++) {
                draw.mask[s * draw.size + first + i] = caputo_dropout_factor(words[i], draw.drop);
            }
        }
    }
}

void ISA(draw_mask)(caputo_device *device, const caputo_mask_draw *draw) {
    enum {
        WORK_PER_WORD = 8
    };
    caputo_cpu_run(caputo_cpu_of(device), (size_t)draw->samples * draw->size * WORK_PER_WORD,
                   mask_kernel, draw);
}
