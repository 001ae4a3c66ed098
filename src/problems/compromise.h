/* The ends of the front, between which a preference chooses. */
#ifndef CAPUTO_PROBLEMS_COMPROMISE_H
#define CAPUTO_PROBLEMS_COMPROMISE_H

#include "descent/descent.h"
#include "problems/iterate.h"

/* Starts as {0}. Its owner frees the arena. */
typedef struct caputo_compromise {
    caputo_arena arena;
    caputo_aim aim;
    bool is_rough; /* some objective alone diverged, or was still falling when its steps ran out */

    /* The extreme that comes nearest to the compromise, and its caputo_worst_regret; or NULL. */
    const double *nearest;
    double nearest_regret;
} caputo_compromise;

/* Minimises each objective that has no ceiling alone, and aims the loop at the compromise between
 * them. The iterate and the loop need a restart afterwards. */
caputo_status caputo_aim_at_compromise(caputo_iterate *iterate, caputo_descent *descent,
                                       const double *start, caputo_compromise *compromise,
                                       caputo_error *error);

#endif
