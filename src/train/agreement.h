/* Bringing all ranks to one decision. Every rank makes the same calls in the same order. */
#ifndef CAPUTO_TRAIN_AGREEMENT_H
#define CAPUTO_TRAIN_AGREEMENT_H

#include "core/error.h"
#include "core/group.h"
#include "core/limits.h"
#include "train/traits.h"

/* If any rank failed, all return the lowest such rank's error. `group` may be NULL, and then so may
 * `error`. */
caputo_status caputo_agree_on_status(const caputo_group *group, caputo_status status,
                                     caputo_error *error);

/* Fails on all ranks, naming what differs, unless they have the same data and settings. */
caputo_status caputo_agree_on_traits(const caputo_group *group, const uint32_t *traits,
                                     caputo_error *error);

/* On how many ranks `counts` is true. `group` may be NULL. */
caputo_status caputo_count_ranks(const caputo_group *group, bool counts, int *count,
                                 caputo_error *error);

#endif
