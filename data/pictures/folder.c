#include "data/pictures/folder.h"

#include "core/file.h"
#include "core/text.h"
#include "data/pictures/resize.h"
#include "data/pictures/tree.h"
#include "data/selection.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    PLENTY = 20,       /* pictures in classes, beside which a table is taken to describe them */
    SHRUNKEN_SIDE = 64 /* for photographs of all sizes */
};

static const caputo_data_observer silent = {0};

static bool is_file(const char *path) {
    struct stat about;
    return stat(path, &about) == 0 && S_ISREG(about.st_mode);
}

static bool holds_other_data(const char *path, bool beside_plenty) {
    caputo_listing listing = {0};
    caputo_selection selection;
    bool holds = false;
    if (caputo_list(path, &listing, NULL) == CAPUTO_OK) {
        for (const caputo_entry *entry = listing.first; entry; entry = entry->next) {
            holds |= entry->content < CAPUTO_CONTENT_ARCHIVE ||
                     (entry->content == CAPUTO_CONTENT_UNUSABLE && entry->naming.says_data);
        }
    }
    if (holds && beside_plenty) {
        holds = caputo_select(&(caputo_data_request){0}, &listing, path, &selection, NULL) ==
                    CAPUTO_OK &&
                selection.content != CAPUTO_CONTENT_TABLE;
    }
    caputo_listing_free(&listing);
    return holds;
}

bool caputo_is_picture_folder(const char *path) {
    if (is_file(path)) {
        return caputo_is_picture_file(path);
    }
    caputo_picture_tree tree = {0};
    caputo_picture_list train;
    caputo_picture_list test;
    const bool is_plenty =
        caputo_picture_tree_list(path, &tree, NULL) == CAPUTO_OK && tree.all.count >= PLENTY &&
        caputo_picture_tree_split(&tree, &silent, &train, &test, NULL) == CAPUTO_OK &&
        train.classes > 1;
    const bool is_pictures =
        tree.all.count > 0 && (tree.strays == 0 || !holds_other_data(path, is_plenty));
    caputo_picture_tree_free(&tree);
    return is_pictures;
}

/* ---- The headers ---- */

typedef struct reading {
    const caputo_picture_request *request;
    caputo_picture_tree tree;
    caputo_picture_list lists[2];
    caputo_arena arena;
    int *sides[2]; /* each picture's rows and columns, upright */
    int shape[3];
    size_t colour, deep, transparent; /* counts of pictures; the first over the training split */
} reading;

static caputo_status read_picture(const reading *r, const char *name, int least_side,
                                  caputo_picture *picture, caputo_error *error) {
    char path[PATH_MAX];
    CAPUTO_TRY(caputo_join_path(path, r->tree.root, name, error));
    return caputo_picture_read(path, least_side, picture, error);
}

static caputo_status read_headers(reading *r, caputo_error *error) {
    const size_t training = r->lists[0].count;
    const size_t count = training + r->lists[1].count;
    r->sides[0] = CAPUTO_NEW(&r->arena, int, count);
    r->sides[1] = CAPUTO_NEW(&r->arena, int, count);
    CAPUTO_TRY(caputo_arena_check(&r->arena, r->request->path, error));
    for (size_t i = 0; i < count; i++) {
        caputo_picture picture;
        const char *name = i < training ? r->lists[0].names[i] : r->lists[1].names[i - training];
        CAPUTO_TRY(read_picture(r, name, 0, &picture, error));
        r->sides[caputo_is_turned(&picture)][i] = picture.rows;
        r->sides[!caputo_is_turned(&picture)][i] = picture.columns;
        r->colour += i < training && picture.is_colour;
        r->deep += picture.is_deep;
        r->transparent += picture.has_alpha;
    }
    return CAPUTO_OK;
}

