#include "data/listing.h"

#include "core/file.h"
#include "data/archive.h"
#include "data/array_header.h"
#include "data/cifar.h"
#include "data/format.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    ARCHIVE_NESTING = 2,
    CIFAR_CLASSES = 10
};

static bool is_mostly_numbers(const uint8_t *head, size_t size) {
    size_t digits = 0;
    for (size_t i = 0; i < size; i++) {
        digits += head[i] >= '0' && head[i] <= '9';
    }
    return digits * (caputo_wide_encoding(head, size) ? 10 : 5) >= size;
}

/* Sets the entry's content, or returns why it has none. */
static const char *classify(caputo_entry *entry, const uint8_t *head, size_t size, bool named) {
    const caputo_naming *naming = &entry->naming;
    const char *objection = NULL;
    const caputo_format format = caputo_recognise(head, size, &objection);
    const bool is_batch = naming->says_batch && !naming->says_table &&
                          (naming->batch > 0 || naming->role == CAPUTO_ROLE_TEST);
    if (is_batch && format == CAPUTO_FORMAT_PICKLE) {
        return "is from CIFAR-10's Python (pickle) version, and the binary version is needed; "
               "'caputo data fetch cifar10' gets it";
    }
    if (is_batch && size > 0 && head[0] < CIFAR_CLASSES) {
        entry->content = CAPUTO_CONTENT_CIFAR;
    } else if (format == CAPUTO_FORMAT_IDX || format == CAPUTO_FORMAT_NPY) {
        caputo_array_header header;
        caputo_parse_array_header(head, size, &header); /* its reader reports a bad one */
        const bool labels = header.rank == 1 || (header.rank <= 2 && naming->says_labels);
        entry->content = labels ? CAPUTO_CONTENT_LABELS : CAPUTO_CONTENT_SAMPLES;
    } else if (format == CAPUTO_FORMAT_BINARY && naming->role != CAPUTO_ROLE_NONE &&
               strstr(entry->name, ".bin") && caputo_starts_cifar_100(head, size)) {
        entry->content = CAPUTO_CONTENT_CIFAR_100;
    } else if (format == CAPUTO_FORMAT_ARCHIVE) {
        entry->content = CAPUTO_CONTENT_ARCHIVE;
    } else if (format == CAPUTO_FORMAT_TEXT &&
               (naming->says_table ||
                (!naming->says_array && (named || is_mostly_numbers(head, size))))) {
        entry->content = CAPUTO_CONTENT_TABLE;
    } else {
        return objection;
    }
    return NULL;
}

/* A file that cannot be read is unusable, which matters only if the set needs it. */
static void examine(caputo_listing *listing, caputo_entry *entry, bool named) {
    caputo_error error;
    caputo_input *input = NULL;
    entry->content = CAPUTO_CONTENT_UNUSABLE;
    caputo_status status = caputo_input_open(&entry->source, &input, &error);
    if (status == CAPUTO_OK) {
        uint8_t head[CAPUTO_HEAD_BYTES];
        const size_t size = caputo_input_read(input, head, sizeof head);
        const char *objection = classify(entry, head, size, named);
        entry->packed = caputo_input_is_packed(input);
        if (objection) {
            caputo_error_set(&error, CAPUTO_ERROR_DATA, "%s %s", entry->source.path, objection);
            caputo_input_check(input, &error);
            status = error.status;
        }
        caputo_input_close(input);
    }
    if (status != CAPUTO_OK) {
        entry->objection = caputo_arena_print(&listing->arena, "%s", error.message);
    }
}

static caputo_status count_visit(caputo_listing *listing, const char *path, caputo_error *error) {
    if (++listing->visited > CAPUTO_MAX_FILES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: more files than the limit of %d; name the data's own folder or "
                           "file, and unpack an archive of pictures",
                           path, CAPUTO_MAX_FILES);
    }
    return CAPUTO_OK;
}

