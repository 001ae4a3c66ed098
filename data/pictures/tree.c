#include "data/pictures/tree.h"

#include "core/file.h"
#include "core/limits.h"
#include "core/natural.h"
#include "data/archive.h"
#include "data/part.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

/* ---- Listing ---- */

static bool has_picture_suffix(const char *name) {
    static const char *const suffixes[] = {".png", ".jpg", ".jpeg", ".jpe", ".jfif"};
    const char *suffix = strrchr(name, '.');
    bool found = false;
    for (size_t i = 0; suffix && i < CAPUTO_COUNT_OF(suffixes); i++) {
        found |= strcasecmp(suffix, suffixes[i]) == 0;
    }
    return found;
}

static caputo_status add_picture(caputo_picture_tree *tree, const char *name, caputo_error *error) {
    caputo_picture_list *all = &tree->all;
    if (all->count == tree->capacity) {
        void *names = (void *)all->names;
        CAPUTO_TRY(caputo_resize(&names, 2 * all->count + 64, sizeof(char *), tree->root, error));
        all->names = (char **)names;
        tree->capacity = 2 * all->count + 64;
    }
    all->names[all->count] = strdup(name);
    if (!all->names[all->count]) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for %s", tree->root);
    }
    all->count++;
    return CAPUTO_OK;
}

static caputo_status list_folder(caputo_picture_tree *tree, const char *folder, int depth,
                                 caputo_error *error);

static caputo_status list_child(caputo_picture_tree *tree, const char *folder, const char *child,
                                int depth, caputo_error *error) {
    if (++tree->visited > CAPUTO_MAX_PICTURE_FILES || depth > CAPUTO_MAX_PICTURE_DEPTH) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s is past the limit of %d files and %d levels of folders, in %.200s; "
                           "use a part of it, or remove a link that leads in a circle",
                           tree->root, CAPUTO_MAX_PICTURE_FILES, CAPUTO_MAX_PICTURE_DEPTH, folder);
    }
    char name[PATH_MAX];
    char path[PATH_MAX];
    struct stat about;
    CAPUTO_TRY(caputo_join_path(name, folder, child, error));
    CAPUTO_TRY(caputo_join_path(path, tree->root, name, error));
    /* A dangling link is listed, so that reading it names it. */
    const bool exists = stat(path, &about) == 0;
    if (exists && S_ISDIR(about.st_mode)) {
        return list_folder(tree, name, depth + 1, error);
    }
    if (has_picture_suffix(child) && (!exists || S_ISREG(about.st_mode))) {
        return add_picture(tree, name, error);
    }
    if (tree->strays++ == 0 || strcmp(name, tree->first_stray) < 0) {
        snprintf(tree->first_stray, sizeof tree->first_stray, "%.255s", name);
    }
    return CAPUTO_OK;
}

static bool is_hidden(const char *name) {
    return *name == '.' || caputo_is_hidden(name) || strcasecmp(name, "Thumbs.db") == 0 ||
           strcasecmp(name, "desktop.ini") == 0 || strcmp(name, "@eaDir") == 0 ||
           strcmp(name, "lost+found") == 0;
}

static caputo_status list_folder(caputo_picture_tree *tree, const char *folder, int depth,
                                 caputo_error *error) {
    char path[PATH_MAX];
    CAPUTO_TRY(caputo_join_path(path, tree->root, folder, error));
    DIR *stream = opendir(path);
    if (!stream) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "cannot read %s: %s", path, strerror(errno));
    }
    /* The rest is listed after a failure too, so that it is known whether there are pictures. */
    caputo_status status = CAPUTO_OK;
    for (const struct dirent *child; status != CAPUTO_ERROR_DATA && (child = readdir(stream));) {
        const caputo_status listed = is_hidden(child->d_name)
                                         ? CAPUTO_OK
                                         : list_child(tree, folder, child->d_name, depth, error);
        status = listed == CAPUTO_OK ? status : listed;
    }
    closedir(stream);
    return status;
}

