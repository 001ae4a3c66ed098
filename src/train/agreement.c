#include "train/agreement.h"

#include <string.h>

/* The group broadcasts from rank 0 only, so any other rank speaks by being a sum's only term. */
static caputo_status share_error(const caputo_group *group, bool speaks, caputo_error *error) {
    double codes[sizeof error->message + 1] = {0};
    const size_t length = speaks ? strlen(error->message) : 0;
    codes[0] = speaks ? error->status : 0;
    for (size_t i = 0; i < length; i++) {
        codes[i + 1] = (unsigned char)error->message[i];
    }
    CAPUTO_TRY(group->sum(group, codes, CAPUTO_COUNT_OF(codes), error));
    error->status = (caputo_status)codes[0];
    for (size_t i = 0; i < sizeof error->message; i++) {
        error->message[i] = (char)(unsigned char)codes[i + 1];
    }
    return CAPUTO_OK;
}

caputo_status caputo_agree_on_status(const caputo_group *group, caputo_status status,
                                     caputo_error *error) {
    if (!group) {
        return status;
    }
    int failures = 0;
    CAPUTO_TRY(caputo_count_ranks(group, status != CAPUTO_OK, &failures, error));
    for (int rank = 0; failures > 0 && rank < group->size; rank++) {
        int failed = 0;
        CAPUTO_TRY(
            caputo_count_ranks(group, rank == group->rank && status != CAPUTO_OK, &failed, error));
        if (failed > 0) {
            CAPUTO_TRY(share_error(group, rank == group->rank, error));
            if (failures < group->size) {
                caputo_error_prefix(error, "rank %d", rank);
            }
            return error->status;
        }
    }
    return status;
}

caputo_status caputo_agree_on_traits(const caputo_group *group, const uint32_t *traits,
                                     caputo_error *error) {
    uint32_t first[CAPUTO_TRAITS];
    memcpy(first, traits, sizeof first);
    CAPUTO_TRY(group->broadcast(group, first, sizeof first, error));
    caputo_status status = CAPUTO_OK;
    for (caputo_trait trait = 0; trait < CAPUTO_TRAITS && status == CAPUTO_OK; trait++) {
        if (first[trait] != traits[trait]) {
            status = CAPUTO_FAIL(error, caputo_trait_status(trait),
                                 "disagrees with rank 0 about %s; give every rank the same",
                                 caputo_trait_name(trait));
        }
    }
    return caputo_agree_on_status(group, status, error);
}

caputo_status caputo_count_ranks(const caputo_group *group, bool counts, int *count,
                                 caputo_error *error) {
    double sum = counts;
    const caputo_status status = group ? group->sum(group, &sum, 1, error) : CAPUTO_OK;
    *count = (int)sum;
    return status;
}
