#include "data/part.h"

#include "data/input.h"
#include "data/spelling.h"

#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

/* Filling a large buffer page by page takes longer than computing what goes in it. */
static void ask_for_huge_pages(char *buffer, size_t size) {
    const size_t least = 32 << 20;
    const size_t before = (uintptr_t)buffer % (size_t)sysconf(_SC_PAGESIZE);
    if (size >= least) {
        madvise(buffer - before, before + malloc_usable_size(buffer), MADV_HUGEPAGE);
    }
}

caputo_status caputo_resize(void **buffer, uint64_t count, size_t size, const char *path,
                            caputo_error *error) {
    if (count > CAPUTO_MAX_DATA_BYTES / size) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s would take more memory than the limit of %d GiB; use a part of it",
                           path, (int)(CAPUTO_MAX_DATA_BYTES >> 30));
    }
    void *resized = realloc(*buffer, count ? count * size : 1);
    if (!resized) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY,
                           "not enough memory for %s: %.0f MB are needed", path,
                           (double)(count * size) / 1e6);
    }
    ask_for_huge_pages(resized, count * size);
    *buffer = resized;
    return CAPUTO_OK;
}

static void reverse(caputo_column **first, caputo_column **end) {
    for (; end - first > 1; first++) {
        caputo_column *const last = *--end;
        *end = *first;
        *first = last;
    }
}

void caputo_part_move_last(caputo_part *part, size_t count, size_t index) {
    caputo_column **const end = part->table + part->table_width;
    reverse(part->table + index, end);
    reverse(part->table + index, part->table + index + count);
    reverse(part->table + index + count, end);
}

caputo_status caputo_part_view_values(caputo_part *part, caputo_error *error) {
    for (size_t i = 0; i < part->width; i++) {
        char name[32];
        caputo_column *view = NULL;
        snprintf(name, sizeof name, "column %zu", i + 1);
        CAPUTO_TRY(caputo_part_add_column(part, name, CAPUTO_COLUMN_UNKNOWN, &view, error));
        view->type = part->is_float ? CAPUTO_CELLS_FLOATS : CAPUTO_CELLS_BYTES;
        view->cells = (char *)part->values + i * (part->is_float ? sizeof(float) : 1);
        view->count = part->count;
        view->stride = part->width;
        view->position = i + 1;
    }
    caputo_part_move_last(part, part->width, 0);
    return CAPUTO_OK;
}

caputo_status caputo_check_counts(const char *samples_path, size_t samples, const char *labels_path,
                                  size_t labels, caputo_error *error) {
    if (samples != labels) {
        return CAPUTO_FAIL(
            error, CAPUTO_ERROR_DATA,
            "%s has %zu samples, but %s has %zu labels; the two files must come from one split",
            samples_path, samples, labels_path, labels);
    }
    return CAPUTO_OK;
}

int caputo_square_side(size_t width) {
    const size_t side = (size_t)lround(sqrt((double)width));
    return side >= 3 && side * side == width ? (int)side : 0;
}

caputo_status caputo_part_add_column(caputo_part *part, const char *name, caputo_column_role role,
                                     caputo_column **column, caputo_error *error) {
    const size_t width = part->table_width;
    /* The list doubles whenever its length is a power of two. */
    if ((width & (width - 1)) == 0) {
        void *table = (void *)part->table;
        CAPUTO_TRY(caputo_resize(&table, 2 * width + 1, sizeof(void *), part->path, error));
        part->table = (caputo_column **)table;
    }
    *column = CAPUTO_NEW(&part->arena, caputo_column, 1);
    char *converted = caputo_is_utf8(name) ? NULL : caputo_from_code_page(name);
    name = caputo_arena_print(&part->arena, "%s", converted ? converted : name);
    free(converted);
    CAPUTO_TRY(caputo_arena_check(&part->arena, part->path, error));
    **column = (caputo_column){.name = name, .role = role, .stride = 1, .path = part->path};
    part->table[part->table_width++] = *column;
    return CAPUTO_OK;
}

caputo_status caputo_part_check(const caputo_part *part, caputo_error *error) {
    for (size_t c = 0; c < part->table_width; c++) {
        if (part->table[c]->failed) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for %s", part->path);
        }
    }
    return caputo_arena_check(&part->arena, part->path, error);
}

void caputo_part_free(caputo_part *part) {
    for (size_t c = 0; c < part->table_width; c++) {
        caputo_column_free(part->table[c]);
    }
    free((void *)part->table);
    caputo_arena_free(&part->arena);
    free(part->values);
    free(part->lines[0]);
    free(part->lines[1]);
    *part = (caputo_part){0};
}
