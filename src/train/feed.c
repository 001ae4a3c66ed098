#include "train/feed.h"

#include "core/order.h"

#include <string.h>

static caputo_feed_arrays allocate_arrays(const caputo_session *session,
                                          void *(*allocate)(caputo_device *, size_t)) {
    const caputo_architecture *architecture = &session->weights.architecture;
    const size_t samples = (size_t)session->batch;
    const size_t answers = samples * (size_t)architecture->task_count;
    caputo_device *device = session->device;
    return (caputo_feed_arrays){
        allocate(device, samples * caputo_volume(architecture->input) * sizeof(float)),
        allocate(device, answers * sizeof(int32_t)), allocate(device, samples * sizeof(uint32_t))};
}

caputo_status caputo_feed_allocate(caputo_feed *feed, const caputo_session *session,
                                   caputo_error *error) {
    if (feed->pinned_logits) {
        return CAPUTO_OK;
    }
    caputo_device *device = session->device;
    const caputo_architecture *architecture = &session->weights.architecture;
    size_t widest = 0;
    for (int task = 0; task < architecture->task_count; task++) {
        widest = caputo_larger(widest, (size_t)caputo_architecture_outputs(architecture, task));
    }
    feed->pinned = allocate_arrays(session, device->backend->allocate_pinned);
    feed->on_device = allocate_arrays(session, device->backend->allocate);
    feed->packed_labels =
        CAPUTO_PINNED(device, int32_t, (size_t)session->batch * (size_t)architecture->task_count);
    float *logits = CAPUTO_PINNED(device, float, (widest * (size_t)session->network.capacity));
    CAPUTO_TRY(caputo_session_synchronize(session, error));
    for (int s = 0; s < session->batch; s++) {
        feed->pinned.indices[s] = (uint32_t)s;
    }
    device->backend->upload(device, feed->on_device.indices, feed->pinned.indices,
                            (size_t)session->batch * sizeof(uint32_t));
    feed->pinned_logits = logits;
    return CAPUTO_OK;
}

void caputo_feed_begin(caputo_feed *feed, caputo_session *session, const caputo_samples *samples,
                       const float *targets) {
    caputo_gather *gather = &session->gathers[CAPUTO_TRAINING_SET];
    caputo_samples *split = &session->splits[CAPUTO_TRAINING_SET];
    feed->own_gather = *gather;
    feed->own_samples = *split;

    const size_t values = samples->count * caputo_volume(gather->extent);
    const size_t answers = samples->count * (size_t)gather->tasks;
    caputo_device *device = session->device;
    const size_t bytes = samples->pixels ? values : values * sizeof(float);
    memcpy(feed->pinned.inputs, samples->pixels ? (const void *)samples->pixels : samples->features,
           bytes);
    device->backend->upload(device, feed->on_device.inputs, feed->pinned.inputs, bytes);
    caputo_session_pack_labels(session, samples->labels, targets, samples->count,
                               feed->packed_labels, feed->pinned.labels);
    device->backend->upload(device, feed->on_device.labels, feed->pinned.labels,
                            answers * sizeof(int32_t));

    *split = *samples;
    split->labels = feed->packed_labels;
    gather->pixels = samples->pixels ? feed->on_device.inputs : NULL;
    gather->features = samples->pixels ? NULL : feed->on_device.inputs;
    gather->labels = feed->on_device.labels;
    gather->scaling = caputo_session_scaling(session, samples->pixels != NULL);
}

void caputo_feed_end(const caputo_feed *feed, caputo_session *session) {
    session->gathers[CAPUTO_TRAINING_SET] = feed->own_gather;
    session->splits[CAPUTO_TRAINING_SET] = feed->own_samples;
}
