/* What is wanted of a data set. */
#ifndef CAPUTO_DATA_REQUEST_H
#define CAPUTO_DATA_REQUEST_H

#include "data/note.h"
#include "data/schema.h"

typedef enum caputo_data_use {
    CAPUTO_TO_TRAIN,
    CAPUTO_TO_EVALUATE, /* there is only a test split */
    CAPUTO_TO_PREDICT   /* likewise, with every row and no labels */
} caputo_data_use;

typedef struct caputo_data_request {
    const char *source;   /* a set's name, or the path of a folder or file */
    const char *data_dir; /* NULL: CAPUTO_DATA, else the XDG cache */
    bool fetches;         /* download a named set that is missing */
    caputo_data_observer observer;
    caputo_data_use use;

    /* The settings of these names. A list is NULL, or ends with NULL. */
    const char *const *labels, *const *features, *const *ignored, *const *missing;
    const char *scale, *shape, *validation, *train_size;

    caputo_stored_schema stored;

    /* Set by whoever found the rows. */
    bool is_named;
    bool is_whole; /* nothing is held out of a lone split */
} caputo_data_request;

/* The setting "scale". */
typedef struct caputo_scale {
    enum {
        CAPUTO_SCALE_AUTO,
        CAPUTO_SCALE_NONE,
        CAPUTO_SCALE_STANDARD,
        CAPUTO_SCALE_GIVEN
    } kind;
    double mean[CAPUTO_MAX_CHANNELS], deviation[CAPUTO_MAX_CHANNELS];
} caputo_scale;

caputo_status caputo_parse_scale(const char *text, int channels, caputo_scale *scale,
                                 caputo_error *error);

/* Splits "NAME:class" or "NAME:number". Returns the name's length, and sets *kind to 'c', 'n' or 0.
 */
size_t caputo_parse_label(const char *label, char *kind);

#endif
