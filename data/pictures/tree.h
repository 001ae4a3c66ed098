/* The pictures under a folder, and what its subfolders say of their splits and classes. */
#ifndef CAPUTO_DATA_PICTURES_TREE_H
#define CAPUTO_DATA_PICTURES_TREE_H

#include "data/naming.h"
#include "data/note.h"

#include <stddef.h>

enum {
    CAPUTO_MAX_PICTURE_FILES = 2000000, /* files and folders of any kind */
    CAPUTO_MAX_PICTURE_DEPTH = 12
};

/* A run of the tree's pictures. */
typedef struct caputo_picture_list {
    char **names; /* from the root, in natural order by folder */
    size_t count;
    size_t skip;    /* the length of the folders that all the names start with */
    size_t classes; /* folders below those; 0 for pictures without labels */
    caputo_file_role role;
} caputo_picture_list;

/* Starts as {0}, and is freed whatever happens. */
typedef struct caputo_picture_tree {
    const char *root;
    caputo_picture_list all;
    size_t capacity, visited;
    size_t strays; /* files that are neither pictures nor hidden */
    char first_stray[256];
} caputo_picture_tree;

caputo_status caputo_picture_tree_list(const char *root, caputo_picture_tree *tree,
                                       caputo_error *error);
void caputo_picture_tree_free(caputo_picture_tree *tree);

/* With only one split to be found, it is `train`, whatever its role. */
caputo_status caputo_picture_tree_split(const caputo_picture_tree *tree,
                                        const caputo_data_observer *observer,
                                        caputo_picture_list *train, caputo_picture_list *test,
                                        caputo_error *error);

/* The folder below list->skip that a picture is in, or "". */
enum {
    CAPUTO_FOLDER_NAME = 256
};
const char *caputo_picture_folder(const caputo_picture_list *list, size_t index,
                                  char name[CAPUTO_FOLDER_NAME]);

#endif