static caputo_status add_entry(caputo_listing *listing, caputo_source source, const char *name,
                               bool named, caputo_error *error) {
    caputo_entry *entry = CAPUTO_NEW(&listing->arena, caputo_entry, 1);
    source.path = caputo_arena_print(&listing->arena, "%s", source.path);
    name = caputo_arena_print(&listing->arena, "%s", name);
    CAPUTO_TRY(caputo_arena_check(&listing->arena, "the list of files", error));
    *entry = (caputo_entry){.source = source, .name = name, .naming = caputo_read_name(name)};
    /* So that a damaged split of CIFAR-100 is not passed over. */
    const char *slash = strrchr(name, '/');
    const char *base = slash ? slash + 1 : name;
    entry->naming.says_data |= strcmp(base, "train.bin") == 0 || strcmp(base, "test.bin") == 0;
    examine(listing, entry, named);
    *(listing->last ? &listing->last->next : &listing->first) = entry;
    listing->last = entry;
    return caputo_arena_check(&listing->arena, "the list of files", error);
}

typedef struct open_archive {
    caputo_listing *listing;
    const caputo_entry *entry;
    bool alone; /* its own name then tells nothing apart */
} open_archive;

static caputo_status add_member(void *context, const char *name, uint8_t *bytes, size_t size,
                                caputo_error *error) {
    const open_archive *archive = context;
    caputo_listing *listing = archive->listing;
    const char *archive_path = archive->entry->source.path;
    char path[PATH_MAX];
    char relative[PATH_MAX];
    snprintf(path, sizeof path, "%s(%s)", archive_path, name);
    snprintf(relative, sizeof relative, "%s/%s", archive->alone ? "" : archive->entry->name, name);
    caputo_status status = count_visit(listing, archive_path, error);
    if (strcmp(name, "xl/workbook.xml") == 0 || strcmp(name, "content.xml") == 0) {
        status = CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                             "%s is a spreadsheet workbook; save the sheet as CSV", archive_path);
    }
    if (status != CAPUTO_OK || caputo_read_name(name).says_other) {
        free(bytes);
        return status;
    }
    status = add_entry(listing, (caputo_source){path, bytes, size}, relative, false, error);
    if (status == CAPUTO_OK) {
        listing->last->member = bytes;
    } else {
        free(bytes);
    }
    return status;
}

static bool holds_loose_data(const caputo_listing *listing) {
    for (const caputo_entry *entry = listing->first; entry; entry = entry->next) {
        if (entry->content < CAPUTO_CONTENT_ARCHIVE) {
            return true;
        }
    }
    return false;
}

/* Beside loose data, only an archive that is named as a split is opened: test.csv.zip. */
static caputo_status open_archives(caputo_listing *listing, caputo_error *error) {
    caputo_entry *entry = listing->first;
    for (int level = 0; level < ARCHIVE_NESTING; level++) {
        const bool loose = holds_loose_data(listing);
        const caputo_entry *last = listing->last;
        for (bool more = entry != NULL; more; entry = entry->next) {
            more = entry != last;
            if (entry->content == CAPUTO_CONTENT_ARCHIVE &&
                (!loose || entry->naming.role != CAPUTO_ROLE_NONE)) {
                open_archive archive = {listing, entry, listing->first == last};
                CAPUTO_TRY(caputo_archive_visit(&entry->source, add_member, &archive, error));
            }
        }
    }
    return CAPUTO_OK;
}

typedef struct folder_walk {
    caputo_listing *listing;
    const char *root;
    const caputo_entry *like; /* if set, only its companions are listed */
} folder_walk;

static caputo_status list_folder(const folder_walk *walk, const char *relative, int depth,
                                 caputo_error *error);

/* A copy of the file that the user named is no companion of it. */
static bool could_accompany(const caputo_entry *named, const caputo_naming *other) {
    const caputo_naming *own = &named->naming;
    return strcmp(own->key, other->key) == 0 &&
           (own->role != other->role || own->batch != other->batch ||
            own->says_labels != other->says_labels);
}

static caputo_status list_child(const folder_walk *walk, const char *folder, const char *child,
                                int depth, caputo_error *error) {
    char name[PATH_MAX];
    char path[PATH_MAX];
    struct stat about;
    CAPUTO_TRY(caputo_join_path(name, folder, child, error));
    CAPUTO_TRY(caputo_join_path(path, walk->root, name, error));
    const caputo_naming naming = caputo_read_name(name);
    if (walk->like && !could_accompany(walk->like, &naming) &&
        !(walk->like->content == CAPUTO_CONTENT_CIFAR_100 && strstr(name, CAPUTO_CIFAR_NAMES))) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(count_visit(walk->listing, walk->root, error));
    /* A dangling link is listed, so that a missing split is not passed over. */
    const bool exists = stat(path, &about) == 0;
    if (exists && S_ISDIR(about.st_mode)) {
        return depth > 0 ? list_folder(walk, name, depth - 1, error) : CAPUTO_OK;
    }
    if (naming.says_other || (exists && !S_ISREG(about.st_mode))) {
        return CAPUTO_OK;
    }
    return add_entry(walk->listing, (caputo_source){.path = path}, name, false, error);
}

