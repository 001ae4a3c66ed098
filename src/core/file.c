#include "core/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static caputo_status fail_with_errno(const char *verb, const char *path, caputo_error *error) {
    return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot %s %s: %s", verb, path, strerror(errno));
}

static caputo_status read_stream(FILE *stream, const char *path, size_t limit, caputo_arena *arena,
                                 char **bytes, size_t *size, caputo_error *error) {
    struct stat about;
    if (fstat(fileno(stream), &about) != 0) {
        return fail_with_errno("read", path, error);
    }
    if (!S_ISREG(about.st_mode)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot read %s: it is %s", path,
                           S_ISDIR(about.st_mode) ? "a folder" : "not a regular file");
    }
    *size = (size_t)about.st_size;
    if (*size > limit) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s has %zu bytes; the limit is %zu", path,
                           *size, limit);
    }
    *bytes = CAPUTO_NEW(arena, char, *size + 1);
    CAPUTO_TRY(caputo_arena_check(arena, path, error));
    if (fread(*bytes, 1, *size, stream) != *size) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot read %s: %s", path,
                           ferror(stream) ? strerror(errno) : "it shrank while it was read");
    }
    return CAPUTO_OK;
}

caputo_status caputo_read_file(const char *path, size_t limit, caputo_arena *arena, char **bytes,
                               size_t *size, caputo_error *error) {
    FILE *stream = fopen(path, "rbe");
    if (!stream) {
        return fail_with_errno("read", path, error);
    }
    const caputo_status status = read_stream(stream, path, limit, arena, bytes, size, error);
    fclose(stream);
    return status;
}

static caputo_status check_length(int length, const char *path, caputo_error *error) {
    if (length < 0 || length >= PATH_MAX) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "the path %.80s... is too long", path);
    }
    return CAPUTO_OK;
}

caputo_status caputo_join_path(char path[PATH_MAX], const char *folder, const char *name,
                               caputo_error *error) {
    const char *slash = *folder && folder[strlen(folder) - 1] != '/' ? "/" : "";
    return check_length(snprintf(path, PATH_MAX, "%s%s%s", folder, slash, name), folder, error);
}

caputo_status caputo_make_folders(const char *path, caputo_error *error) {
    char partial[PATH_MAX];
    CAPUTO_TRY(check_length(snprintf(partial, sizeof partial, "%s/", path), path, error));
    for (char *slash = strchr(partial + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        struct stat about;
        *slash = '\0';
        if (mkdir(partial, 0777) != 0) {
            const int cause = errno;
            if (stat(partial, &about) != 0 || !S_ISDIR(about.st_mode)) {
                errno = cause == EEXIST ? ENOTDIR : cause;
                return fail_with_errno("create the folder", partial, error);
            }
        }
        *slash = '/';
    }
    return CAPUTO_OK;
}

/* Not mkstemp: its mode 0600 would outlive the rename. */
static caputo_status open_temporary(caputo_atomic_file *file, caputo_error *error) {
    for (unsigned attempt = 0;; attempt++) {
        CAPUTO_TRY(check_length(snprintf(file->temporary, sizeof file->temporary, "%s.%ld-%u.part",
                                         file->path, (long)getpid(), attempt),
                                file->path, error));
        file->stream = fopen(file->temporary, "wbxe");
        if (file->stream) {
            return CAPUTO_OK;
        }
        if (errno != EEXIST) {
            file->temporary[0] = '\0';
            return fail_with_errno("write", file->path, error);
        }
    }
}

caputo_status caputo_atomic_open(caputo_atomic_file *file, const char *path, caputo_error *error) {
    struct stat about;
    file->stream = NULL;
    file->temporary[0] = '\0';
    const bool exists = stat(path, &about) == 0;
    /* Renaming onto a symbolic link would replace the link and leave its target stale. */
    if (!exists || !S_ISREG(about.st_mode) || !realpath(path, file->path)) {
        CAPUTO_TRY(check_length(snprintf(file->path, sizeof file->path, "%s", path), path, error));
    }
    if (!exists || S_ISREG(about.st_mode)) {
        return open_temporary(file, error);
    }
    file->stream = fopen(path, "wbe");
    return file->stream ? CAPUTO_OK : fail_with_errno("write", path, error);
}

caputo_status caputo_atomic_commit(caputo_atomic_file *file, caputo_error *error) {
    const bool renames = file->temporary[0] != '\0';
    if (fflush(file->stream) == 0 && !ferror(file->stream) &&
        (!renames || fsync(fileno(file->stream)) == 0)) {
        const int closed = fclose(file->stream);
        file->stream = NULL;
        if (closed == 0 && (!renames || rename(file->temporary, file->path) == 0)) {
            file->temporary[0] = '\0';
            return CAPUTO_OK;
        }
    }
    const caputo_status status = fail_with_errno("write", file->path, error);
    caputo_atomic_discard(file);
    return status;
}

void caputo_atomic_discard(caputo_atomic_file *file) {
    if (file->stream) {
        fclose(file->stream);
        file->stream = NULL;
    }
    if (file->temporary[0]) {
        unlink(file->temporary);
        file->temporary[0] = '\0';
    }
}
