/* A checkpoint file, in little-endian order:
 *
 *     "caputock", the format's version (8 bytes)
 *     sections: a name (16 bytes, padded with NUL), a size (8 bytes), that many bytes
 *     the CRC-32 of all that came before (4 bytes)
 *
 * Any change to a section's layout raises the version. */
#ifndef CAPUTO_TRAIN_CHECKPOINT_H
#define CAPUTO_TRAIN_CHECKPOINT_H

#include "core/file.h"
#include "core/group.h"

#include <stdint.h>

enum {
    CAPUTO_CHECKPOINT_VERSION = 1,
    CAPUTO_MAX_SECTIONS = 32
};

typedef struct caputo_file_section {
    const char *name;
    const void *bytes; /* not aligned */
    size_t size;
} caputo_file_section;

/* It points into the bytes that it was parsed from. */
typedef struct caputo_checkpoint {
    const char *path;
    size_t count;
    caputo_file_section sections[CAPUTO_MAX_SECTIONS];
} caputo_checkpoint;

/* `path` is for messages only. */
caputo_status caputo_checkpoint_parse(const char *path, const void *bytes, size_t size,
                                      caputo_checkpoint *checkpoint, caputo_error *error);

/* Rank 0 reads the file into the arena and sends it to the others, so they need not see it. All
 * ranks return the same. `group` may be NULL. */
caputo_status caputo_checkpoint_read(const char *path, const caputo_group *group,
                                     caputo_arena *arena, caputo_checkpoint *checkpoint,
                                     caputo_error *error);

/* Fails unless the section is there, and its size is a multiple of `unit`. */
caputo_status caputo_checkpoint_find(const caputo_checkpoint *checkpoint, const char *name,
                                     size_t unit, caputo_file_section *section,
                                     caputo_error *error);
/* The same for a section that ends with NUL. */
caputo_status caputo_checkpoint_find_text(const caputo_checkpoint *checkpoint, const char *name,
                                          caputo_file_section *section, caputo_error *error);
/* Fails unless the section has exactly this size. With `to` NULL, only that is checked. */
caputo_status caputo_checkpoint_copy(const caputo_checkpoint *checkpoint, const char *name,
                                     void *to, size_t size, caputo_error *error);
/* Returns the error for a section that makes no sense. */
caputo_status caputo_checkpoint_reject(const caputo_checkpoint *checkpoint, const char *name,
                                       caputo_error *error);

typedef struct caputo_checkpoint_writer {
    caputo_atomic_file file;
    uint32_t crc;
} caputo_checkpoint_writer;

caputo_status caputo_checkpoint_begin(caputo_checkpoint_writer *writer, const char *path,
                                      caputo_error *error);
/* If the section has a size and no bytes, they follow in calls of caputo_checkpoint_append. */
void caputo_checkpoint_add(caputo_checkpoint_writer *writer, caputo_file_section section);
void caputo_checkpoint_append(caputo_checkpoint_writer *writer, const void *bytes, size_t size);
/* Replaces the file if `status` is CAPUTO_OK and all was written, and otherwise leaves it alone. */
caputo_status caputo_checkpoint_end(caputo_checkpoint_writer *writer, caputo_status status,
                                    caputo_error *error);

#endif
