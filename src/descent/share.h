/* How much of a direction each objective's own gradient makes up. */
#ifndef CAPUTO_DESCENT_SHARE_H
#define CAPUTO_DESCENT_SHARE_H

#include <stddef.h>

/* For d = -J^T weights, the weights scaled to a sum of 1; the two arrays may be one. No scale does
 * that to a sum of 0 or less without hiding the signs, so there the magnitudes sum to 1. Where
 * every weight is 0, the shares are NaN. */
void caputo_shares(size_t count, const double *weights, double *shares);

#endif
