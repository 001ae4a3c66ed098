#include "data/dataset.h"

#include "data/array.h"
#include "data/assemble.h"
#include "data/fetch.h"
#include "data/frame.h"
#include "data/overlay.h"
#include "data/pictures/folder.h"
#include "data/selection.h"
#include "data/table.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* IDX files and savez's arr_1 give no name, and y_train has the name y. */
static const char *name_labels(const caputo_entry *entry, caputo_arena *arena) {
    if (entry->label) {
        const int length = (int)caputo_parse_label(entry->label, &(char){0});
        return caputo_arena_print(arena, "%.*s", length, entry->label);
    }
    const char *slash = strrchr(entry->name, '/');
    const char *name = slash ? slash + 1 : entry->name;
    const char *end = strstr(name, ".npy");
    if (!end || strncmp(name, "arr_", strlen("arr_")) == 0) {
        return "";
    }
    return caputo_read_name(name).role == CAPUTO_ROLE_NONE
               ? caputo_arena_print(arena, "%.*s", (int)(end - name), name)
           : *name == 'y' || *name == 'Y' ? "y"
                                          : "";
}

static caputo_status read_split(const caputo_schema *schema, bool predicts,
                                const caputo_selection *selection, const caputo_split_files *files,
                                caputo_part *part, caputo_error *error) {
    switch (selection->content) {
    case CAPUTO_CONTENT_CIFAR:
        return caputo_read_cifar(files->samples, files->count, part, error);
    case CAPUTO_CONTENT_CIFAR_100:
        return caputo_read_cifar_100(files->samples, selection->class_names, part, error);
    case CAPUTO_CONTENT_TABLE:
        return caputo_read_table(files->samples,
                                 files->label_count ? &files->labels[0]->source : NULL, schema,
                                 predicts, part, error);
    default:
        CAPUTO_TRY(caputo_read_samples(files->samples, part, error));
        for (size_t i = 0; !predicts && i < files->label_count; i++) {
            const char *name = name_labels(files->labels[i], &part->arena);
            CAPUTO_TRY(caputo_part_check(part, error));
            CAPUTO_TRY(caputo_read_labels(&files->labels[i]->source, name, part, error));
        }
        return CAPUTO_OK;
    }
}

/* `role` is the first part's. */
static caputo_status finish(caputo_data_request request, caputo_status status,
                            caputo_file_role role, caputo_part parts[2], caputo_dataset *dataset,
                            caputo_error *error) {
    request.is_whole |= request.use == CAPUTO_TO_PREDICT ||
                        (request.use == CAPUTO_TO_EVALUATE && role >= CAPUTO_ROLE_TEST);
    status = status == CAPUTO_OK ? caputo_assemble(&request, parts, dataset, error) : status;
    caputo_part_free(&parts[0]);
    caputo_part_free(&parts[1]);
    return status;
}

static void note_choices(const caputo_data_observer *observer, const caputo_listing *listing,
                         const caputo_selection *selection) {
    const caputo_split_files *const splits[] = {&selection->train, &selection->test};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(splits); i++) {
        if (splits[i]->ignored) {
            caputo_data_note(observer, "%s is taken for a copy of %s, and is not read",
                             splits[i]->ignored, splits[i]->samples[0].path);
        }
    }
    if (selection->test.count && (listing->named || selection->test.role > CAPUTO_ROLE_TEST)) {
        caputo_data_note(observer, "the test split is %s", selection->test.samples[0].path);
    }
    const caputo_entry *labels = selection->train.labels[0];
    for (const caputo_entry *entry = listing->first; labels && entry; entry = entry->next) {
        const char *end = strrchr(labels->source.path, '(');
        if (entry->content == CAPUTO_CONTENT_LABELS && entry != labels && !labels->label &&
            entry->naming.role == labels->naming.role && end &&
            strncmp(entry->source.path, labels->source.path, (size_t)(end - labels->source.path)) ==
                0) {
            caputo_data_note(observer, "%s is not used; `label` makes an array a task",
                             entry->source.path);
        }
    }
}

