/* PNG and JPEG pictures with a folder for each class, alone or under train/ and test/. */
#ifndef CAPUTO_DATA_PICTURES_FOLDER_H
#define CAPUTO_DATA_PICTURES_FOLDER_H

#include "data/naming.h"
#include "data/note.h"
#include "data/part.h"

/* Whether the path is a picture, or a folder whose data is pictures and not some other files that
 * have a few plots beside them. */
bool caputo_is_picture_folder(const char *path);

typedef struct caputo_picture_request {
    const char *path;
    int shape[3];    /* channels, rows and columns; all 0 to let the training pictures choose */
    bool unlabelled; /* to predict: every picture is taken, and folders mean nothing */
    const caputo_data_observer *observer;
} caputo_picture_request;

/* Each part has the column "file" and, unless unlabelled, "label". Its values are bytes or, if some
 * picture has 16 bits, floats from 0 to 255. With only one split to be found it is `train`, and
 * *role says what its folder is named as. */
caputo_status caputo_read_picture_folder(const caputo_picture_request *request, caputo_part *train,
                                         caputo_part *test, caputo_file_role *role,
                                         caputo_error *error);

#endif
