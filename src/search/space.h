/* The designs that a search chooses among, with their costs. A space knows no errors. */
#ifndef CAPUTO_SEARCH_SPACE_H
#define CAPUTO_SEARCH_SPACE_H

#include "core/arena.h"
#include "core/random.h"

enum {
    CAPUTO_MAX_DIMENSIONS = 32,
    CAPUTO_MAX_LEVELS = 65000, /* values of one dimension */
    CAPUTO_MAX_WORDS = 16, /* a table's column of more is a name, which says nothing of the error */
    CAPUTO_MAX_FEATURES = 96,
    CAPUTO_MAX_LISTED = 250000, /* designs of a table, or of a space that can be exhausted */
    CAPUTO_ABSENT = UINT16_MAX  /* the level of a layer that a design does not have */
};

/* An index into each dimension's values. Unused dimensions are 0, so designs compare as bytes. */
typedef struct caputo_design {
    uint16_t levels[CAPUTO_MAX_DIMENSIONS];
} caputo_design;

typedef struct caputo_dimension {
    const char *name;
    size_t count;
    const char **texts; /* [count] */
    double *values;     /* [count], rising; NULL for words */
    /* Dimensions that are absent together share a group, from 1. Group 0 is always present. */
    int group;

    /* From caputo_space_lay_out. */
    double *positions;     /* [count] from 0 to 1, on a log scale if the values are positive */
    size_t feature, width; /* its place in a point */
} caputo_dimension;

typedef struct caputo_candidate {
    caputo_design design;
    double cost;
    size_t row; /* in the space's list, if it has one */
} caputo_candidate;

typedef struct caputo_space {
    caputo_arena arena;
    const char *name;
    size_t dimension_count;
    caputo_dimension dimensions[CAPUTO_MAX_DIMENSIONS];
    int group_count;

    /* A point is a design relaxed: the coordinates, which a descent may move, and then marks for
     * words and for the groups that are present. */
    size_t coordinate_count, feature_count;

    /* A table, or a grid that is small enough, lists its designs. Otherwise `count` is 0. */
    size_t count;
    caputo_candidate *list; /* in the order of caputo_design_compare */
    double *points;         /* [count][feature_count] */
    size_t family_count;    /* runs of designs that lack the same dimensions */
    size_t *families;       /* [family_count + 1] where each starts */

    /* A space that is not a table holds every combination of values that this accepts. Its groups
     * nest: a design that has one has those before it too. */
    bool (*price)(const struct caputo_space *space, const caputo_design *design, double *cost);
    /* NULL, or marks what a design does not use as absent. Such a space has no list. */
    void (*drop_unused)(const struct caputo_space *space, caputo_design *design);
    const void *owner;   /* for those two */
    bool measures_costs; /* so a design's cost is NaN until it has been tried */
} caputo_space;

/* For whatever builds a space: lay it out once the dimensions are set, and index it once
 * `list` is filled. Indexing sets each `row`. */
caputo_status caputo_space_lay_out(caputo_space *space, caputo_error *error);
caputo_status caputo_space_index(caputo_space *space, caputo_error *error);

/* In place of indexing, for a space with a `price`: lists its designs, if they are few enough. */
caputo_status caputo_space_list(caputo_space *space, caputo_error *error);

/* The design that has the first `groups` groups, with every value at its first level. */
caputo_design caputo_space_first(const caputo_space *space, int groups);

void caputo_space_free(caputo_space *space);

/* Shallow designs first. */
int caputo_design_compare(const caputo_design *a, const caputo_design *b);

/* Sets the cost and row of candidate->design. False if the space does not hold it. */
bool caputo_space_admit(const caputo_space *space, caputo_candidate *candidate);

/* Any design, each as likely as the next or, if `balanced`, each depth as likely as the next. False
 * if none was found. */
bool caputo_space_draw(const caputo_space *space, bool balanced, caputo_random *random,
                       caputo_candidate *candidate);

/* Whether drawing finds no design. */
bool caputo_space_is_empty(const caputo_space *space);

void caputo_space_relax(const caputo_space *space, const caputo_design *design, double *point);

/* The nearest values to a point, which need not be a design of the space. */
caputo_design caputo_space_round(const caputo_space *space, const double *point);

/* "" where the dimension is absent. */
const char *caputo_design_text(const caputo_space *space, const caputo_design *design,
                               size_t dimension);

#endif
