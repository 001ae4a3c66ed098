/* Marks a formula that is compiled into its callers, on the host and on a GPU. */
#ifndef CAPUTO_CORE_INLINE_H
#define CAPUTO_CORE_INLINE_H

#ifdef __CUDACC__
#define CAPUTO_INLINE static __host__ __device__ __forceinline__
#else
#define CAPUTO_INLINE static inline __attribute__((always_inline, unused))
#endif

#endif