/* Part by part, so that a folder's pictures stay together. */
static int by_path(const void *first, const void *second) {
    const char *names[] = {*(char *const *)first, *(char *const *)second};
    for (;;) {
        char parts[2][CAPUTO_FOLDER_NAME];
        int folders[2];
        for (int i = 0; i < 2; i++) {
            const size_t length = strcspn(names[i], "/");
            *(char *)mempcpy(parts[i], names[i], length < NAME_MAX ? length : NAME_MAX) = '\0';
            folders[i] = names[i][length] == '/';
            names[i] += length + 1;
        }
        const int order = folders[0] != folders[1] ? folders[0] - folders[1]
                                                   : caputo_natural_order(parts[0], parts[1]);
        if (order != 0 || !folders[0]) {
            return order;
        }
    }
}

caputo_status caputo_picture_tree_list(const char *root, caputo_picture_tree *tree,
                                       caputo_error *error) {
    tree->root = root;
    CAPUTO_TRY(list_folder(tree, "", 0, error));
    if (tree->all.count > 0) {
        qsort((void *)tree->all.names, tree->all.count, sizeof(char *), by_path);
    }
    return CAPUTO_OK;
}

void caputo_picture_tree_free(caputo_picture_tree *tree) {
    for (size_t i = 0; i < tree->all.count; i++) {
        free(tree->all.names[i]);
    }
    free((void *)tree->all.names);
}

/* ---- Splits and classes ---- */

const char *caputo_picture_folder(const caputo_picture_list *list, size_t index,
                                  char name[CAPUTO_FOLDER_NAME]) {
    const char *rest = list->names[index] + list->skip;
    const size_t length = strcspn(rest, "/");
    snprintf(name, CAPUTO_FOLDER_NAME, "%.*s", rest[length] ? (int)length : 0, rest);
    return name;
}

/* Takes from *rest the pictures of its first folder, or its loose ones, which come first. */
static caputo_picture_list take_folder(caputo_picture_list *rest, char name[CAPUTO_FOLDER_NAME]) {
    char other[CAPUTO_FOLDER_NAME];
    caputo_picture_folder(rest, 0, name);
    caputo_picture_list inside = {.names = rest->names,
                                  .skip = rest->skip + strlen(name) + (*name != '\0'),
                                  .role = caputo_read_name(name).role};
    while (inside.count < rest->count &&
           strcmp(name, caputo_picture_folder(rest, inside.count, other)) == 0) {
        inside.count++;
    }
    rest->names += inside.count;
    rest->count -= inside.count;
    return inside;
}

static bool has_folders(const caputo_picture_list *list) {
    return strchr(list->names[list->count - 1] + list->skip, '/') != NULL;
}

/* Passes through folders that only wrap others, as unpacking leaves them, and counts those below.
 * Loose pictures beside folders, such as a preview, belong to no class. */
static caputo_picture_list find_classes(caputo_picture_list list, const char *root,
                                        const caputo_data_observer *observer) {
    char name[CAPUTO_FOLDER_NAME];
    if (!has_folders(&list)) {
        return list;
    }
    if (!*caputo_picture_folder(&list, 0, name)) {
        const caputo_picture_list loose = take_folder(&list, name);
        caputo_data_note(observer, "%s: %zu picture(s) in no class's folder are left out, %s first",
                         root, loose.count, loose.names[0]);
    }
    caputo_picture_list inside = list;
    for (caputo_picture_list rest = list; rest.count > 0; list.classes++) {
        inside = take_folder(&rest, name);
    }
    if (list.classes == 1 && has_folders(&inside)) {
        inside.role = inside.role ? inside.role : list.role;
        return find_classes(inside, root, observer);
    }
    return list;
}

/* A class may be called "train" too. So either all the folders are named as splits, or two are, and
 * one of those holds further folders. */
