#include "data/selection.h"

#include "core/limits.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

typedef struct wanted_file {
    caputo_content content;
    caputo_file_role role;
    int batch;
    bool is_label_table; /* y_train.csv */
    const char *key;     /* NULL: any */
} wanted_file;

static bool fits(const caputo_entry *entry, const wanted_file *wanted) {
    return entry->content == wanted->content && entry->naming.role == wanted->role &&
           (entry->content != CAPUTO_CONTENT_CIFAR || entry->naming.batch == wanted->batch) &&
           entry->is_label_table == wanted->is_label_table &&
           (!wanted->key || strcmp(entry->naming.key, wanted->key) == 0);
}

/* An unpacked copy is the fastest to read, and the original has the shorter name. */
static bool is_better_copy(const caputo_entry *entry, const caputo_entry *best) {
    return entry->packed != best->packed ? best->packed : strlen(entry->name) < strlen(best->name);
}

/* Files with one key are copies. *rival is a file that fits as well but has another key. */
static const caputo_entry *find(const caputo_listing *listing, wanted_file wanted,
                                const caputo_entry **rival) {
    const caputo_entry *best = NULL;
    *rival = NULL;
    for (const caputo_entry *entry = listing->first; entry; entry = entry->next) {
        if (!fits(entry, &wanted)) {
            continue;
        }
        if (best && strcmp(best->naming.key, entry->naming.key) != 0) {
            *rival = entry;
        } else if (!best || is_better_copy(entry, best)) {
            best = entry;
        }
    }
    return best;
}

/* The file with `wanted.key`, or else the only one that fits at all: Colab's samples pair
 * mnist_train_small.csv with mnist_test.csv. */
static const caputo_entry *find_companion(const caputo_listing *listing, wanted_file wanted) {
    const caputo_entry *rival = NULL;
    const caputo_entry *found = find(listing, wanted, &rival);
    if (!found) {
        wanted.key = NULL;
        found = find(listing, wanted, &rival);
    }
    return rival ? NULL : found;
}

static bool is_only_one(const caputo_listing *listing, const caputo_entry *samples) {
    const caputo_entry *rival = NULL;
    find(listing, (wanted_file){.content = samples->content, .role = samples->naming.role}, &rival);
    return !rival;
}

/* An unusable file that is named as a part of this role must not be passed over. */
static caputo_status check_unusable(const caputo_listing *listing, caputo_file_role role, int batch,
                                    caputo_error *error) {
    for (const caputo_entry *entry = listing->first; entry; entry = entry->next) {
        if (entry->content == CAPUTO_CONTENT_UNUSABLE && entry->naming.says_data &&
            entry->naming.role == role && entry->naming.batch == batch) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s", entry->objection);
        }
    }
    return CAPUTO_OK;
}

/* Fails if there are traces of a split whose samples were not found. */
static caputo_status check_absent(const caputo_listing *listing, wanted_file wanted,
                                  caputo_error *error) {
    CAPUTO_TRY(check_unusable(listing, wanted.role, 0, error));
    wanted.is_label_table = wanted.content == CAPUTO_CONTENT_TABLE;
    wanted.content = wanted.is_label_table ? wanted.content : CAPUTO_CONTENT_LABELS;
    const caputo_entry *labels = find_companion(listing, wanted);
    return labels ? CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                                "%s has no images file beside it; restore that file",
                                labels->source.path)
                  : CAPUTO_OK;
}

static caputo_status select_batch(const caputo_listing *listing, const char *path,
                                  wanted_file wanted, caputo_split_files *files,
                                  caputo_error *error) {
    const caputo_entry *rival = NULL;
    const caputo_entry *found = find(listing, wanted, &rival);
    if (found) {
        files->samples[files->count++] = found->source;
        return CAPUTO_OK;
    }
    CAPUTO_TRY(check_unusable(listing, wanted.role, wanted.batch, error));
    char name[] = "data_batch_N.bin";
    *strchr(name, 'N') = (char)('0' + wanted.batch);
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "%s: CIFAR-10's %s is missing; restore it, or run 'caputo data fetch "
                       "cifar10' and use `data` cifar10",
                       path, wanted.batch ? name : "test_batch.bin");
}

static caputo_status select_cifar(const caputo_listing *listing, const char *path, const char *key,
                                  caputo_selection *selection, caputo_error *error) {
    wanted_file wanted = {.content = CAPUTO_CONTENT_CIFAR, .key = key};
    for (wanted.batch = 1; wanted.batch <= CAPUTO_CIFAR_BATCHES; wanted.batch++) {
        CAPUTO_TRY(select_batch(listing, path, wanted, &selection->train, error));
    }
    wanted.batch = 0;
    wanted.role = CAPUTO_ROLE_TEST;
    return select_batch(listing, path, wanted, &selection->test, error);
}

