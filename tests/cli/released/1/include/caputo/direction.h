/* The direction rules alone, for a framework that has gradients of its own.
 *
 * With the m gradients as the rows of J, a rule turns the Gram matrix J J^T into m weights, and the
 * direction to move in is d = -J^T weights. */
#ifndef CAPUTO_DIRECTION_H
#define CAPUTO_DIRECTION_H

#include <caputo/status.h>

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A rule and its work space. One thread at a time may use a handle; handles are independent. */
typedef struct caputo_direction caputo_direction;

/* `rule` is a value of --direction: "min-norm", "mean", "pcgrad", "cagrad", "upgrad", "proximal" or
 * "caci". A Gram matrix says nothing of penalties, so the last two solve their smooth case, in
 * which "proximal" is "min-norm". `objective_count` is m, from 1 to 256. */
CAPUTO_API caputo_status caputo_direction_create(const char *rule, size_t objective_count,
                                                 caputo_direction **direction, caputo_error *error);
CAPUTO_API void caputo_direction_destroy(caputo_direction *direction);

/* The c of "cagrad" and "caci": 0 or more, and 0.5 at first. Other rules ignore it. */
CAPUTO_API caputo_status caputo_direction_set_radius(caputo_direction *direction, double radius,
                                                     caputo_error *error);

/* Restarts the sequence of random orders that "pcgrad" draws, one set per call. The seed is 0 at
 * first. */
CAPUTO_API void caputo_direction_set_seed(caputo_direction *direction, uint64_t seed);

/* `gram` is [m][m] and `weights` is [m]. The matrix may be singular. If its diagonal holds floats,
 * it is taken to carry the rounding errors of single precision. Allocates nothing. */
CAPUTO_API caputo_status caputo_direction_weights(caputo_direction *direction, const double *gram,
                                                  double *weights, caputo_error *error);

#ifdef __cplusplus
}
#endif

#endif
