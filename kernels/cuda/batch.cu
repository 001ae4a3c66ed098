/* Making the network's input: a batch from the resident data set, and FGSM. */
#include "kernels/cuda/launch.cuh"
#include "kernels/math/samples.h"

/* Threads follow the channels-last output. Their reads are a run in each of at most four planes. */
static __global__ void gather(const __grid_constant__ caputo_gather job) {
    const unsigned volume = unsigned(caputo_volume(job.extent));
    const unsigned channels = unsigned(job.extent.channels);
    for (const size_t s : threads_y(size_t(job.samples))) {
        const size_t stored = job.indices[s];
        for (const unsigned i : threads_x(volume)) {
            const unsigned channel = i % channels;
            const size_t from =
                stored * volume + channel * caputo_positions(job.extent) + i / channels;
            const float value = job.pixels ? float(job.pixels[from]) : job.features[from];
            job.input[s * volume + i] =
                value * job.scaling.scale[channel] + job.scaling.shift[channel];
        }
        for (const size_t task : threads_x(size_t(job.tasks))) {
            job.batch_labels[task * job.label_stride + s] =
                job.labels[stored * size_t(job.tasks) + task];
        }
    }
}

void caputo_gpu_gather(caputo_device *device, const caputo_gather *job) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, gather, over_elements(gpu, caputo_volume(job->extent), size_t(job->samples)), *job);
}

static __global__ void perturb(const __grid_constant__ caputo_perturbation job) {
    for (const size_t i : threads_x(job.count)) {
        const size_t c = i % size_t(job.channels);
        job.adversarial[i] =
            caputo_fgsm(job.input[i], job.gradient[i], job.step[c], job.lower[c], job.upper[c]);
    }
}

void caputo_gpu_perturb(caputo_device *device, const caputo_perturbation *job) {
    caputo_gpu *gpu = caputo_gpu_of(device);
    LAUNCH(gpu, perturb, over_elements(gpu, job->count), *job);
}

cudaError_t caputo_gpu_probe(void) {
    cudaFuncAttributes attributes;
    return cudaFuncGetAttributes(&attributes, gather);
}