/* A copy that packing does not explain. */
static const char *find_twin(const caputo_listing *listing, const caputo_entry *chosen) {
    const wanted_file wanted = {
        .content = chosen->content, .role = chosen->naming.role, .key = chosen->naming.key};
    for (const caputo_entry *entry = listing->first; entry; entry = entry->next) {
        if (entry != chosen && fits(entry, &wanted) && entry->packed == chosen->packed &&
            !entry->member == !chosen->member) {
            return entry->source.path;
        }
    }
    return NULL;
}

/* "y2" names y2.npy, y2_train.npy and y2_test.npy. */
static void mark_labels(const char *const *labels, const caputo_listing *listing) {
    for (; labels && *labels; labels++) {
        char name[NAME_MAX];
        snprintf(name, sizeof name, "%.*s", (int)caputo_parse_label(*labels, &(char){0}), *labels);
        const caputo_naming wanted = caputo_read_name(name);
        for (caputo_entry *entry = listing->first; entry; entry = entry->next) {
            const char *slash = strrchr(entry->name, '/');
            const caputo_naming own = caputo_read_name(slash ? slash + 1 : entry->name);
            if (entry->content <= CAPUTO_CONTENT_LABELS && entry != listing->named &&
                (*own.key || own.says_labels) && own.says_labels == wanted.says_labels &&
                strcmp(own.key, wanted.key) == 0) {
                entry->content = CAPUTO_CONTENT_LABELS;
                entry->label = *labels;
            }
        }
    }
}

static void add_marked_labels(const caputo_listing *listing, const char *const *labels,
                              const caputo_entry *samples, caputo_split_files *files) {
    for (; labels && *labels && files->label_count < CAPUTO_MAX_TASKS; labels++) {
        const caputo_entry *found = NULL;
        for (const caputo_entry *entry = listing->first; entry; entry = entry->next) {
            if (entry->label == *labels && entry->naming.role == files->role &&
                (!found || strcmp(entry->naming.key, samples->naming.key) == 0)) {
                found = entry;
            }
        }
        files->labels[files->label_count] = found;
        files->label_count += found != NULL;
    }
}

static caputo_status select_split(const caputo_data_request *request, const caputo_listing *listing,
                                  const caputo_entry *samples, caputo_split_files *files,
                                  caputo_error *error) {
    const bool is_table = samples->content == CAPUTO_CONTENT_TABLE;
    const wanted_file wanted = {.content = is_table ? CAPUTO_CONTENT_TABLE : CAPUTO_CONTENT_LABELS,
                                .role = samples->naming.role,
                                .is_label_table = is_table,
                                .key = samples->naming.key};
    const caputo_entry *rival = NULL;
    const caputo_entry *labels = find(listing, wanted, &rival);
    if (!labels && !is_table && is_only_one(listing, samples)) {
        /* numpy.savez calls them arr_0 and arr_1. */
        labels = find_companion(listing, wanted);
    }
    *files = (caputo_split_files){.role = wanted.role, .count = 1, .samples = {samples->source}};
    add_marked_labels(listing, is_table ? NULL : request->labels, samples, files);
    if (labels && files->label_count == 0) {
        files->labels[files->label_count++] = labels;
    }
    files->ignored = find_twin(listing, samples);
    /* `label`, or a stored schema, may also name a column of the samples. */
    if (files->label_count || samples->content != CAPUTO_CONTENT_SAMPLES ||
        request->use == CAPUTO_TO_PREDICT || request->stored.text ||
        (request->labels && *request->labels)) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(check_unusable(listing, wanted.role, 0, error));
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "%s has no labels file beside it; add one with the same name but 'labels' "
                       "for 'images', or name the array with `label`",
                       samples->source.path);
}

static caputo_status select_test(const caputo_data_request *request, const caputo_listing *listing,
                                 const caputo_entry *train, caputo_split_files *files,
                                 caputo_error *error) {
    for (caputo_file_role role = CAPUTO_ROLE_TEST; role <= CAPUTO_ROLE_VALIDATION; role++) {
        wanted_file wanted = {.content = train->content, .role = role, .key = train->naming.key};
        const caputo_entry *found = find_companion(listing, wanted);
        if (found) {
            return select_split(request, listing, found, files, error);
        }
        CAPUTO_TRY(check_absent(listing, wanted, error));
    }
    return CAPUTO_OK;
}

