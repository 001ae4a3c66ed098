/* Samples that a caller hands over for one call. They stand in for the session's training set
 * between caputo_feed_begin and caputo_feed_end. */
#ifndef CAPUTO_TRAIN_FEED_H
#define CAPUTO_TRAIN_FEED_H

#include "train/session.h"

/* Each has room for a whole batch. */
typedef struct caputo_feed_arrays {
    void *inputs;
    int32_t *labels;
    uint32_t *indices; /* 0, 1, 2 and so on */
} caputo_feed_arrays;

/* Starts as {0}. */
typedef struct caputo_feed {
    caputo_feed_arrays pinned, on_device;
    int32_t *packed_labels; /* the arrays' are filled */
    float *pinned_logits;   /* of one task */
    caputo_samples own_samples;
    caputo_gather own_gather;
} caputo_feed;

/* Only the first call does anything, so a run on its own data pays nothing. */
caputo_status caputo_feed_allocate(caputo_feed *feed, const caputo_session *session,
                                   caputo_error *error);

/* Labels and targets that are NULL count as missing. The device must have been synchronized since
 * the last call. */
void caputo_feed_begin(caputo_feed *feed, caputo_session *session, const caputo_samples *samples,
                       const float *targets);
void caputo_feed_end(const caputo_feed *feed, caputo_session *session);

#endif
