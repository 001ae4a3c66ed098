/* The files under a path that could belong to a data set. */
#ifndef CAPUTO_DATA_LISTING_H
#define CAPUTO_DATA_LISTING_H

#include "core/arena.h"
#include "data/input.h"
#include "data/naming.h"

enum {
    CAPUTO_MAX_FILES = 10000,
    CAPUTO_MAX_FOLDER_DEPTH = 4
};

typedef enum caputo_content {
    CAPUTO_CONTENT_SAMPLES, /* an IDX or NumPy array */
    CAPUTO_CONTENT_LABELS,  /* likewise */
    CAPUTO_CONTENT_CIFAR,
    CAPUTO_CONTENT_CIFAR_100,
    CAPUTO_CONTENT_TABLE,
    CAPUTO_CONTENT_ARCHIVE,
    CAPUTO_CONTENT_UNUSABLE
} caputo_content;

typedef struct caputo_entry {
    struct caputo_entry *next;
    caputo_source source;
    const char *name; /* from the listed folder */
    caputo_naming naming;
    caputo_content content;
    bool packed;
    bool is_label_table;
    const char *label;     /* the value of "label" that names this array, or NULL */
    const char *objection; /* for unusable content, a whole message */
    void *member;          /* owns source.bytes */
} caputo_entry;

/* Starts as {0}. */
typedef struct caputo_listing {
    caputo_arena arena;
    caputo_entry *first, *last; /* a folder's files are in the order of their names */
    size_t visited;
    const caputo_entry *named; /* the file that the user named, unless it is an archive */
} caputo_listing;

/* Lists a folder's tree, an archive's members, or a file and the files beside it that have its
 * key. Archives in a folder are opened only if no data lies loose there. */
caputo_status caputo_list(const char *path, caputo_listing *listing, caputo_error *error);
void caputo_listing_free(caputo_listing *listing);

#endif
