/* Members of zip, tar and 7z archives, and the one member of a bzip2, xz or Zstandard file. They
 * are read into memory: a member's name is never used as a path. */
#ifndef CAPUTO_DATA_ARCHIVE_H
#define CAPUTO_DATA_ARCHIVE_H

#include "data/input.h"

/* Owns `bytes`, which come from malloc, whatever it returns. */
typedef caputo_status caputo_member_visitor(void *context, const char *name, uint8_t *bytes,
                                            size_t size, caputo_error *error);

/* Visits the regular files, less the hidden ones. */
caputo_status caputo_archive_visit(const caputo_source *source, caputo_member_visitor *visit,
                                   void *context, caputo_error *error);

/* Whether a path has a part that its maker's system hides: .DS_Store, ._train.csv, __MACOSX. */
bool caputo_is_hidden(const char *path);

#endif
