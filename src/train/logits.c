/* A network's outputs for arrays that it has not seen. Each rank works alone. */
#include "train/checks.h"
#include "train/trainer.h"

#include <string.h>

int caputo_trainer_output_count(const caputo_trainer *trainer, int task) {
    return trainer && task >= 0 && task < trainer->data.tasks
               ? caputo_architecture_outputs(&trainer->session.weights.architecture, task)
               : 0;
}

static caputo_status run_chunk(caputo_trainer *trainer, const caputo_samples *chunk, float *logits,
                               size_t width, caputo_error *error) {
    caputo_session *session = &trainer->session;
    caputo_network *network = &session->network;
    caputo_feed *feed = &trainer->feed;
    caputo_feed_begin(feed, session, chunk, NULL);
    caputo_session_gather(session, CAPUTO_TRAINING_SET, feed->on_device.indices, (int)chunk->count);
    caputo_feed_end(feed, session);
    caputo_network_forward(network, &(caputo_forward_pass){.parameters = network->parameters,
                                                           .input = session->input,
                                                           .samples = (int)chunk->count});
    for (int task = 0; task < trainer->data.tasks; task++) {
        const size_t outputs = (size_t)caputo_trainer_output_count(trainer, task);
        session->device->backend->download(session->device, feed->pinned_logits,
                                           network->heads[task].block.output,
                                           chunk->count * outputs * sizeof(float));
        CAPUTO_TRY(caputo_session_synchronize(session, error));
        for (size_t s = 0; s < chunk->count; s++) {
            memcpy(logits + s * width, feed->pinned_logits + s * outputs, outputs * sizeof(float));
        }
        logits += outputs;
    }
    return CAPUTO_OK;
}

caputo_status caputo_trainer_logits(caputo_trainer *trainer, const caputo_samples *inputs,
                                    float *logits, caputo_error *error) {
    CAPUTO_TRY(caputo_require(trainer && inputs && logits, __func__, error));
    CAPUTO_TRY(caputo_check_inputs(&trainer->data, inputs, "given", error));
    CAPUTO_TRY(caputo_feed_allocate(&trainer->feed, &trainer->session, error));
    size_t width = 0;
    for (int task = 0; task < trainer->data.tasks; task++) {
        width += (size_t)caputo_trainer_output_count(trainer, task);
    }
    const size_t volume = caputo_volume(trainer->session.weights.architecture.input);
    const size_t capacity = (size_t)trainer->session.network.capacity;
    for (size_t first = 0; first < inputs->count; first += capacity) {
        const caputo_samples chunk = {
            .count = inputs->count - first < capacity ? inputs->count - first : capacity,
            .pixels = inputs->pixels ? inputs->pixels + first * volume : NULL,
            .features = inputs->features ? inputs->features + first * volume : NULL};
        CAPUTO_TRY(run_chunk(trainer, &chunk, logits + first * width, width, error));
    }
    return CAPUTO_OK;
}
