/* One step's batch, planned on the host and sent to the device in one piece.
 *
 * Place p of the batch belongs to rank p mod ranks. A rank puts the samples of the correction
 * subset first, and sorts each half by objective, so that the objectives of a backward group are
 * runs of samples. Every rank knows all the labels, so the counts behind each mean need no message.
 */
#ifndef CAPUTO_TRAIN_BATCH_H
#define CAPUTO_TRAIN_BATCH_H

#include "train/session.h"

/* The batch, or the subset of it, as the objectives see it. */
typedef struct caputo_batch_view {
    int samples; /* on this rank */
    caputo_backward_group groups[CAPUTO_MAX_OBJECTIVES];
    int counts[CAPUTO_MAX_OBJECTIVES];       /* by objective, over all ranks */
    bool has_segment[CAPUTO_MAX_OBJECTIVES]; /* on this rank */
} caputo_batch_view;

typedef struct caputo_batch {
    caputo_session *session;
    int subset_size; /* over all ranks; 0 if no subset is needed */
    int total;       /* the samples of all ranks */
    caputo_batch_view whole, subset;
    const uint32_t *indices; /* on the device */
    bool drops;              /* its dropout masks have been drawn */

    size_t bytes;
    char *pinned, *on_device;
    int *key_ends; /* of the runs of equal sorting keys */
} caputo_batch;

void caputo_batch_allocate(caputo_batch *batch, caputo_session *session, int subset_size);

/* Which of the run's dropout masks and augmentations a batch gets. */
typedef struct caputo_batch_draw {
    int64_t step;  /* counted from 0 */
    int64_t epoch; /* counted from 1 */
} caputo_batch_draw;

/* Plans a batch of the training samples `indices`, and gathers this rank's. With `draw` NULL they
 * get neither. The device must have been synchronized since the last call. */
void caputo_batch_load(caputo_batch *batch, const uint32_t *indices, const caputo_batch_draw *draw);

#endif
