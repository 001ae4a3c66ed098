/* Stands in for the toolkit's header of this name, so that the host compiler takes .cu files. It
 * has the parts of CUDA C++ that the kernels use. The C API's declarations are the toolkit's own.
 */
#ifndef CAPUTO_TESTS_EMULATION_SHIM_CUDA_RUNTIME_H
#define CAPUTO_TESTS_EMULATION_SHIM_CUDA_RUNTIME_H

#include <cuda_runtime_api.h>
#include <library_types.h>

/* NCCL's header brings this one into C files too. */
#ifdef __cplusplus

#include "emulation/doubles.h"

#include <cstring>
#include <tuple>
#include <vector_functions.h>

// NOLINTBEGIN(bugprone-reserved-identifier): the names are CUDA's
#undef __global__
#undef __device__
#undef __host__
#undef __constant__
#undef __shared__
#undef __grid_constant__
#undef __launch_bounds__
#define __global__
#define __device__
#define __host__
#define __constant__
#define __grid_constant__
#define __launch_bounds__(...)
/* Blocks run one after another, and the section is filled with NaN before each. */
#define __shared__ static __attribute__((section("emulated_shared")))

extern uint3 threadIdx, blockIdx;
extern dim3 blockDim, gridDim;

inline void __syncthreads(int site = __builtin_LINE()) {
    emulated::block_barrier(false, site);
}

inline int __syncthreads_or(int vote, int site = __builtin_LINE()) {
    return emulated::block_barrier(vote != 0, site);
}

template <typename Value>
Value __shfl_xor_sync(unsigned mask, Value value, int lane_mask, int site = __builtin_LINE()) {
    unsigned long long bits = 0;
    std::memcpy(&bits, &value, sizeof value);
    bits = emulated::warp_exchange(mask, bits, lane_mask, site);
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

inline int __ffs(int bits) {
    return __builtin_ffs(bits);
}
// NOLINTEND(bugprone-reserved-identifier)

/* The arguments are copied now, and the kernel runs when the stream does. */
template <typename... Parameters, typename... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t *config, void (*kernel)(Parameters...),
                               const Arguments &...arguments) {
    static_assert(sizeof(std::tuple<Parameters...>) <= 4096,
                  "a kernel's arguments take 4 KB at most");
    const std::tuple<Parameters...> copies(arguments...);
    return emulated::launch(*config, [kernel, copies] { std::apply(kernel, copies); });
}

template <typename... Parameters>
cudaError_t cudaFuncGetAttributes(cudaFuncAttributes *attributes, void (*kernel)(Parameters...)) {
    return cudaFuncGetAttributes(attributes, reinterpret_cast<const void *>(kernel));
}

#endif
#endif
