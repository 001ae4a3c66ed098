/* The descent loop's model of a function. */
#ifndef CAPUTO_PROBLEMS_SQP_MODEL_H
#define CAPUTO_PROBLEMS_SQP_MODEL_H

#include "descent/local_model.h"
#include "problems/sqp.h"

/* It moves the iterate, which must outlive it. */
caputo_status caputo_sqp_create(caputo_iterate *iterate, caputo_arena *arena, caputo_sqp **sqp,
                                caputo_error *error);
caputo_local_model caputo_sqp_model(caputo_sqp *self);

#endif
