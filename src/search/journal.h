/* A search's log: a line of JSON that describes the search, and then one for each design as its
 * result arrives. Lines are only ever added, so a kill can spoil nothing but the last. */
#ifndef CAPUTO_SEARCH_JOURNAL_H
#define CAPUTO_SEARCH_JOURNAL_H

#include "core/file.h"
#include "search/search.h"

#include <jansson.h>

typedef struct caputo_log_entry {
    uint32_t repeat;
    size_t iteration; /* from 0 */
    caputo_attempt trial;
} caputo_log_entry;

/* Starts as {0}, which is a journal that is empty and keeps nothing. */
typedef struct caputo_journal {
    const caputo_space *space;
    char path[PATH_MAX];
    FILE *stream;
    caputo_log_entry *entries; /* what the file held, by repeat and iteration */
    size_t count;
} caputo_journal;

/* The first line, whose "flags" and "search" are as given to caputo_journal_open. */
caputo_status caputo_journal_peek(const char *path, json_t **header, caputo_error *error);

/* Continues the log at `path` if its "search" equals ours, and starts one if there is none or
 * `overwrites` is set. The journal is locked until it is closed, which it is whatever happens. */
caputo_status caputo_journal_open(caputo_journal *journal, const char *path,
                                  const caputo_space *space, json_t *search, json_t *flags,
                                  bool overwrites, caputo_error *error);
void caputo_journal_close(caputo_journal *journal);

/* The entry is on the disk when this returns. */
caputo_status caputo_journal_add(caputo_journal *journal, const caputo_log_entry *entry,
                                 caputo_error *error);

/* NULL if the file did not hold it. */
const caputo_log_entry *caputo_journal_find(const caputo_journal *journal, uint32_t repeat,
                                            size_t iteration);

#endif
