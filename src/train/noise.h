/* Noise on the weights: each parameter is multiplied by 1 + deviation * (a standard normal). */
#ifndef CAPUTO_TRAIN_NOISE_H
#define CAPUTO_TRAIN_NOISE_H

#include "models/network.h"

/* A training step's draw m. Its objectives are f(m * parameters), whose Caputo gradient is m times
 * that of f at m * parameters, with the terminal at m * terminal. */
typedef struct caputo_noise {
    const caputo_network *network;
    float deviation;
    bool is_drawn; /* otherwise the functions below change nothing */
    float *factors;
    float *parameters, *terminal; /* room for those two products */
} caputo_noise;

void caputo_noise_allocate(caputo_noise *noise, const caputo_network *network, double deviation);

/* Every rank draws the same. */
void caputo_noise_draw(caputo_noise *noise, uint64_t seed, int64_t step);

/* Returns m * vector, which it leaves in `room`. NULL stands for zeros. */
const float *caputo_noise_apply(const caputo_noise *noise, const float *vector, float *room);

/* Turns derivatives of that order in the noisy parameters into those in the parameters. */
void caputo_noise_chain(const caputo_noise *noise, caputo_rows rows, int order);

#endif
