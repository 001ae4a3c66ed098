/* Checksums of what decides a run's course. Ranks compare theirs, and a checkpoint keeps them. */
#ifndef CAPUTO_TRAIN_TRAITS_H
#define CAPUTO_TRAIN_TRAITS_H

#include <caputo/train.h>

#include <stdbool.h>

typedef enum caputo_trait {
    CAPUTO_TRAIT_DATA,
    CAPUTO_TRAIT_MODEL,
    CAPUTO_TRAIT_OBJECTIVES,
    CAPUTO_TRAIT_SEED,
    CAPUTO_TRAIT_BATCH,
    CAPUTO_TRAIT_STEPS,
    CAPUTO_TRAIT_MODES,
    CAPUTO_TRAIT_CORRECTION_BATCH,
    CAPUTO_TRAIT_METHOD,
    CAPUTO_RUN_TRAITS,

    /* A resumed run may differ in these. */
    CAPUTO_TRAIT_START = CAPUTO_RUN_TRAITS,
    CAPUTO_TRAIT_DEVICE,
    CAPUTO_TRAITS
} caputo_trait;

typedef struct caputo_traits {
    uint32_t sums[CAPUTO_TRAITS];
    bool has_data; /* that sum takes a while, so it waits until it is wanted */
} caputo_traits;

/* Of a trainer that has been planned, and not yet started. */
caputo_traits caputo_find_traits(const caputo_trainer *trainer,
                                 const caputo_train_settings *settings);
/* All the sums, by trait. */
const uint32_t *caputo_traits_of(caputo_trainer *trainer);
uint32_t caputo_data_trait(const caputo_train_data *data);

/* Such as "--seed", and the status of an error about it. */
const char *caputo_trait_name(caputo_trait trait);
caputo_status caputo_trait_status(caputo_trait trait);

#endif
