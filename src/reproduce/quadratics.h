/* Table 1 and Figures 1 to 3 of Shaw and Ansary: MOGD against MOAOCFGD on two random quadratics. */
#ifndef CAPUTO_REPRODUCE_QUADRATICS_H
#define CAPUTO_REPRODUCE_QUADRATICS_H

#include "reproduce/experiment.h"
#include "reproduce/setup.h"

enum {
    CAPUTO_QUADRATIC_VARIABLES = 100,
    CAPUTO_GAMMAS = 6,
    CAPUTO_CONTENDERS = 3, /* at each gamma */
    CAPUTO_QUADRATIC_BATCHES = 1 + CAPUTO_GAMMAS * CAPUTO_CONTENDERS,
    CAPUTO_FRONT_SAMPLES = 41
};

/* In the order of a gamma's batches. */
typedef enum caputo_contender {
    CAPUTO_CONTENDER_RIDGE,
    CAPUTO_CONTENDER_MOAOCFGD,
    CAPUTO_CONTENDER_MOAOCFGD_RAW
} caputo_contender;

/* One method at one gamma, from every start. */
typedef struct caputo_quadratic_runs {
    const char *method;
    double gamma;
    const caputo_run_result *runs;
    double *values;    /* [starts][2] the two quadratics at each end, without any regularisation */
    double *distances; /* [starts] from each end to the direct solution for its own lambda */
    size_t converged, stalled;
    double iterations;     /* the median */
    double seconds;        /* of all runs together */
    double condition;      /* of the method's matrix at equal weights */
    double worst_distance; /* among the converged runs; NaN if there are none */
    double published_seconds, published_condition; /* NaN where we have none */

    double *approach; /* [runs[0].trace.count][2] the first run's iteration and distance */
    double *front;    /* [CAPUTO_FRONT_SAMPLES][2] values of the direct solutions; may be NULL */
} caputo_quadratic_runs;

typedef struct caputo_quadratics_result {
    size_t start_count;
    /* mgda, which does not depend on gamma, and then the contenders at each gamma. */
    caputo_quadratic_runs batches[CAPUTO_QUADRATIC_BATCHES];
} caputo_quadratics_result;

caputo_status caputo_run_quadratics(caputo_experiment *experiment, caputo_quadratics_result *result,
                                    caputo_error *error);

#endif
