/* What a file's name says of its place in a data set. Content cannot tell these things. */
#ifndef CAPUTO_DATA_NAMING_H
#define CAPUTO_DATA_NAMING_H

#include <stdbool.h>

typedef enum caputo_file_role {
    CAPUTO_ROLE_NONE,
    CAPUTO_ROLE_TRAIN,
    CAPUTO_ROLE_TEST,
    CAPUTO_ROLE_VALIDATION
} caputo_file_role;

typedef struct caputo_naming {
    caputo_file_role role;
    bool says_labels;
    bool says_table; /* .csv or .tsv */
    bool says_array; /* idx, ubyte or npy */
    bool says_data;  /* has a word that only data files have, such as ubyte or csv */
    bool says_other; /* ends as code or documents do, or is a competition's sample answer */
    bool says_batch;
    int batch; /* the number after "batch", or 0 */
    /* The words that are left. Files of one set share it:
     * EMNIST/emnist-digits-test-labels-idx1-ubyte and
     * EMNIST/emnist-digits-train-images-idx3-ubyte.gz both have "emnist emnist digits ". */
    char key[160];
} caputo_naming;

/* `name` is a path from the folder that the user named. */
caputo_naming caputo_read_name(const char *name);

/* Whether a word of the name, in lower case, is in `list`, which has a space on either side of
 * each.
 */
bool caputo_name_has_word(const char *name, const char *list);

#endif
