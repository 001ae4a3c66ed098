/* This instruction set's entries in the backend table. backend.h says what each does. */
#ifndef CAPUTO_KERNELS_CPU_SIMD_OPERATIONS_H
#define CAPUTO_KERNELS_CPU_SIMD_OPERATIONS_H

#include "core/order.h"
#include "kernels/cpu/cpu.h"
#include "kernels/cpu/simd/lanes.h"

/* The most scratch that any operation needs, in bytes. Each file's ISA(reserve_...) raises it. */
typedef struct caputo_scratch_need {
    size_t shared, slice, panel;
} caputo_scratch_need;

static inline void caputo_raise(size_t *need, size_t bytes) {
    *need = bytes > *need ? bytes : *need;
}

/* Strips of equal width keep more registers busy than full ones and a sliver. */
CAPUTO_INLINE size_t caputo_strip_columns(size_t columns_left, size_t most_vectors) {
    const size_t vectors = caputo_vectors(columns_left);
    const size_t strips = (vectors + most_vectors - 1) / most_vectors;
    return caputo_smaller(columns_left, (vectors + strips - 1) / strips * LANES);
}

/* batch.c */
void ISA(fill_uniform)(caputo_device *device, float *values, size_t count, float bound,
                       caputo_random random);
void ISA(draw_noise)(caputo_device *device, const float *from, float *to, size_t count,
                     float deviation, caputo_random random);
void ISA(gather)(caputo_device *device, const caputo_gather *gather);
void ISA(perturb)(caputo_device *device, const caputo_perturbation *perturbation);

/* forward.c */
void ISA(reserve_forward)(const caputo_block_shape *shape, caputo_scratch_need *need);
void ISA(forward)(caputo_device *device, const caputo_block *block, int samples);
void ISA(forward_to_norm)(caputo_device *device, const caputo_block *block, int samples,
                          double *sums);
void ISA(forward_from_norm)(caputo_device *device, const caputo_block *block, int samples);
void ISA(norm_statistics)(caputo_device *device, const caputo_block *block,
                          const caputo_norm_update *update);

/* pool.c */
void ISA(pool)(caputo_device *device, const caputo_block *block, int samples);
void ISA(pool_backward)(caputo_device *device, const caputo_block *block, int samples,
                        const float *output_gradient, float *input_gradient);

/* pointwise.c */
void ISA(add)(caputo_device *device, const float *a, const float *b, size_t count, float *to);
void ISA(scale)(caputo_device *device, const caputo_scaling *scaling);
void ISA(draw_mask)(caputo_device *device, const caputo_mask_draw *draw);

/* losses.c */
void ISA(loss_forward)(caputo_device *device, const caputo_head *head, int samples, float *losses,
                       int32_t *predictions);
void ISA(add_losses)(caputo_device *device, const caputo_head *head,
                     const caputo_backward_group *group, double *values);
void ISA(loss_backward)(caputo_device *device, const caputo_head *head,
                        const caputo_cotangent *cotangent);

/* backward.c */
void ISA(reserve_backward)(const caputo_cpu *cpu, const caputo_workload *workload, int index,
                           caputo_scratch_need *need);
void ISA(norm_backward_sums)(caputo_device *device, const caputo_block *block, int samples,
                             const float *output_gradient, double *sums);
void ISA(backward)(caputo_device *device, const caputo_block *block,
                   const caputo_backward *backward);

/* exact_heads.c, exact_dense.c and exact_deep.c */
void ISA(reserve_exact_heads)(const caputo_workload *workload, caputo_scratch_need *need);
void ISA(exact_heads)(caputo_device *device, const caputo_exact *exact);
void ISA(reserve_exact_dense)(const caputo_workload *workload, caputo_scratch_need *need);
void ISA(exact_dense)(caputo_device *device, const caputo_exact *exact);
void ISA(reserve_exact_deep)(const caputo_workload *workload, caputo_scratch_need *need);
void ISA(exact_deep)(caputo_device *device, const caputo_exact *exact);

/* local.c */
void ISA(reserve_local)(const caputo_workload *workload, caputo_scratch_need *need);
void ISA(add_local)(caputo_device *device, const struct caputo_local *local);

/* elementwise.c */
void ISA(add_pull)(caputo_device *device, const caputo_span *span, float gamma,
                   caputo_rows curvature, caputo_rows rows);
void ISA(scale_by_distance)(caputo_device *device, const caputo_span *span, float offset,
                            float power, float factor, caputo_rows rows);
void ISA(size_gradient)(caputo_device *device, const caputo_span *span, caputo_size_kind kind,
                        const caputo_integral *integral, float *row);
void ISA(move)(caputo_device *device, const caputo_span *span, const float *direction, float eta,
               float *to);

/* sums.c */
void ISA(reserve_sums)(const caputo_workload *workload, caputo_scratch_need *need);
void ISA(measure)(caputo_device *device, const caputo_span *span, const caputo_kinks *kinks,
                  double *sums);
void ISA(gram)(caputo_device *device, caputo_rows rows, const caputo_parts *parts, double *gram);
void ISA(project)(caputo_device *device, caputo_rows rows, const caputo_parts *parts,
                  const float *direction, bool curved, double *sums);

/* update.c */
void ISA(direction)(caputo_device *device, const caputo_blend *blend, const float *parameters,
                    float length, float *direction, double *sums);
void ISA(update)(caputo_device *device, const caputo_blend *blend,
                 const caputo_optimizer_step *step, float *parameters, float *first, float *second);

#endif
