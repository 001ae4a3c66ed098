/* Marks a formula that is compiled into its callers, on the host and on a GPU, and a short loop
 * that must unroll so that its arrays can live in registers. */
#ifndef CAPUTO_CORE_INLINE_H
#define CAPUTO_CORE_INLINE_H

#ifdef __CUDACC__
#define CAPUTO_INLINE static __host__ __device__ __forceinline__
#define CAPUTO_UNROLL _Pragma("unroll")
#else
#define CAPUTO_INLINE static inline __attribute__((always_inline, unused))
#define CAPUTO_UNROLL _Pragma("GCC unroll 16")
#endif

#endif
