/* The ends of the front, between which a preference chooses. */
#ifndef CAPUTO_PROBLEMS_COMPROMISE_H
#define CAPUTO_PROBLEMS_COMPROMISE_H

#include "descent/descent.h"
#include "problems/iterate.h"

typedef struct caputo_compromise {
    double ideal[CAPUTO_MAX_OBJECTIVES]; /* each objective's least value */
    /* From there to its worst at another's minimum; infinite if it conflicts with none. */
    double range[CAPUTO_MAX_OBJECTIVES];
    bool is_rough; /* some objective's own run diverged, or used all its steps */
} caputo_compromise;

/* Minimises each objective that has no ceiling alone, and aims the loop at the compromise between
 * them. `compromise` must outlive that aim. The iterate and the loop need a restart afterwards. */
caputo_status caputo_aim_at_compromise(caputo_iterate *iterate, caputo_descent *descent,
                                       const double *start, caputo_compromise *compromise,
                                       caputo_error *error);

#endif
