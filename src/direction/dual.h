/* The proximal subproblem, with or without CACI's ball, solved through its dual. */
#ifndef CAPUTO_DIRECTION_DUAL_H
#define CAPUTO_DIRECTION_DUAL_H

#include "direction/rule.h"

typedef struct caputo_dual caputo_dual;

caputo_dual *caputo_dual_create(caputo_arena *arena, size_t capacity, bool has_ball);

/* The ball is |J d + centre| <= radius; without one, `centre` is NULL. */
caputo_status caputo_dual_solve(caputo_dual *dual, const caputo_subproblem *subproblem,
                                const double *centre, double radius, caputo_solution *solution,
                                caputo_error *error);

#endif
