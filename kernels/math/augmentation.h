/* Flips, shifts and cutouts: which stored pixel each place of an augmented picture shows. */
#ifndef CAPUTO_KERNELS_MATH_AUGMENTATION_H
#define CAPUTO_KERNELS_MATH_AUGMENTATION_H

#include "kernels/math/samples.h"

enum {
    CAPUTO_AUGMENTATION_WORDS = 4
};

/* What is done to one picture. */
typedef struct caputo_picture_transform {
    bool flips;
    int down, right;
    int cut_top, cut_left, cut_side;
} caputo_picture_transform;

/* For the stored sample i, `flip_word` is word i of `flip_random`, and `words` start at word
 * i * CAPUTO_AUGMENTATION_WORDS of `random`. Flipping in every other epoch shows both forms of a
 * picture sooner than tossing a coin does (Jordan, arXiv 2404.00498). */
CAPUTO_INLINE caputo_picture_transform
caputo_draw_transform(const caputo_augmentation *augmentation, caputo_extent extent,
                      uint32_t flip_word, const uint32_t *words) {
    const int shift = augmentation->shift;
    const int side = augmentation->cutout;
    const caputo_picture_transform transform = {
        augmentation->flips && ((flip_word >> 31) + augmentation->epoch) % 2 == 1,
        caputo_word_below(words[0], 2 * shift + 1) - shift,
        caputo_word_below(words[1], 2 * shift + 1) - shift,
        caputo_word_below(words[2], extent.rows) - side / 2,
        caputo_word_below(words[3], extent.columns) - side / 2,
        side};
    return transform;
}

/* About the first or last place, which is not repeated. */
CAPUTO_INLINE int caputo_reflect(int place, int size) {
    return place < 0 ? -place : place >= size ? 2 * (size - 1) - place : place;
}

/* The stored position, row * columns + column; or -1 inside the cutout, where the input is 0. */
CAPUTO_INLINE int caputo_source_position(const caputo_picture_transform *transform,
                                         caputo_extent extent, int row, int column) {
    if (row >= transform->cut_top && row < transform->cut_top + transform->cut_side &&
        column >= transform->cut_left && column < transform->cut_left + transform->cut_side) {
        return -1;
    }
    const int across = caputo_reflect(column - transform->right, extent.columns);
    return caputo_reflect(row - transform->down, extent.rows) * extent.columns +
           (transform->flips ? extent.columns - 1 - across : across);
}

#endif
