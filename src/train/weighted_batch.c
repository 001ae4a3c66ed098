#include "train/weighted_batch.h"

#include <string.h>

/* What is sent: segments[2][tasks], then coefficients[2][tasks][capacity]. */
static size_t coefficients_at(const caputo_session *session, size_t group) {
    return 2 * (size_t)session->weights.architecture.task_count * sizeof(caputo_segment) +
           group * (size_t)session->network.capacity * sizeof(float);
}

static size_t size_of(const caputo_session *session) {
    return coefficients_at(session, 2 * (size_t)session->weights.architecture.task_count);
}

void caputo_weighted_batch_allocate(caputo_weighted_batch *weighted,
                                    const caputo_session *session) {
    weighted->pinned = CAPUTO_PINNED(session->device, char, size_of(session));
    weighted->on_device = CAPUTO_ON_DEVICE(session->device, char, size_of(session));
}

static void add_group(const caputo_batch *batch, const caputo_backward_group *group,
                      const double *weights, float *sums) {
    const float *coefficients =
        (const float *)(batch->pinned + ((const char *)group->coefficients - batch->on_device));
    for (int i = 0; i < group->segment_count; i++) {
        const caputo_segment *segment = &group->segments[i];
        for (int s = segment->first; s < segment->first + segment->count; s++) {
            sums[s] += (float)weights[segment->row] * coefficients[s];
        }
    }
}

static void merge(caputo_weighted_batch *weighted, const caputo_batch *batch, const double *weights,
                  bool is_subset) {
    const caputo_session *session = batch->session;
    const int tasks = session->weights.architecture.task_count;
    const caputo_batch_view *from = is_subset ? &batch->subset : &batch->whole;
    caputo_batch_view *to = is_subset ? &weighted->subset : &weighted->whole;
    to->samples = from->samples;
    for (int task = 0; task < tasks; task++) {
        const size_t place = (size_t)(is_subset ? tasks + task : task);
        const size_t at = coefficients_at(session, place);
        caputo_segment *segment = (caputo_segment *)weighted->pinned + place;
        *segment = (caputo_segment){.row = task, .count = from->samples};
        to->groups[task] = (caputo_backward_group){
            task, (const float *)(weighted->on_device + at), from->samples > 0, segment,
            (const caputo_segment *)weighted->on_device + place};
        for (int k = 0; k < session->objectives.group_count; k++) {
            if (from->groups[k].task == task) {
                add_group(batch, &from->groups[k], weights, (float *)(weighted->pinned + at));
            }
        }
    }
}

void caputo_weighted_batch_load(caputo_weighted_batch *weighted, const caputo_batch *batch,
                                const double *weights) {
    caputo_device *device = batch->session->device;
    const size_t size = size_of(batch->session);
    memset(weighted->pinned, 0, size);
    merge(weighted, batch, weights, false);
    if (batch->subset_size > 0) {
        merge(weighted, batch, weights, true);
    }
    device->backend->upload(device, weighted->on_device, weighted->pinned, size);
}
