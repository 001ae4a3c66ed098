/* Minimising your own objectives, in double precision. examples/minimize.c is a whole program. */
#ifndef CAPUTO_SOLVE_H
#define CAPUTO_SOLVE_H

#include <caputo/method.h>
#include <caputo/report.h>
#include <caputo/settings.h>

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Reads x[n] and fills `out`. Returns 0, or anything else to end the call that is under way with
 * CAPUTO_ERROR_CALLBACK. For an x outside the objectives' domain, write NaN and return 0: a line
 * search then takes a shorter step. Called only on the thread that called the solver. */
typedef int caputo_callback(void *context, const double *x, double *out);

/* m objectives of n variables. Matrices have a row per objective: out[j * n + i]. */
typedef struct caputo_objectives {
    size_t size;                /* sizeof(caputo_objectives) */
    size_t variable_count;      /* n, up to 1,000,000 */
    size_t objective_count;     /* m, up to 256 */
    void *context;              /* handed to the callbacks */
    caputo_callback *values;    /* [m] f_j */
    caputo_callback *gradients; /* [m][n] df_j / dx_i */
    /* [m][n] d2f_j / dx_i^2. If NULL, central differences of the gradients stand in, which triples
     * the calls that a Caputo gradient makes to `gradients`. */
    caputo_callback *second_derivatives;

    /* [n] each, with infinities for none. NULL leaves that side to the method's "bounds". */
    const double *lower, *upper;
    /* p constraints, up to 256. The first `equality_count` are c(x) = 0, and the rest c(x) <= 0. */
    size_t constraint_count, equality_count;
    caputo_callback *constraints;          /* [p] c_k */
    caputo_callback *constraint_gradients; /* [p][n] dc_k / dx_i */
} caputo_objectives;

typedef struct caputo_result {
    size_t size;    /* sizeof(caputo_result) */
    double *values; /* NULL, or your room for [m]: the objectives at x, penalties included */
    double *lambda; /* NULL, or your room for [m]: the last direction's weights */

    caputo_outcome outcome; /* CAPUTO_FINISHED means that the steps ran out */
    int64_t iterations;
    double direction_norm; /* |d| at the last step */
    double criticality;    /* |d| at x under ordinary gradients, which shows a terminal's bias */

    double *share; /* NULL, or your room for [m]: each unscaled gradient's part in the last d */
    int64_t ceilings_met; /* 0 if an objective ends above its "ceiling" */

    double violation; /* of the constraint that x misses most, or 0 */
} caputo_result;

/* One method on one set of objectives. A solver serves one thread at a time, and remembers nothing
 * from one call to the next. Different solvers share nothing. */
typedef struct caputo_solver caputo_solver;

/* Copies `objectives` and `method`; a NULL method is the default one. The seed matters only to
 * rules that draw random numbers, such as pcgrad. */
CAPUTO_API caputo_status caputo_solver_create(const caputo_objectives *objectives,
                                              const caputo_method *method, uint64_t seed,
                                              caputo_solver **solver, caputo_error *error);
CAPUTO_API void caputo_solver_destroy(caputo_solver *solver);

/* Descends from x[n] and leaves the end there; a call that fails leaves x as it was. A run that
 * stalls, diverges, or is infeasible or unbounded is CAPUTO_OK, so read the outcome. */
CAPUTO_API caputo_status caputo_solver_minimize(caputo_solver *solver, double *x,
                                                caputo_result *result, caputo_error *error);

/* Writes gradients[m][n]: the method's gradients at x[n], as its first stage takes them. A Caputo
 * gradient calls the callbacks once per variable and node, with that one variable moved toward the
 * terminal; it is CAPUTO_ERROR_DATA if they give NaN or infinity on the way. */
CAPUTO_API caputo_status caputo_solver_gradients(caputo_solver *solver, const double *x,
                                                 double *gradients, caputo_error *error);

/* ---- Formulas and built-in problems ---- */

/* `caputo solve`, with settings for the job "solve". The report gets "runs", each with its "x",
 * "values" and "status". If any run diverges, or is infeasible or unbounded, the call is
 * CAPUTO_ERROR_DATA and still gives all. The report's `should_stop` is asked between steps. */
CAPUTO_API caputo_status caputo_solve(const caputo_settings *settings, caputo_report *report,
                                      caputo_error *error);

/* The same with callbacks in place of "objective", "problem" and "constraint". All runs are on the
 * calling thread. */
CAPUTO_API caputo_status caputo_solve_objectives(const caputo_settings *settings,
                                                 const caputo_objectives *objectives,
                                                 caputo_report *report, caputo_error *error);

/* `caputo gradient` without "data". The report gets "values", "gradients", "direction" and "lambda"
 * at the point "at". */
CAPUTO_API caputo_status caputo_formula_gradient(const caputo_settings *settings,
                                                 caputo_report *report, caputo_error *error);

#ifdef __cplusplus
}
#endif

#endif
