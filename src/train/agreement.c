#include "train/agreement.h"

#include <stdio.h>
#include <stdlib.h>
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

caputo_status caputo_share_bytes(const caputo_group *group, caputo_arena *arena, char **bytes,
                                 size_t *size, caputo_error *error) {
    const size_t piece = 1 << 30; /* MPI counts in ints */
    CAPUTO_TRY(group->broadcast(group, size, sizeof *size, error));
    *bytes = group->rank == 0 ? *bytes : CAPUTO_NEW(arena, char, *size);
    CAPUTO_TRY(
        caputo_agree_on_status(group, caputo_arena_check(arena, "rank 0's message", error), error));
    for (size_t at = 0; at < *size; at += piece) {
        CAPUTO_TRY(
            group->broadcast(group, *bytes + at, *size - at < piece ? *size - at : piece, error));
    }
    return CAPUTO_OK;
}

static void show_value(const json_t *value, char *text, size_t size) {
    char *dump = json_is_array(value) ? json_dumps(value, JSON_COMPACT) : NULL;
    snprintf(text, size, "%s",
             dump                    ? dump
             : json_is_string(value) ? json_string_value(value)
                                     : "unset");
    free(dump);
}

bool caputo_find_difference(json_t *ours, const json_t *theirs, caputo_difference *difference) {
    for (void *at = json_object_iter(ours); at; at = json_object_iter_next(ours, at)) {
        const json_t *own = json_object_iter_value(at);
        const json_t *other = json_object_get(theirs, json_object_iter_key(at));
        if (!json_equal(own, other ? other : json_null())) {
            difference->name = json_object_iter_key(at);
            show_value(own, difference->ours, sizeof difference->ours);
            show_value(other, difference->theirs, sizeof difference->theirs);
            return true;
        }
    }
    return false;
}

static caputo_status compare_with_first(json_t *settings, const json_t *first,
                                        caputo_error *error) {
    caputo_difference odd;
    if (!settings || !first) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory to compare the settings");
    }
    if (!caputo_find_difference(settings, first, &odd)) {
        return CAPUTO_OK;
    }
    if (strchr(odd.name, ' ')) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "disagrees with rank 0 about %s; give every rank the same", odd.name);
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                       "disagrees with rank 0 about `%s` (%s, not %s); give every rank the same",
                       odd.name, odd.ours, odd.theirs);
}

caputo_status caputo_agree_on_settings(const caputo_group *group, json_t *settings,
                                       caputo_error *error) {
    caputo_arena arena = {0};
    char *own = json_dumps(settings, JSON_COMPACT);
    char *text = own;
    size_t size = own ? strlen(own) : 0;
    caputo_status status = caputo_share_bytes(group, &arena, &text, &size, error);
    if (status == CAPUTO_OK) {
        json_t *first = json_loadb(text, size, 0, NULL);
        status = caputo_agree_on_status(group, compare_with_first(settings, first, error), error);
        json_decref(first);
    }
    free(own);
    caputo_arena_free(&arena);
    return status;
}

caputo_status caputo_count_ranks(const caputo_group *group, bool counts, int *count,
                                 caputo_error *error) {
    double sum = counts;
    const caputo_status status = group ? group->sum(group, &sum, 1, error) : CAPUTO_OK;
    *count = (int)sum;
    return status;
}
