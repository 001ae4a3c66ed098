/* What turns a network's ordinary gradients into Caputo gradients, block by block. */
#ifndef CAPUTO_MODELS_CORRECTION_H
#define CAPUTO_MODELS_CORRECTION_H

#include "models/network.h"

/* Blocks whose index is below `diagonal_end` take the diagonal formula, and the rest are exact. */
typedef struct caputo_modes {
    int diagonal_end;
    bool exact_dense, exact_deep; /* which of those operations the exact blocks need */
} caputo_modes;

/* `choice` is a value of --caputo. */
caputo_status caputo_choose_modes(const char *choice, const caputo_architecture *architecture,
                                  caputo_modes *modes, caputo_error *error);

/* The samples that a correction is taken from: the first `samples` of the last forward pass. */
typedef struct caputo_correction_batch {
    const caputo_sweep *sweeps;
    int sweep_count;
    int samples;
} caputo_correction_batch;

/* Adds the integral to the exact blocks' columns of `rows`. */
void caputo_add_exact(const caputo_network *network, const caputo_modes *modes,
                      const caputo_correction_batch *batch, const caputo_integral *integral,
                      const float *terminal, caputo_rows rows);

/* Writes the Gauss-Newton diagonal to the other blocks' columns. `draw` holds `random` and
 * `indices` for an estimate from one label per sample; NULL sums over all classes. */
void caputo_write_gauss_newton(const caputo_network *network, const caputo_modes *modes,
                               const caputo_correction_batch *batch, const caputo_seed *draw,
                               caputo_rows rows);

#endif
