#include "data/dataset.h"

#include "data/array.h"
#include "data/assemble.h"
#include "data/fetch.h"
#include "data/overlay.h"
#include "data/selection.h"
#include "data/table.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static caputo_status read_split(caputo_content content, const caputo_split_files *files,
                                caputo_part *part, caputo_error *error) {
    if (files->count == 0) {
        return CAPUTO_OK;
    }
    return content == CAPUTO_CONTENT_CIFAR
               ? caputo_read_cifar(files->samples, files->count, part, error)
               : caputo_read_arrays(files->samples, files->labels, part, error);
}

static caputo_status read_parts(const caputo_selection *selection,
                                const caputo_data_observer *observer, caputo_part *train,
                                caputo_part *test, caputo_dataset *dataset, caputo_error *error) {
    if (selection->content == CAPUTO_CONTENT_TABLE) {
        return caputo_read_tables(selection, observer, train, test, dataset, error);
    }
    CAPUTO_TRY(read_split(selection->content, &selection->train, train, error));
    return read_split(selection->content, &selection->test, test, error);
}

static caputo_status load_selection(const caputo_data_request *request,
                                    const caputo_selection *selection, caputo_dataset *dataset,
                                    caputo_error *error) {
    caputo_part train = {0};
    caputo_part test = {0};
    caputo_status status = read_parts(selection, &request->observer, &train, &test, dataset, error);
    if (status == CAPUTO_OK) {
        const bool all_test = request->only_evaluates && selection->train.role >= CAPUTO_ROLE_TEST;
        status = caputo_assemble(all_test ? &test : &train, all_test ? &train : &test,
                                 &request->observer, dataset, error);
    }
    caputo_part_free(&train);
    caputo_part_free(&test);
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
}

static caputo_status load_path(const caputo_data_request *request, const char *path,
                               caputo_dataset *dataset, caputo_error *error) {
    caputo_listing listing = {0};
    caputo_selection selection;
    caputo_status status = caputo_list(path, &listing, error);
    if (status == CAPUTO_OK) {
        status = caputo_select(&listing, path, &selection, error);
    }
    if (status == CAPUTO_OK) {
        note_choices(&request->observer, &listing, &selection);
        status = load_selection(request, &selection, dataset, error);
    }
    caputo_listing_free(&listing);
    return status;
}

/* Whether the user has put both splits there, under whatever names. */
static bool holds_both_splits(const char *folder) {
    caputo_listing listing = {0};
    caputo_selection selection;
    const bool holds = caputo_list(folder, &listing, NULL) == CAPUTO_OK &&
                       caputo_select(&listing, folder, &selection, NULL) == CAPUTO_OK &&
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

static caputo_status load_named(const caputo_data_request *request, const caputo_named_set *set,
                                caputo_dataset *dataset, caputo_error *error) {
    char folder[PATH_MAX];
    CAPUTO_TRY(provide(request, set->published, folder, error));
    const caputo_status status = load_path(request, folder, dataset, error);
    if (status == CAPUTO_ERROR_DATA && error) {
        caputo_error_set(error, status, "%s ('caputo data fetch %s' replaces damaged files)",
                         error->message, set->name);
    }
    return status == CAPUTO_OK && set->overlaid ? caputo_overlay(dataset, error) : status;
}

static caputo_status load(const caputo_data_request *request, caputo_dataset *dataset,
                          caputo_error *error) {
    const char *source = request->source;
    const caputo_named_set *set = caputo_find_named_set(source);
    if (set) {
        return load_named(request, set, dataset, error);
    }
    if (!strpbrk(source, "/.") && access(source, F_OK) != 0 && errno == ENOENT) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "'%s' is neither a named data set nor a file or folder; did you mean "
                           "'%s'?",
                           source, caputo_nearest_name(source, caputo_set_names()));
    }
    return load_path(request, source, dataset, error);
}

caputo_status caputo_dataset_load(const caputo_data_request *request, caputo_dataset **dataset,
                                  caputo_error *error) {
    caputo_arena arena = {0};
    caputo_dataset *loaded = CAPUTO_NEW(&arena, caputo_dataset, 1);
    const char *name = caputo_arena_print(&arena, "%s", request->source);
    caputo_status status = caputo_arena_check(&arena, "a data set", error);
    *dataset = NULL;
    if (status != CAPUTO_OK) {
        caputo_arena_free(&arena);
        return status;
    }
    *loaded = (caputo_dataset){.arena = arena, .name = name};
    status = load(request, loaded, error);
    if (status == CAPUTO_OK) {
        *dataset = loaded;
    } else {
        caputo_dataset_destroy(loaded);
    }
    return status;
}

void caputo_dataset_destroy(caputo_dataset *dataset) {
    if (!dataset) {
        return;
    }
    for (size_t i = 0; i < CAPUTO_COUNT_OF(dataset->storage); i++) {
        free(dataset->storage[i]);
    }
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
