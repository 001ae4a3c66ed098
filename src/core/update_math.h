/* The per-variable formulas of an update, for every precision and device. Before including this,
 * typedef caputo_real as float or double. */
#ifndef CAPUTO_CORE_UPDATE_MATH_H
#define CAPUTO_CORE_UPDATE_MATH_H

#include "core/inline.h"
#include "core/update.h"

#include <math.h>

CAPUTO_INLINE caputo_real caputo_real_sqrt(caputo_real x) {
    return sizeof x == sizeof(float) ? (caputo_real)sqrtf((float)x) : (caputo_real)sqrt((double)x);
}

CAPUTO_INLINE caputo_real caputo_real_abs(caputo_real x) {
    return x < 0 ? -x : x;
}

/* argmin over the box of (y - x)^2 / 2 + length * sum_k weights[k] |y - centre_k|.
 * Between two centres the penalty has a constant slope; walk up until the minimiser is passed. */
CAPUTO_INLINE caputo_real caputo_prox(const caputo_kinks *kinks, const caputo_real *weights,
                                      caputo_real length, caputo_real x) {
    caputo_real slope = 0;
    for (int k = 0; k < kinks->centre_count; k++) {
        slope -= weights[k];
    }
    caputo_real y = x - length * slope;
    for (int k = 0; k < kinks->centre_count; k++) {
        const caputo_real centre = (caputo_real)kinks->centres[k];
        slope += 2 * weights[k];
        const caputo_real beyond = x - length * slope;
        y = y > centre ? (beyond > centre ? beyond : centre) : y;
    }
    y = y < (caputo_real)kinks->lower ? (caputo_real)kinks->lower : y;
    return y > (caputo_real)kinks->upper ? (caputo_real)kinks->upper : y;
}

typedef struct caputo_moved {
    caputo_real x;
    caputo_real first, second; /* the optimizer's state */
    /* How far a steady gradient of 1 would move x. A prox of this length has the same fixed points
     * under every optimizer. */
    caputo_real length;
} caputo_moved;

/* One step against `gradient`, which is -d. Every optimizer is PyTorch's. */
CAPUTO_INLINE caputo_moved caputo_optimizer_move(const caputo_optimizer_step *step,
                                                 caputo_optimizer_kind kind, caputo_real x,
                                                 caputo_real gradient, caputo_real first,
                                                 caputo_real second) {
    const caputo_real rate = (caputo_real)step->rate;
    if (kind == CAPUTO_ADAMW) {
        x -= (caputo_real)(step->rate * step->weight_decay) * x;
    } else {
        gradient += (caputo_real)step->weight_decay * x;
    }
    caputo_moved moved = {x - rate * gradient, first, second, rate};
    if (kind == CAPUTO_MOMENTUM || kind == CAPUTO_NESTEROV) {
        moved.first = (caputo_real)step->first_decay * first + gradient;
        const caputo_real ahead = gradient + (caputo_real)step->first_decay * moved.first;
        moved.x = x - rate * (kind == CAPUTO_NESTEROV ? ahead : moved.first);
        moved.length = (caputo_real)(step->rate / (1 - step->first_decay));
    } else if (caputo_has_second_moment(kind)) {
        moved.first = first + (caputo_real)(1 - step->first_decay) * (gradient - first);
        moved.second =
            second + (caputo_real)(1 - step->second_decay) * (gradient * gradient - second);
        moved.length = rate / (caputo_real_sqrt(moved.second * (caputo_real)step->second_gain) +
                               (caputo_real)step->epsilon);
        moved.x = x - moved.length * (caputo_real)step->first_gain * moved.first;
    }
    return moved;
}

/* The factor that the `memory` and `truncated` rules put on a gradient. */
CAPUTO_INLINE caputo_real caputo_distance_gain(caputo_real distance, caputo_real offset,
                                               caputo_real power, caputo_real factor) {
    const caputo_real base = caputo_real_abs(distance) + offset;
    return factor * (sizeof base == sizeof(float) ? (caputo_real)powf((float)base, (float)power)
                                                  : (caputo_real)pow((double)base, (double)power));
}

#endif