static int is_visible(const struct dirent *child) {
    return child->d_name[0] != '.' && !caputo_is_hidden(child->d_name);
}

static int by_name(const struct dirent **a, const struct dirent **b) {
    return strcmp((*a)->d_name, (*b)->d_name);
}

static caputo_status list_folder(const folder_walk *walk, const char *relative, int depth,
                                 caputo_error *error) {
    char path[PATH_MAX];
    CAPUTO_TRY(caputo_join_path(path, walk->root, relative, error));
    struct dirent **children = NULL;
    const int count = scandir(*path ? path : ".", &children, is_visible, by_name);
    if (count < 0) {
        /* A folder that was merely come across, such as lost+found, may be closed to us. */
        return *relative || walk->like ? CAPUTO_OK
                                       : CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot read %s: %s",
                                                     path, strerror(errno));
    }
    caputo_status status = CAPUTO_OK;
    for (int i = 0; i < count; i++) {
        if (status == CAPUTO_OK) {
            status = list_child(walk, relative, children[i]->d_name, depth, error);
        }
        free(children[i]);
    }
    free((void *)children);
    return status;
}

static caputo_status list_file(const char *path, caputo_listing *listing, caputo_error *error) {
    const char *slash = strrchr(path, '/');
    const char *name = slash ? slash + 1 : path;
    CAPUTO_TRY(add_entry(listing, (caputo_source){.path = path}, name, true, error));
    const caputo_entry *entry = listing->first;
    const bool is_archive = entry->content == CAPUTO_CONTENT_ARCHIVE;
    listing->named = is_archive ? NULL : entry;
    if (is_archive && entry->naming.role != CAPUTO_ROLE_TRAIN) {
        return open_archives(listing, error);
    }
    char folder[PATH_MAX];
    snprintf(folder, sizeof folder, "%.*s", (int)(name - path), path);
    const folder_walk walk = {listing, folder, entry};
    CAPUTO_TRY(list_folder(&walk, "", 0, error));
    return open_archives(listing, error);
}

static caputo_status list_path(const char *path, caputo_listing *listing, caputo_error *error) {
    struct stat about;
    if (stat(path, &about) != 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot read %s: %s", path, strerror(errno));
    }
    if (S_ISREG(about.st_mode)) {
        return list_file(path, listing, error);
    }
    if (!S_ISDIR(about.st_mode)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO,
                           "cannot read %s: it is a pipe or a device; save the data as a file",
                           path);
    }
    const folder_walk walk = {listing, path, NULL};
    CAPUTO_TRY(list_folder(&walk, "", CAPUTO_MAX_FOLDER_DEPTH, error));
    return open_archives(listing, error);
}

static bool has_samples_beside(const caputo_listing *listing, const caputo_entry *labels) {
    for (const caputo_entry *entry = listing->first; entry; entry = entry->next) {
        if (!entry->naming.says_labels && entry->content == CAPUTO_CONTENT_TABLE &&
            strcmp(entry->naming.key, labels->naming.key) == 0) {
            return true;
        }
    }
    return false;
}

caputo_status caputo_list(const char *path, caputo_listing *listing, caputo_error *error) {
    CAPUTO_TRY(list_path(path, listing, error));
    for (caputo_entry *entry = listing->first; entry; entry = entry->next) {
        /* y_train.csv holds labels alone, but train_with_labels.csv does not. */
        entry->is_label_table = entry->content == CAPUTO_CONTENT_TABLE &&
                                entry->naming.says_labels && has_samples_beside(listing, entry);
    }
    return CAPUTO_OK;
}

void caputo_listing_free(caputo_listing *listing) {
    for (caputo_entry *entry = listing->first; entry; entry = entry->next) {
        free(entry->member);
    }
    caputo_arena_free(&listing->arena);
    *listing = (caputo_listing){0};
}