static caputo_status check_for_splits(const char *root, caputo_picture_list rest, bool *has_splits,
                                      caputo_error *error) {
    char doubtful[CAPUTO_FOLDER_NAME] = "";
    size_t named = 0;
    size_t nested = 0;
    const size_t folders = rest.classes;
    while (folders > 0 && rest.count > 0) {
        char name[CAPUTO_FOLDER_NAME];
        const caputo_picture_list inside = take_folder(&rest, name);
        const bool is_named = inside.role != CAPUTO_ROLE_NONE;
        named += is_named;
        nested += is_named && has_folders(&inside);
        if (is_named && find_classes(inside, root, &(caputo_data_observer){0}).classes > 1) {
            memcpy(doubtful, name, sizeof name);
        }
    }
    *has_splits = folders > 0 && (named == folders || (named > 1 && nested > 0));
    if (!*has_splits && *doubtful) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_DATA,
            "%s: the folder %s may be a split, or a class like those beside it; give "
            "`data` that folder itself, or rename it",
            root, doubtful);
    }
    return CAPUTO_OK;
}

/* Competitions put their unlabelled pictures in test/ or test/images/. */
static bool has_labels_of(const caputo_picture_list *test, caputo_picture_list train) {
    char own[CAPUTO_FOLDER_NAME];
    char name[CAPUTO_FOLDER_NAME];
    bool found = test->classes > 1;
    while (test->classes == 1 && !found && train.count > 0) {
        take_folder(&train, name);
        found = strcmp(name, caputo_picture_folder(test, 0, own)) == 0;
    }
    return found;
}

static caputo_status choose_splits(const char *root, caputo_picture_list rest,
                                   const caputo_data_observer *observer, caputo_picture_list *train,
                                   caputo_picture_list *test, caputo_error *error) {
    caputo_picture_list splits[CAPUTO_ROLE_VALIDATION + 1] = {{0}};
    char names[CAPUTO_ROLE_VALIDATION + 1][CAPUTO_FOLDER_NAME];
    while (rest.count > 0) {
        char name[CAPUTO_FOLDER_NAME];
        const caputo_picture_list inside = take_folder(&rest, name);
        if (inside.role == CAPUTO_ROLE_NONE) {
            caputo_data_note(observer, "%s: the folder %s is no split, and is not read", root,
                             name);
        } else if (splits[inside.role].count > 0) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "%s: the folders %s and %s are named as the same split; rename or "
                               "move one",
                               root, names[inside.role], name);
        } else {
            splits[inside.role] = find_classes(inside, root, observer);
            memcpy(names[inside.role], name, sizeof name);
        }
    }
    for (caputo_file_role role = CAPUTO_ROLE_TRAIN; role <= CAPUTO_ROLE_VALIDATION; role++) {
        if (splits[role].count == 0) {
            continue;
        }
        if (train->count == 0) {
            *train = splits[role];
        } else if (test->count == 0 && has_labels_of(&splits[role], *train)) {
            *test = splits[role];
            caputo_data_note(observer, "%s: the test split is the folder %s", root, names[role]);
        } else {
            caputo_data_note(observer, "%s: the folder %s is not read, as %s", root, names[role],
                             test->count ? "there is a test split"
                                         : "it has no folders of classes");
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_picture_tree_split(const caputo_picture_tree *tree,
                                        const caputo_data_observer *observer,
                                        caputo_picture_list *train, caputo_picture_list *test,
                                        caputo_error *error) {
    *train = *test = (caputo_picture_list){0};
    char real[PATH_MAX];
    caputo_picture_list all = tree->all;
    all.role = realpath(tree->root, real) ? caputo_read_name(strrchr(real, '/')).role : all.role;
    all = find_classes(all, tree->root, observer);
    bool has_splits = false;
    CAPUTO_TRY(check_for_splits(tree->root, all, &has_splits, error));
    if (has_splits) {
        return choose_splits(tree->root, all, observer, train, test, error);
    }
    *train = all;
    return CAPUTO_OK;
}