static caputo_status fail_for_nothing(const caputo_listing *listing, const char *path,
                                      caputo_error *error) {
    const caputo_entry *suspect = NULL;
    for (const caputo_entry *entry = listing->first; entry; entry = entry->next) {
        if (entry->content == CAPUTO_CONTENT_UNUSABLE &&
            (!suspect || (entry->naming.says_data && !suspect->naming.says_data))) {
            suspect = entry;
        }
    }
    if (suspect && suspect->naming.says_data) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s", suspect->objection);
    }
    return CAPUTO_FAIL(
        error, CAPUTO_ERROR_DATA,
        "%s holds no IDX images, CIFAR batches, CSV table or NumPy samples%s%s", path,
        suspect ? ": " : "; name the data's folder or file, and unpack an archive of pictures",
        suspect ? suspect->objection : "");
}

static caputo_status fail_for_two(const char *path, const caputo_entry *one,
                                  const caputo_entry *other, caputo_error *error) {
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "%s holds more than one data set, such as %s and %s; name the folder or "
                       "the training file of one",
                       path, one->source.path, other->source.path);
}

/* The file that decides which set is read. Arrays go before tables, being the faster copy where a
 * download has both. */
static caputo_status find_anchor(const caputo_listing *listing, const char *path,
                                 const caputo_entry **anchor, caputo_error *error) {
    static const wanted_file preferences[] = {
        {.content = CAPUTO_CONTENT_SAMPLES, .role = CAPUTO_ROLE_TRAIN},
        {.content = CAPUTO_CONTENT_TABLE, .role = CAPUTO_ROLE_TRAIN},
        {.content = CAPUTO_CONTENT_CIFAR_100, .role = CAPUTO_ROLE_TRAIN},
        {.content = CAPUTO_CONTENT_SAMPLES, .role = CAPUTO_ROLE_NONE},
        {.content = CAPUTO_CONTENT_TABLE, .role = CAPUTO_ROLE_NONE},
        {.content = CAPUTO_CONTENT_SAMPLES, .role = CAPUTO_ROLE_TEST},
        {.content = CAPUTO_CONTENT_TABLE, .role = CAPUTO_ROLE_TEST},
        {.content = CAPUTO_CONTENT_CIFAR_100, .role = CAPUTO_ROLE_TEST},
    };
    const caputo_entry *batch = listing->first;
    while (batch && batch->content != CAPUTO_CONTENT_CIFAR) {
        batch = batch->next;
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(preferences); i++) {
        const bool is_training = preferences[i].role == CAPUTO_ROLE_TRAIN;
        if (batch && !is_training) {
            *anchor = batch;
            return CAPUTO_OK;
        }
        const caputo_entry *rival = NULL;
        *anchor = find(listing, preferences[i], &rival);
        if (*anchor && (rival || batch)) {
            return fail_for_two(path, *anchor, rival ? rival : batch, error);
        }
        if (*anchor) {
            const wanted_file train = {.content = (*anchor)->content, .role = CAPUTO_ROLE_TRAIN};
            return is_training ? CAPUTO_OK : check_absent(listing, train, error);
        }
    }
    return fail_for_nothing(listing, path, error);
}

static caputo_status anchor_at_named(const caputo_listing *listing, const caputo_entry **anchor,
                                     caputo_error *error) {
    const caputo_entry *named = listing->named;
    *anchor = named;
    if (named->content == CAPUTO_CONTENT_UNUSABLE) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s", named->objection);
    }
    if (named->content == CAPUTO_CONTENT_LABELS || named->is_label_table) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s holds only labels; name the images file or its folder",
                           named->source.path);
    }
    return CAPUTO_OK;
}

static void find_class_names(const caputo_listing *listing, caputo_selection *selection) {
    static const char *const names[] = {"coarse" CAPUTO_CIFAR_NAMES, "fine" CAPUTO_CIFAR_NAMES};
    for (const caputo_entry *entry = listing->first; entry; entry = entry->next) {
        for (size_t task = 0; task < CAPUTO_COUNT_OF(names); task++) {
            if (strstr(entry->name, names[task])) {
                selection->class_names[task] = &entry->source;
            }
        }
    }
}

caputo_status caputo_select(const caputo_data_request *request, const caputo_listing *listing,
                            const char *path, caputo_selection *selection, caputo_error *error) {
    const caputo_entry *anchor = NULL;
    mark_labels(request->labels, listing);
    CAPUTO_TRY(listing->named ? anchor_at_named(listing, &anchor, error)
                              : find_anchor(listing, path, &anchor, error));
    *selection = (caputo_selection){.content = anchor->content};
    if (anchor->content == CAPUTO_CONTENT_CIFAR) {
        return select_cifar(listing, path, anchor->naming.key, selection, error);
    }
    find_class_names(listing, selection);
    CAPUTO_TRY(select_split(request, listing, anchor, &selection->train, error));
    const caputo_file_role role = anchor->naming.role;
    if (role == CAPUTO_ROLE_TRAIN || (role == CAPUTO_ROLE_NONE && !listing->named)) {
        return select_test(request, listing, anchor, &selection->test, error);
    }
    return CAPUTO_OK;
}
