/* cuRAND's device API is plain C++, so the kernels get the toolkit's own. */
#ifndef CAPUTO_TESTS_EMULATION_SHIM_CURAND_KERNEL_H
#define CAPUTO_TESTS_EMULATION_SHIM_CURAND_KERNEL_H

#include <cuda_runtime.h>

#pragma GCC system_header

/* On the host it declares these two itself, for a generator that is not used. */
#define threadIdx unused_thread_index
#define blockDim unused_block_size
#include_next <curand_kernel.h>
#undef threadIdx
#undef blockDim

#endif
