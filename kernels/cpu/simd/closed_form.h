/* The exact Caputo integral of one parameter of the last hidden layer, with no series: for weights
 * that reach too far for one, and for batch norm's gain and shift. Lanes run over samples. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_CLOSED_FORM_H
#define CAPUTO_KERNELS_CPU_SIMD_CLOSED_FORM_H

#include "kernels/cpu/simd/operations.h"

/* The most samples that are worked on together. */
enum {
    PIECE_SAMPLES = 256
};

/* Samples picked from a piece, packed into vectors. */
typedef struct caputo_picked {
    size_t count;
    uint32_t samples[PIECE_SAMPLES];
    float inputs[PIECE_SAMPLES]; /* of the parameter's row; 1 for the bias, gain and shift */
    float coefficients[PIECE_SAMPLES];
    float *scores; /* [classes][PIECE_SAMPLES] */
} caputo_picked;

/* Given count, samples and inputs, fills in the rest. */
void ISA(pack_picked)(const caputo_exact *exact, const caputo_backward_group *group,
                      caputo_picked *picked);

float ISA(closed_form)(const caputo_exact *exact, const caputo_backward_group *group,
                       const caputo_picked *picked, int row, size_t unit, float distance);

#endif
