/* What the operations on blocks should give, one element at a time in double precision. It shares
 * no code with any backend. Blocks here point to host arrays, and results are the fixture's scratch
 * memory. */
#ifndef CAPUTO_SELFTEST_REFERENCE_H
#define CAPUTO_SELFTEST_REFERENCE_H

#include "kernels/local.h"
#include "selftest/jet.h"
#include "selftest/network.h"

/* ---- Geometry, within one sample ---- */

/* [position of z][weight row]: the input that the weight meets there, or -1 in the padding. */
int *caputo_reference_taps(caputo_fixture *fixture, const caputo_block_shape *shape);

/* The places in a pooling window, of a fused block or of a pooling block. */
int caputo_reference_window_size(const caputo_block_shape *shape);
/* The element of z at `place` in the pooling window of an output. */
size_t caputo_reference_window(const caputo_block_shape *shape, size_t output, int place);

/* ---- Forward ---- */

/* The z that a forward pass left. */
const float *caputo_stored_linear(const caputo_block *block);

/* z from the block's input, or as it was left. */
caputo_sum *caputo_reference_linear(caputo_fixture *fixture, const caputo_block *block,
                                    int samples);
caputo_sum *caputo_reference_stored(caputo_fixture *fixture, const caputo_block *block,
                                    int samples);

/* (z - mean) / deviation, and what batch norm makes of z; z itself without batch norm. */
caputo_sum caputo_reference_standardize(const caputo_block *block, size_t unit, caputo_sum z);
caputo_sum caputo_reference_normalize(const caputo_block *block, size_t unit, caputo_sum z);
/* The slope of the latter in z. */
double caputo_reference_norm_slope(const caputo_block *block, size_t unit);

/* What a scale block multiplies a sample's element by. */
double caputo_reference_factor(const caputo_block *block, size_t sample, size_t element);

/* ReLU alone uses `ties`. */
caputo_double_jet caputo_reference_activate(caputo_activation activation, caputo_double_jet a,
                                            caputo_ties *ties);

/* ---- Losses ---- */

double caputo_reference_target(const caputo_head *head, size_t sample, int output);
/* Of squared error or Huber's loss, before the mean over the outputs. */
caputo_double_jet caputo_reference_penalty(caputo_loss loss, caputo_double_jet residual,
                                           caputo_ties *ties);
caputo_double_jet caputo_reference_loss(const caputo_head *head, size_t sample,
                                        const caputo_double_jet *outputs, caputo_ties *ties);

/* ---- Backward. The block's own output and maxima decide which way each kink goes. ---- */

caputo_sum *caputo_reference_norm_sums(caputo_fixture *fixture, const caputo_block *block,
                                       int samples, const float *output_gradient);

typedef struct caputo_reference_gradients {
    caputo_sum *input;      /* if the pass wants it */
    caputo_sum *parameters; /* [row][parameter of the block], from 0 */
} caputo_reference_gradients;

caputo_reference_gradients caputo_reference_backward(caputo_fixture *fixture,
                                                     const caputo_block *block,
                                                     const caputo_backward *backward);

/* ---- Caputo integrals ---- */

/* Some of a block's parameters, each moved alone. */
typedef struct caputo_moves {
    const caputo_test_network *network;
    const caputo_block *moved; /* one that serves the backward group's task */
    const caputo_backward_group *group;
    const caputo_integral *integral;
    const float *terminal;
    const uint32_t *chosen; /* counted within the moved block */
    size_t chosen_count;
    /* Unless NULL, the loss is the one that this plan models, and the correction add_local's. */
    const caputo_local *local;
} caputo_moves;

/* The probability of a wrong class, by which `local` bends the loss; 0 if it does not. */
double caputo_reference_wrong(const caputo_head *head, size_t sample);

/* Adds to lines[row][place in `chosen`]. */
void caputo_reference_moves(caputo_fixture *fixture, const caputo_moves *moves, caputo_line *lines);

#endif
