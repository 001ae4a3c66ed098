/* The direction rules alone, for a framework that has gradients of its own.
 *
 * With the m gradients as the rows of J, a rule turns the Gram matrix J J^T into m weights, and the
 * direction to move in is d = -J^T weights. Some rules read the losses too, or instead, and some
 * keep state; docs/rules.md describes them all. */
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

/* `rule` is a value of --direction, such as "min-norm". A Gram matrix says nothing of penalties, so
 * "proximal" and "caci" solve their smooth case, in which "proximal" is "min-norm".
 * `objective_count` is m, from 1 to 256. */
CAPUTO_API caputo_status caputo_direction_create(const char *rule, size_t objective_count,
                                                 caputo_direction **direction, caputo_error *error);
CAPUTO_API void caputo_direction_destroy(caputo_direction *direction);

/* The c of "cagrad" and "caci": 0 or more, and 0.5 at first. Other rules ignore it. */
CAPUTO_API caputo_status caputo_direction_set_radius(caputo_direction *direction, double radius,
                                                     caputo_error *error);

/* Restarts the sequence of random numbers that "pcgrad", "gradvac" and "random" draw. The seed is 0
 * at first. */
CAPUTO_API void caputo_direction_set_seed(caputo_direction *direction, uint64_t seed);

/* `gram` is [m][m] and `weights` is [m]. The matrix may be singular. If its diagonal holds floats,
 * it is taken to carry the rounding errors of single precision. Allocates nothing. */
CAPUTO_API caputo_status caputo_direction_weights(caputo_direction *direction, const double *gram,
                                                  double *weights, caputo_error *error);

/* ---- Rules that need more than a Gram matrix ---- */

/* The rules' names, from index 0; NULL past the last. */
CAPUTO_API const char *caputo_direction_name(size_t index);

enum {
    /* Without this one, a single backward pass of sum_j weights[j] * loss_j gives -d. */
    CAPUTO_NEEDS_GRAM = 1,
    CAPUTO_NEEDS_LOSSES = 2,
    CAPUTO_NEEDS_LOSSES_AFTER = 4, /* see caputo_direction_review */
    CAPUTO_NEEDS_AVERAGES = 8      /* see caputo_direction_averaging */
};
/* The sum of those that hold for the rule. */
CAPUTO_API unsigned caputo_direction_needs(const caputo_direction *direction);

/* `setting` is a flag without its dashes that the rule reads, such as "prefer", "lower-bound" or
 * "temperature"; any other is refused. The rule's state stays as it is. */
CAPUTO_API caputo_status caputo_direction_set(caputo_direction *direction, const char *setting,
                                              const double *values, size_t count,
                                              caputo_error *error);

/* caputo_direction_weights for every rule. `gram` and losses[m] may be NULL if the rule does not
 * need them. `absent` is NULL, or has a nonzero for each objective that sits this step out: its
 * numbers are not read, its state is kept, and its weight is 0. Both calls update the state. */
CAPUTO_API caputo_status caputo_direction_step(caputo_direction *direction, const double *gram,
                                               const double *losses, const int *absent,
                                               double *weights, caputo_error *error);

/* Tells "famo" the losses after the move, on the step's own batch. If this is not called, the next
 * step's losses stand in, which is noisier. Other rules ignore it. */
CAPUTO_API caputo_status caputo_direction_review(caputo_direction *direction, const double *losses,
                                                 caputo_error *error);

/* "dwa" compares epochs, and its weights stay 1 until two have ended. Other rules ignore it. */
CAPUTO_API void caputo_direction_end_epoch(caputo_direction *direction);

/* "db" mixes moving averages e_j, which start at 0 and which the caller keeps. Before each step,
 * set e_j = kept[j] * e_j + gains[j] * g_j, and then use those as the rows of J. */
CAPUTO_API caputo_status caputo_direction_averaging(caputo_direction *direction,
                                                    const double *losses, const int *absent,
                                                    double *kept, double *gains,
                                                    caputo_error *error);

/* Writes what the rule has learnt and drawn so far, unless `state` is NULL, and returns the number
 * of doubles. A handle with the same settings and seed carries on from it, bit for bit. */
CAPUTO_API size_t caputo_direction_save(const caputo_direction *direction, double *state);
CAPUTO_API caputo_status caputo_direction_restore(caputo_direction *direction, const double *state,
                                                  size_t size, caputo_error *error);

#ifdef __cplusplus
}
#endif

#endif
