/* From a stored picture to a sample: upright, on white, in grey or RGB, and of a given size. */
#ifndef CAPUTO_DATA_PICTURES_RESIZE_H
#define CAPUTO_DATA_PICTURES_RESIZE_H

#include "data/pictures/picture.h"

/* `shape` has channels (1 or 3), rows and columns, and so has `sample`, from 0 to 255. The filter
 * is a triangle that widens as the picture shrinks, so every pixel counts; torchvision's Resize has
 * the same. */
caputo_status caputo_picture_resize(const caputo_picture *picture, const int shape[3],
                                    float *sample, caputo_error *error);

#endif
