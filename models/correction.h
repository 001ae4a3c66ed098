/* What turns a network's ordinary gradients into Caputo gradients, block by block. */
#ifndef CAPUTO_MODELS_CORRECTION_H
#define CAPUTO_MODELS_CORRECTION_H

#include "models/network.h"

/* How a block's correction is found: by one of the backend's three exact operations, or not. */
typedef enum caputo_path {
    CAPUTO_PATH_NONE, /* it has no parameters */
    CAPUTO_PATH_DIAGONAL,
    CAPUTO_PATH_LOCAL, /* which takes the diagonal path too */
    CAPUTO_PATH_OUTPUT,
    CAPUTO_PATH_DENSE,
    CAPUTO_PATH_DEEP,
    CAPUTO_PATHS
} caputo_path;

typedef struct caputo_modes {
    const char *name; /* the setting's value, with `auto` resolved */
    caputo_path paths[CAPUTO_ALL_BLOCKS];
    bool is_diagonal[CAPUTO_ALL_BLOCKS]; /* or local */
    bool takes[CAPUTO_PATHS];            /* whether any block does */
    bool deep_takes_subset;              /* of the batch, as the approximations do */
} caputo_modes;

/* `choice` is a value of --caputo. */
caputo_status caputo_choose_modes(const char *choice, const caputo_architecture *architecture,
                                  caputo_modes *modes, caputo_error *error);

/* "exact", "local" or "diagonal". */
const char *caputo_mode_name(const caputo_modes *modes, int block);

/* The samples that a correction is taken from: the first `samples` of the last forward pass. */
typedef struct caputo_correction_batch {
    const caputo_backward_group *groups;
    int group_count;
    int samples;
} caputo_correction_batch;

/* The argument of the backend's exact operations, but for the moved block. */
caputo_exact caputo_exact_on(const caputo_network *network, const caputo_correction_batch *batch,
                             const caputo_integral *integral, const float *terminal,
                             caputo_rows rows);

/* Adds the integral to the exact blocks' columns of `rows`. */
void caputo_add_exact(const caputo_network *network, const caputo_modes *modes,
                      const caputo_correction_batch *batch, const caputo_correction_batch *subset,
                      const caputo_integral *integral, const float *terminal, caputo_rows rows);

/* Adds to the local blocks' columns all of their correction but what caputo_add_diagonal does. The
 * network must have room for the batch's slopes. `draw` holds `random` and `indices` for an
 * estimate that skips most of the samples that are surely right; NULL takes them all. */
void caputo_add_local(const caputo_network *network, const caputo_modes *modes,
                      const caputo_correction_batch *batch, const caputo_cotangent *draw,
                      const caputo_integral *integral, const float *terminal, caputo_rows rows);

/* Writes the Gauss-Newton diagonal to the other blocks' columns. `draw` holds `random` and
 * `indices` for an estimate from one label per sample; NULL sums over all classes. */
void caputo_write_gauss_newton(const caputo_network *network, const caputo_modes *modes,
                               const caputo_correction_batch *batch, const caputo_cotangent *draw,
                               caputo_rows rows);

/* Adds gamma * curvature * (parameter - terminal) to those blocks' columns of `rows`. */
void caputo_add_diagonal(const caputo_network *network, const caputo_modes *modes,
                         const float *terminal, float gamma, caputo_rows curvature,
                         caputo_rows rows);

#endif