/* To predict, it reads the file that the user named, or else the test split if there is one. */
static caputo_status load_selection(const caputo_data_request *request,
                                    const caputo_listing *listing, caputo_selection *selection,
                                    caputo_dataset *dataset, caputo_error *error) {
    const bool predicts = request->use == CAPUTO_TO_PREDICT;
    if (predicts && selection->test.count && !listing->named) {
        selection->train = selection->test;
        caputo_data_note(&request->observer, "the rows to predict are those of %s",
                         selection->test.samples[0].path);
    }
    if (!predicts) {
        note_choices(&request->observer, listing, selection);
    }
    caputo_part parts[2] = {{0}};
    caputo_status status =
        read_split(&dataset->schema, predicts, selection, &selection->train, parts, error);
    if (status == CAPUTO_OK && selection->test.count && !predicts) {
        status = read_split(&dataset->schema, false, selection, &selection->test, &parts[1], error);
    }
    return finish(*request, status, selection->train.role, parts, dataset, error);
}

static caputo_status load_path(const caputo_data_request *request, const char *path,
                               caputo_dataset *dataset, caputo_error *error) {
    caputo_listing listing = {0};
    caputo_selection selection;
    caputo_status status = caputo_list(path, &listing, error);
    if (status == CAPUTO_OK) {
        status = caputo_select(request, &listing, path, &selection, error);
    }
    if (status == CAPUTO_OK) {
        status = load_selection(request, &listing, &selection, dataset, error);
    }
    caputo_listing_free(&listing);
    return status;
}

/* The pictures are brought to the shape that the weights take, or else to that of "shape". */
static caputo_status load_pictures(const caputo_data_request *request, caputo_dataset *dataset,
                                   caputo_error *error) {
    const caputo_schema *schema = &dataset->schema;
    caputo_picture_request pictures = {.path = request->source,
                                       .unlabelled = request->use == CAPUTO_TO_PREDICT,
                                       .observer = &request->observer};
    if (schema->shape[0] * schema->shape[1] > 1) {
        memcpy(pictures.shape, schema->shape, sizeof pictures.shape);
    } else if (request->shape && strcmp(request->shape, "flat") != 0) {
        caputo_read_shape(request->shape, pictures.shape);
    }
    caputo_part parts[2] = {{0}};
    caputo_file_role role = CAPUTO_ROLE_NONE;
    const caputo_status status =
        caputo_read_picture_folder(&pictures, &parts[0], &parts[1], &role, error);
    parts[0].holds_pictures = parts[1].holds_pictures = true;
    return finish(*request, status, role, parts, dataset, error);
}

/* Whether the user has put both splits there, under whatever names. */
static bool holds_both_splits(const char *folder) {
    caputo_listing listing = {0};
    caputo_selection selection;
    const bool holds =
        caputo_list(folder, &listing, NULL) == CAPUTO_OK &&
        caputo_select(&(caputo_data_request){0}, &listing, folder, &selection, NULL) == CAPUTO_OK &&
        selection.test.count > 0;
    caputo_listing_free(&listing);
    return holds;
}

static caputo_status provide(const caputo_data_request *request, const caputo_published_set *set,
                             char folder[PATH_MAX], caputo_error *error) {
    if (caputo_locate_set(set, request->data_dir, folder)) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(caputo_set_folder(set, request->data_dir, folder, error));
    if (holds_both_splits(folder)) {
        return CAPUTO_OK;
    }
    if (request->fetches) {
        return caputo_fetch(set, folder, &request->observer, error);
    }
    char path[PATH_MAX];
    const caputo_published_file *missing = set->files;
    while (missing[1].name && caputo_locate_file(folder, missing->name, path)) {
        missing++;
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                       "%s: %s is missing from %s; run 'caputo data fetch %s', or put the set's "
                       "files there",
                       request->source, missing->name, folder, request->source);
}

static caputo_status load_overlaid(const caputo_data_request *request, const char *folder,
                                   caputo_dataset *dataset, caputo_error *error) {
    const caputo_data_request plain = {
        .source = request->source, .observer = request->observer, .is_named = true};
    caputo_dataset *single = NULL;
    caputo_part parts[2] = {{0}};
    CAPUTO_TRY(caputo_dataset_create(&plain, &single, error));
    caputo_status status = load_path(&plain, folder, single, error);
    status = status == CAPUTO_OK ? caputo_overlay(single, parts, error) : status;
    if (request->use == CAPUTO_TO_PREDICT) {
        caputo_part_free(&parts[0]);
        parts[0] = parts[1];
        parts[1] = (caputo_part){0};
    }
    status = finish(*request, status, CAPUTO_ROLE_TRAIN, parts, dataset, error);
    caputo_dataset_destroy(single);
    return status;
}

