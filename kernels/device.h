/* Choosing a backend at run time. */
#ifndef CAPUTO_KERNELS_DEVICE_H
#define CAPUTO_KERNELS_DEVICE_H

#include "kernels/backend.h"

const caputo_backend *caputo_cpu_backend(void);

/* Loads the CUDA module, or says why it cannot. */
caputo_status caputo_cuda_backend(const caputo_backend **backend, caputo_error *error);

/* `choice` is "auto" (or NULL), "cpu", "cuda" or "cuda:N", and overrides options->index. When
 * "auto" falls back to the CPU, `fallback` (which may be NULL) gets the reason; else its status is
 * CAPUTO_OK. */
caputo_status caputo_device_open(const char *choice, const caputo_device_options *options,
                                 caputo_device **device, caputo_error *fallback,
                                 caputo_error *error);

/* NULL is allowed. */
void caputo_device_close(caputo_device *device);

#endif
