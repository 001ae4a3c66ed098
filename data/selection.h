/* Which of the listed files make up the data set. */
#ifndef CAPUTO_DATA_SELECTION_H
#define CAPUTO_DATA_SELECTION_H

#include "data/cifar.h"
#include "data/listing.h"
#include "data/request.h"

typedef struct caputo_split_files {
    caputo_file_role role;
    size_t count; /* of `samples`: 0 for a split that is absent, above 1 only for CIFAR-10 */
    caputo_source samples[CAPUTO_CIFAR_BATCHES];
    size_t label_count; /* 0 if they are stored with the samples; above 1 only for arrays */
    const caputo_entry *labels[CAPUTO_MAX_TASKS];
    const char *ignored; /* another file that is named like `samples`, or NULL */
} caputo_split_files;

typedef struct caputo_selection {
    caputo_content content;
    /* With only one split to be found, it is `train`, whatever its role. */
    caputo_split_files train, test;
    const caputo_source *class_names[2]; /* CIFAR-100's, coarse and fine; NULL where missing */
} caputo_selection;

/* `path` is what was listed. The arrays that the request names as labels become so in the listing.
 */
caputo_status caputo_select(const caputo_data_request *request, const caputo_listing *listing,
                            const char *path, caputo_selection *selection, caputo_error *error);

#endif
