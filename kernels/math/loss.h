/* Any loss of losses/table.h, per output. Each one's file defines caputo_NAME_term(score, target):
 * one output's part of the loss, with its first and second derivative in that output. */
#ifndef CAPUTO_KERNELS_MATH_LOSS_H
#define CAPUTO_KERNELS_MATH_LOSS_H

#include "kernels/block.h"
#include "kernels/math/losses/cross_entropy.h"
#include "kernels/math/losses/huber.h"
#include "kernels/math/losses/squared_error.h"

#include <string.h>

/* The target of one of a sample's outputs. */
CAPUTO_INLINE float caputo_target(caputo_criterion criterion, int outputs, int32_t label,
                                  int output) {
    float number = 0;
    memcpy(&number, &label, sizeof number);
    return criterion.is_number ? number
                               : (output == label ? 1 - criterion.smoothing : 0) +
                                     criterion.smoothing / (float)outputs;
}

/* `score` is one of caputo_head_scores(). A sample's loss is the sum of its outputs' terms. */
CAPUTO_INLINE caputo_jet caputo_loss_term(caputo_loss loss, int outputs, caputo_lane score,
                                          caputo_lane target) {
    const float share = caputo_takes_softmax(loss) ? 1.0F : 1.0F / (float)outputs;
#define CAPUTO_ROW(constant, name, text, quadratic)                                                \
    if (loss == (constant)) {                                                                      \
        return caputo_jet_add(caputo_zero_jet(), share, caputo_##name##_term(score, target));      \
    }
    CAPUTO_LOSSES(CAPUTO_ROW)
#undef CAPUTO_ROW
    __builtin_unreachable();
}

#endif
