/* Bringing all ranks to one decision. Every rank makes the same calls in the same order. */
#ifndef CAPUTO_TRAIN_AGREEMENT_H
#define CAPUTO_TRAIN_AGREEMENT_H

#include "core/arena.h"
#include "core/group.h"
#include "core/limits.h"

#include <jansson.h>

/* If any rank failed, all return the lowest such rank's error. `group` may be NULL, and then so may
 * `error`. */
caputo_status caputo_agree_on_status(const caputo_group *group, caputo_status status,
                                     caputo_error *error);

/* Gives the other ranks a copy of rank 0's bytes, in their arenas. */
caputo_status caputo_share_bytes(const caputo_group *group, caputo_arena *arena, char **bytes,
                                 size_t *size, caputo_error *error);

typedef struct caputo_difference {
    const char *name;
    char ours[240], theirs[240];
} caputo_difference;

/* Between two objects of settings, whose values are texts, lists of them, or null: the first of
 * `ours` that `theirs` does not share. */
bool caputo_find_difference(json_t *ours, const json_t *theirs, caputo_difference *difference);

/* Fails on all ranks, naming what differs, unless they have the same such object. A key of several
 * words, such as "the data", stands for a checksum, whose values are not shown. */
caputo_status caputo_agree_on_settings(const caputo_group *group, json_t *settings,
                                       caputo_error *error);

/* On how many ranks `counts` is true. `group` may be NULL. */
caputo_status caputo_count_ranks(const caputo_group *group, bool counts, int *count,
                                 caputo_error *error);

#endif