static caputo_status load_named(caputo_data_request request, const caputo_named_set *set,
                                caputo_dataset *dataset, caputo_error *error) {
    char folder[PATH_MAX];
    request.is_named = true;
    CAPUTO_TRY(provide(&request, set->published, folder, error));
    const caputo_status status = set->overlaid ? load_overlaid(&request, folder, dataset, error)
                                               : load_path(&request, folder, dataset, error);
    /* With weights, the fault is more likely that they are for other data. */
    if (status == CAPUTO_ERROR_DATA && error && !request.stored.path) {
        caputo_error_set(error, status, "%s ('caputo data fetch %s' replaces damaged files)",
                         error->message, set->name);
    }
    return status;
}

static caputo_status load(const caputo_data_request *request, caputo_dataset *dataset,
                          caputo_error *error) {
    const char *source = request->source;
    const caputo_named_set *set = caputo_find_named_set(source);
    if (set) {
        return load_named(*request, set, dataset, error);
    }
    if (!strpbrk(source, "/.") && access(source, F_OK) != 0 && errno == ENOENT) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "'%s' is neither a named data set nor a file or folder; did you mean "
                           "'%s'?",
                           source, caputo_nearest_name(source, caputo_set_names()));
    }
    return caputo_is_picture_folder(source) ? load_pictures(request, dataset, error)
                                            : load_path(request, source, dataset, error);
}

static caputo_status keep_if_sound(caputo_status status, caputo_dataset **dataset) {
    if (status != CAPUTO_OK) {
        caputo_dataset_destroy(*dataset);
        *dataset = NULL;
    }
    return status;
}

caputo_status caputo_dataset_create(const caputo_data_request *request, caputo_dataset **dataset,
                                    caputo_error *error) {
    caputo_arena arena = {0};
    caputo_dataset *made = CAPUTO_NEW(&arena, caputo_dataset, 1);
    const char *name = caputo_arena_print(&arena, "%s", request->source);
    const caputo_status status = caputo_arena_check(&arena, "a data set", error);
    *dataset = NULL;
    if (status != CAPUTO_OK) {
        caputo_arena_free(&arena);
        return status;
    }
    made->arena = arena;
    made->name = name;
    *dataset = made;
    made->schema.is_plain = request->stored.path || caputo_find_named_set(request->source);
    return keep_if_sound(caputo_schema_read(&request->stored, &made->schema, error), dataset);
}

caputo_status caputo_dataset_load(const caputo_data_request *request, caputo_dataset **dataset,
                                  caputo_error *error) {
    CAPUTO_TRY(caputo_dataset_create(request, dataset, error));
    return keep_if_sound(load(request, *dataset, error), dataset);
}

caputo_status caputo_dataset_from_frames(const caputo_data_request *request,
                                         const caputo_frame *train, const caputo_frame *test,
                                         caputo_dataset **dataset, caputo_error *error) {
    CAPUTO_TRY(caputo_dataset_create(request, dataset, error));
    caputo_data_request own = *request;
    own.is_whole = test || request->use != CAPUTO_TO_TRAIN;
    caputo_part parts[2] = {{.path = test ? "the training rows" : "the rows"},
                            {.path = "the test rows"}};
    caputo_status status = caputo_read_frame(train, parts, error);
    if (status == CAPUTO_OK && test && test->count > 0) {
        status = caputo_read_frame(test, &parts[1], error);
    }
    return keep_if_sound(finish(own, status, CAPUTO_ROLE_NONE, parts, *dataset, error), dataset);
}

void caputo_dataset_destroy(caputo_dataset *dataset) {
    if (!dataset) {
        return;
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(dataset->storage); i++) {
        free(dataset->storage[i]);
    }
    caputo_arena_free(&dataset->schema.arena);
    caputo_arena_free(&dataset->arena);
}

caputo_status caputo_dataset_fetch(const caputo_data_request *request, char folder[PATH_MAX],
                                   caputo_error *error) {
    size_t index = 0;
    CAPUTO_TRY(caputo_parse_name("data set", request->source, caputo_set_names(), &index, error));
    const caputo_published_set *set = caputo_find_named_set(request->source)->published;
    if (!caputo_locate_set(set, request->data_dir, folder)) {
        CAPUTO_TRY(caputo_set_folder(set, request->data_dir, folder, error));
    }
    return caputo_fetch(set, folder, &request->observer, error);
}