static int median(const int *sides, size_t count) {
    int low = 1;
    for (int high = CAPUTO_MAX_PICTURE_SIDE; low < high;) {
        const int middle = (low + high) / 2;
        size_t within = 0;
        for (size_t i = 0; i < count; i++) {
            within += sides[i] <= middle;
        }
        if (2 * within >= count) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    return low;
}

static size_t count_of_shape(const reading *r, size_t count) {
    size_t same = 0;
    for (size_t i = 0; i < count; i++) {
        same += r->sides[0][i] == r->shape[1] && r->sides[1][i] == r->shape[2];
    }
    return same;
}

static double width_of(const int shape[3]) {
    return (double)shape[0] * shape[1] * shape[2];
}

/* The size that most pictures have, if there is one and it fits. */
static void choose_shape(reading *r) {
    const size_t count = r->lists[0].count;
    int *shape = r->shape;
    shape[0] = r->colour ? 3 : 1;
    shape[1] = median(r->sides[0], count);
    shape[2] = median(r->sides[1], count);
    if (2 * count_of_shape(r, count) <= count || width_of(shape) > CAPUTO_MAX_SAMPLE_VALUES) {
        const double factor = fmin(1, SHRUNKEN_SIDE / fmax(shape[1], shape[2]));
        shape[1] = (int)fmax(1, round(factor * shape[1]));
        shape[2] = (int)fmax(1, round(factor * shape[2]));
    }
}

static caputo_status check_shape(const reading *r, caputo_error *error) {
    const int *shape = r->shape;
    if ((shape[0] != 1 && shape[0] != 3) || width_of(shape) > CAPUTO_MAX_SAMPLE_VALUES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`shape`: pictures become 1 or 3 channels and at most %d values, not "
                           "%d,%d,%d",
                           CAPUTO_MAX_SAMPLE_VALUES, shape[0], shape[1], shape[2]);
    }
    const size_t count =
        r->lists[0].count > r->lists[1].count ? r->lists[0].count : r->lists[1].count;
    const double bytes = (double)count * width_of(shape) * (r->deep ? sizeof(float) : 1);
    if (bytes > (double)CAPUTO_MAX_DATA_BYTES) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_DATA,
            "%s: %zu pictures of %d,%d,%d would take more memory than the limit of %d "
            "GiB; give a smaller `shape`",
            r->request->path, count, shape[0], shape[1], shape[2],
            (int)(CAPUTO_MAX_DATA_BYTES >> 30));
    }
    return CAPUTO_OK;
}

static void note_reading(const reading *r) {
    const caputo_picture_request *request = r->request;
    const size_t count = r->lists[0].count + r->lists[1].count;
    const size_t resized = count - count_of_shape(r, count);
    caputo_text_line line = {""};
    if (resized > 0) {
        caputo_say(&line, "; %zu are resized%s", resized,
                   request->shape[0] ? "" : ", and `shape` chooses another size");
    }
    if (r->transparent > 0) {
        caputo_say(&line, "; %zu with transparency are laid on white", r->transparent);
    }
    caputo_data_note(request->observer, "%s: reading %zu picture(s) as %s, %d x %d%s",
                     request->path, count, r->shape[0] == 1 ? "grey" : "colour", r->shape[1],
                     r->shape[2], line.text);
    if (r->tree.strays > 0) {
        caputo_data_note(request->observer,
                         "%s: %zu file(s) not named as PNG or JPEG are left out, %s first",
                         request->path, r->tree.strays, r->tree.first_stray);
    }
}

/* ---- The pixels ---- */

static caputo_status add_sample(const reading *r, const char *name, float *sample,
                                caputo_part *part, caputo_error *error) {
    /* Twice the size leaves the last of the averaging to our own filter. */
    const int least_side = 2 * (r->shape[1] > r->shape[2] ? r->shape[1] : r->shape[2]);
    const size_t first = part->count * part->width;
    caputo_picture picture = {0};
    caputo_status status = read_picture(r, name, least_side, &picture, error);
    if (status == CAPUTO_OK) {
        status = caputo_picture_resize(
            &picture, r->shape, part->is_float ? (float *)part->values + first : sample, error);
    }
    free(picture.pixels);
    for (size_t i = 0; status == CAPUTO_OK && !part->is_float && i < part->width; i++) {
        ((uint8_t *)part->values)[first + i] = (uint8_t)lrintf(sample[i]);
    }
    part->count++;
    return status;
}

