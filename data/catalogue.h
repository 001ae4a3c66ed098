/* The named sets: their files, where those are published, and where they are kept. */
#ifndef CAPUTO_DATA_CATALOGUE_H
#define CAPUTO_DATA_CATALOGUE_H

#include "core/text.h"

#include <limits.h>

typedef struct caputo_published_file {
    const char *name;
    const char *md5; /* of the unpacked content, since mirrors compress differently */
} caputo_published_file;

typedef struct caputo_published_set {
    const char *folder;             /* under the data folder */
    const char *torchvision_folder; /* likewise, or NULL */
    const char *system_folder;      /* where a distribution's package puts it, or NULL */
    const char *mirrors[3];         /* base URLs, ended by NULL */
    /* One tar file that holds all the files. If NULL, each is published as NAME.gz. */
    const char *archive;
    caputo_published_file files[7]; /* ended by a NULL name */
} caputo_published_set;

typedef struct caputo_named_set {
    const char *name;
    const caputo_published_set *published;
    bool overlaid;
} caputo_named_set;

caputo_names caputo_set_names(void);
/* NULL if there is none. */
const caputo_named_set *caputo_find_named_set(const char *name);

/* The set's own folder, to which downloads go. `data_dir` is as in caputo_data_request. */
caputo_status caputo_set_folder(const caputo_published_set *set, const char *data_dir,
                                char folder[PATH_MAX], caputo_error *error);

/* Finds a folder that has all the set's files, packed or not. */
bool caputo_locate_set(const caputo_published_set *set, const char *data_dir,
                       char folder[PATH_MAX]);

/* Finds FOLDER/NAME, or else FOLDER/NAME.gz. */
bool caputo_locate_file(const char *folder, const char *name, char path[PATH_MAX]);

#endif
