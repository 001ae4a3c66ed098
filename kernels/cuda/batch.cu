/* Making the network's input: a batch from the resident data set, and FGSM. */
#include "kernels/cuda/philox.cuh"
#include "kernels/math/augmentation.h"

constexpr size_t VALUES_PER_DRAW = 16; /* that a thread gathers, to pay for drawing a transform */

static __device__ caputo_picture_transform transform_of(const caputo_gather &job, size_t stored) {
    static_assert(CAPUTO_AUGMENTATION_WORDS == WORDS, "one round draws a transform");
    const caputo_augmentation &asked = job.augmentation;
    return caputo_draw_transform(&asked, job.extent, words_at(asked.flip_random, stored).words[0],
                                 words_at(asked.random, stored * WORDS).words);
}

/* Threads follow the channels-last output. Their reads are a run in each plane. */
template <bool AUGMENTS> static __global__ void gather(const __grid_constant__ caputo_gather job) {
    const unsigned volume = unsigned(caputo_volume(job.extent));
    const unsigned channels = unsigned(job.extent.channels);
    const int columns = job.extent.columns;
    for (const size_t s : threads_y(size_t(job.samples))) {
        const size_t stored = job.indices[s];
        const caputo_picture_transform transform =
            AUGMENTS ? transform_of(job, stored) : caputo_picture_transform{};
        for (const unsigned i : threads_x(volume)) {
            const unsigned channel = i % channels;
            int position = int(i / channels);
            if (AUGMENTS) {
                position = caputo_source_position(&transform, job.extent, position / columns,
                                                  position % columns);
                if (position < 0) {
                    job.input[s * volume + i] = 0;
                    continue;
                }
            }
            const size_t from =
                stored * volume + channel * caputo_positions(job.extent) + size_t(position);
            const float value = job.pixels ? float(job.pixels[from]) : job.features[from];
            const unsigned own = i % unsigned(caputo_scaled_channels(job.extent.channels));
            job.input[s * volume + i] = value * job.scaling.scale[own] + job.scaling.shift[own];
        }
        for (const size_t task : threads_x(size_t(job.tasks))) {
            job.batch_labels[task * job.label_stride + s] =
                job.labels[stored * size_t(job.tasks) + task];
        }
    }
}

void caputo_gpu_gather(caputo_device *device, const caputo_gather *job) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    const size_t volume = caputo_volume(job->extent);
    const size_t samples = size_t(job->samples);
    if (caputo_augments(&job->augmentation)) {
        LAUNCH(gpu, gather<true>,
               over_elements(gpu, caputo_gpu_pieces(volume, VALUES_PER_DRAW), samples), *job);
    } else {
        LAUNCH(gpu, gather<false>, over_elements(gpu, volume, samples), *job);
    }
}

static __global__ void perturb(const __grid_constant__ caputo_perturbation job) {
    for (const size_t i : threads_x(job.count)) {
        const size_t c = i % size_t(caputo_scaled_channels(job.channels));
        job.adversarial[i] =
            caputo_fgsm(job.input[i], job.gradient[i], job.step[c], job.lower[c], job.upper[c]);
    }
}

void caputo_gpu_perturb(caputo_device *device, const caputo_perturbation *job) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, perturb, over_elements(gpu, job->count), *job);
}

cudaError_t caputo_gpu_find_code(void) {
    cudaFuncAttributes attributes;
    return cudaFuncGetAttributes(&attributes, perturb);
}
