/* Which point of the front a run on exact values heads for. */
#ifndef CAPUTO_DESCENT_AIM_H
#define CAPUTO_DESCENT_AIM_H

#include "descent/algorithm.h"

typedef enum caputo_aim_kind {
    CAPUTO_AIM_ANYWHERE, /* the direction rule alone decides, with any preference */
    CAPUTO_AIM_EXTREME,  /* at one objective's own minimum */
    CAPUTO_AIM_COMPROMISE,
    /* For the quasi-newton step: the least t at which every f_j <= ideal_j + t range_j. A range of
     * 0 holds f_j under that level, which may be infinite. */
    CAPUTO_AIM_TARGET
} caputo_aim_kind;

typedef struct caputo_aim {
    caputo_aim_kind kind;
    size_t objective;            /* of an extreme */
    const double *ideal, *range; /* [m] of a compromise; an infinite range leaves one out */
    bool is_hasty; /* the quasi-newton step stops at about six digits, on a saddle too */
} caputo_aim;

/* The w_j of a compromise's min max_j w_j (f_j - ideal_j). */
double caputo_regret_weight(const caputo_algorithm *algorithm, const caputo_aim *aim, size_t j);

/* What a compromise minimises: the largest weighted excess of values[m] over the ideal, or minus
 * infinity if every objective is left out. `which` gets that objective. */
double caputo_worst_regret(const caputo_algorithm *algorithm, const caputo_aim *aim,
                           const double *values, size_t *which);

#endif