/* Folders 2 and 10 are ordered as the numbers in a table would be. */
static void add_label(caputo_column *labels, const char *folder) {
    const size_t digits = strspn(folder, "0123456789");
    if (!folder[digits] && digits < 8 && (digits == 1 || *folder != '0')) {
        caputo_column_add_number(labels, (double)strtol(folder, NULL, 10));
    } else {
        caputo_column_add_word(labels, folder);
    }
}

static caputo_status read_list(reading *r, const caputo_picture_list *list, caputo_part *part,
                               caputo_error *error) {
    *part = (caputo_part){.path = r->request->path,
                          .width = (size_t)width_of(r->shape),
                          .channels = r->shape[0],
                          .rows = r->shape[1],
                          .columns = r->shape[2],
                          .is_float = r->deep > 0};
    float *sample = CAPUTO_NEW(&r->arena, float, part->width);
    caputo_column *files = NULL;
    caputo_column *labels = NULL;
    CAPUTO_TRY(caputo_arena_check(&r->arena, part->path, error));
    CAPUTO_TRY(caputo_part_add_column(part, "file", CAPUTO_COLUMN_ID, &files, error));
    CAPUTO_TRY(list->classes
                   ? caputo_part_add_column(part, "label", CAPUTO_COLUMN_CLASSES, &labels, error)
                   : CAPUTO_OK);
    CAPUTO_TRY(caputo_resize(&part->values, list->count * part->width,
                             part->is_float ? sizeof(float) : 1, part->path, error));
    for (size_t i = 0; i < list->count; i++) {
        char folder[CAPUTO_FOLDER_NAME];
        CAPUTO_TRY(add_sample(r, list->names[i], sample, part, error));
        caputo_column_add_word(files, list->names[i]);
        if (labels) {
            add_label(labels, caputo_picture_folder(list, i, folder));
        }
    }
    return caputo_part_check(part, error);
}

static caputo_status find_pictures(reading *r, caputo_error *error) {
    const char *path = r->request->path;
    if (is_file(path)) {
        r->tree.root = "";
        r->lists[0] = (caputo_picture_list){.names = CAPUTO_NEW(&r->arena, char *, 1), .count = 1};
        char *name = caputo_arena_print(&r->arena, "%s", path);
        CAPUTO_TRY(caputo_arena_check(&r->arena, path, error));
        r->lists[0].names[0] = name;
    } else {
        CAPUTO_TRY(caputo_picture_tree_list(path, &r->tree, error));
        r->lists[0] = r->tree.all;
    }
    if (r->tree.all.count > 0 && !r->request->unlabelled) {
        CAPUTO_TRY(caputo_picture_tree_split(&r->tree, r->request->observer, &r->lists[0],
                                             &r->lists[1], error));
    }
    if (r->lists[0].count == 0 || (!r->request->unlabelled && r->lists[0].classes == 0)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has no pictures with labels; put each class's in a folder of its "
                           "own, or use 'caputo predict'",
                           path);
    }
    return CAPUTO_OK;
}

static caputo_status read_all(reading *r, caputo_part *train, caputo_part *test,
                              caputo_error *error) {
    CAPUTO_TRY(find_pictures(r, error));
    CAPUTO_TRY(read_headers(r, error));
    memcpy(r->shape, r->request->shape, sizeof r->shape);
    if (r->shape[0] == 0) {
        choose_shape(r);
    }
    CAPUTO_TRY(check_shape(r, error));
    note_reading(r);
    CAPUTO_TRY(read_list(r, &r->lists[0], train, error));
    return r->lists[1].count ? read_list(r, &r->lists[1], test, error) : CAPUTO_OK;
}

caputo_status caputo_read_picture_folder(const caputo_picture_request *request, caputo_part *train,
                                         caputo_part *test, caputo_file_role *role,
                                         caputo_error *error) {
    reading r = {.request = request};
    const caputo_status status = read_all(&r, train, test, error);
    *role = r.lists[0].role;
    caputo_picture_tree_free(&r.tree);
    caputo_arena_free(&r.arena);
    return status;
}
