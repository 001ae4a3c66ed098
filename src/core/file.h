/* Whole files in, and atomic files out. */
#ifndef CAPUTO_CORE_FILE_H
#define CAPUTO_CORE_FILE_H

#include "core/arena.h"

#include <limits.h>
#include <stdio.h>

/* Reads a regular file into the arena, with a NUL after it. Refuses one above `limit` bytes. */
caputo_status caputo_read_file(const char *path, size_t limit, caputo_arena *arena, char **bytes,
                               size_t *size, caputo_error *error);

/* Writes "FOLDER/NAME", or fails if that is too long. */
caputo_status caputo_join_path(char path[PATH_MAX], const char *folder, const char *name,
                               caputo_error *error);

/* As mkdir -p. */
caputo_status caputo_make_folders(const char *path, caputo_error *error);

/* A file that appears under its name whole or not at all. Write to `stream` without checking;
 * committing finds any failure. */
typedef struct caputo_atomic_file {
    FILE *stream;
    char path[PATH_MAX];
    char temporary[PATH_MAX]; /* empty for a device or a pipe, which is written directly */
} caputo_atomic_file;

caputo_status caputo_atomic_open(caputo_atomic_file *file, const char *path, caputo_error *error);
/* Either call closes the file. A failed commit leaves what was at the path untouched. */
caputo_status caputo_atomic_commit(caputo_atomic_file *file, caputo_error *error);
void caputo_atomic_discard(caputo_atomic_file *file);

#endif
