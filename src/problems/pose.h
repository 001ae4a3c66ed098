/* A user's own problem, from a method and a function. */
#ifndef CAPUTO_PROBLEMS_POSE_H
#define CAPUTO_PROBLEMS_POSE_H

#include "descent/algorithm.h"
#include "problems/function.h"

/* Gives the function a lower and an upper bound for each variable, which live in the arena, and
 * makes the algorithm. Unless `descends`, that is only good for taking gradients. The method may be
 * NULL. A bound that names its variable goes before the function's own, and that before the
 * method's bounds for all variables. */
caputo_status caputo_pose(const caputo_method *method, bool descends, caputo_function *function,
                          caputo_arena *arena, caputo_algorithm **algorithm, caputo_error *error);

#endif
