/* The `quasi-newton` step, which is sequential quadratic programming on
 *
 *     minimise t   with   f_j(x) <= origin_j + t direction_j,   the constraints and the bounds.
 *
 * The objectives and then the constraints are its rows. Every length and every tolerance is
 * measured from the problem itself, so the scale of a variable or a row changes nothing but
 * rounding. */
#ifndef CAPUTO_PROBLEMS_SQP_H
#define CAPUTO_PROBLEMS_SQP_H

#include "descent/aim.h"
#include "direction/minimax.h"
#include "problems/iterate.h"

/* A variable's least length is this part of the largest that it has had. */
#define CAPUTO_SQP_LEAST_LENGTH 1e-3
/* An objective's scale is at most so many times the change that the run has seen in it. */
#define CAPUTO_SQP_SCALE_GROWTH 1e3

typedef struct caputo_sqp_point {
    double *x;
    double *values; /* [count] with penalties */
    double *rows;   /* [count][n] the gradients, without penalties */
    double *noise;  /* [count] the rounding error that a value may have */
    /* [count] how far a row is above its level. For one that leads, that is in units of t, and the
     * largest is 0. */
    double *excess;
} caputo_sqp_point;

typedef struct caputo_sqp {
    caputo_iterate *iterate;
    size_t n, m, count;
    void *constraint_scratch;
    caputo_sqp_point here, trial, best; /* the last two belong to a search */
    double *changes;                    /* [count] from here to the last trial */
    double *work[2];                    /* [n] */
    double *section;                    /* [3][count] */

    /* What the run is for. */
    const caputo_aim *aim;
    caputo_row_kind *kinds;
    double *origins, *gains; /* [count]; a gain is 1 / direction_j, or 1 for a row that is held */
    bool aims_from_here;     /* the origins are where the run began */
    bool *is_frozen;         /* [n] while ties are broken */

    /* The units, from the last survey. */
    double *lengths;       /* [n] a sizeable move of each variable */
    double *least_lengths; /* [n] what it stays above as x nears 0; itself 0 while it is a guess */
    double *curvatures;    /* [count][n] |d2 / dx_i2| */
    double *scales;        /* [count] how much a row changes over those lengths */
    double *first_scales, *first_values; /* [count] at the start */
    double *diagonal;                    /* [n] that the metric was reset to, */
    double reset_weight;                 /* and caputo_sqp_weight then */

    /* The step from here. */
    caputo_metric *metric;
    caputo_minimax subproblem;
    signed char *sides; /* [n] the way that a variable would leave a penalty's centre */
    double *d, *target; /* [n]; the target is x + d, exactly on any bound */
    double *weights;    /* [count] the multipliers of the unscaled rows */
    double *gradient;   /* [n] of the Lagrangian */
    double *room;       /* [n] how far a variable can go against that gradient */
    double *prices;     /* [count] of a unit of violation, in the merit */
    double strictness;  /* the cap on a multiplier, in units of the scales */
    double predicted;   /* the merit's change over d, by the linear model */

    /* For leaving saddles. */
    size_t basis_room;
    double *basis, *hessian, *eigenvectors;

    struct caputo_sqp_progress {
        bool is_settled;    /* the steps have stopped bringing anything */
        bool is_inspected;  /* and the point was then found to be no saddle */
        bool breaks_ties;   /* the run has converged, and goes on with slack objectives */
        bool saw_no_bottom; /* a trial was minus infinity */
        bool has_feasible, is_metric_guessed;
        int idle_steps, reprieves;
        double idle_gain, least_predicted;
        double gained; /* by the merit since the last inspection */
        /* t where the run last took aim if that was feasible, and at `feasible`. */
        double aimed_level, feasible_level;
        double residual, slack; /* in the units of the objectives */
    } progress;
    double *shares;           /* [m] the weights as they are reported */
    double *start, *feasible; /* [n]; the second is the best point that met the constraints */
} caputo_sqp;

/* ---- Rows, their values and the merit (sqp_point.c) ---- */

static inline bool caputo_sqp_leads(const caputo_sqp *self, size_t r) {
    return self->kinds[r] == CAPUTO_ROW_LEADS;
}

/* At point->x. Without `wants_rows` it gives the values alone. */
caputo_status caputo_sqp_evaluate(caputo_sqp *self, caputo_sqp_point *point, bool wants_rows,
                                  caputo_error *error);
bool caputo_sqp_is_finite(const caputo_sqp *self, const caputo_sqp_point *point, bool with_rows);
/* Which rows lead and which are held. Their origins and gains wait for a survey. */
void caputo_sqp_assign_kinds(caputo_sqp *self);
/* Gives the leading rows their origins and gains: the aim's, or without one, those of `here`. */
void caputo_sqp_aim(caputo_sqp *self);
/* The least t that the point reaches. */
double caputo_sqp_level(const caputo_sqp *self, const caputo_sqp_point *point);
/* Sets point->excess. `changes`, from here, refine what rounding has left of it, and may be NULL.
 */
void caputo_sqp_find_excess(const caputo_sqp *self, caputo_sqp_point *point, const double *changes);
/* 0 for a row that leads. */
double caputo_sqp_violation(const caputo_sqp *self, size_t r, double excess);
/* What `changes` to the rows do to t plus the price of the violations. */
double caputo_sqp_merit_change(const caputo_sqp *self, const double *changes);
/* The same by the linear model, for a move from here to x. */
double caputo_sqp_linear_change(caputo_sqp *self, const double *x);
/* The largest move of a variable from here to x, in its own length. */
double caputo_sqp_distance(const caputo_sqp *self, const double *x);
/* Adds `factor` times the Lagrangian's gradient at the point, without penalties. */
void caputo_sqp_add_gradient(const caputo_sqp *self, const caputo_sqp_point *point, double factor,
                             double *sum);
void caputo_sqp_move(caputo_sqp *self, caputo_sqp_point *to);

/* ---- Units (sqp_units.c) ---- */

/* Evaluates `here`, and measures the lengths, curvatures and scales. With `insists`, it also seeks
 * lengths for variables that have no slope to go by. */
caputo_status caputo_sqp_survey(caputo_sqp *self, bool insists, caputo_error *error);
/* The scale of the Lagrangian, or of the rows in it that are being lowered. */
double caputo_sqp_weight(const caputo_sqp *self, bool whole);
/* Sets `diagonal` from the survey and the weights, and the metric from that. */
void caputo_sqp_reset_metric(caputo_sqp *self);
/* A survey, and then that. */
caputo_status caputo_sqp_refresh(caputo_sqp *self, caputo_error *error);
/* How far `here` is from stationary, as a part of the lengths. */
double caputo_sqp_stationarity(const caputo_sqp *self);

/* ---- The subproblem (sqp_plan.c) ---- */

/* Finds the step from here, with these [m][n] gradients of the objectives. */
void caputo_sqp_plan(caputo_sqp *self, const double *objective_rows);
/* Moves the trial point by the step that would be planned there with the rows of `slopes`, and
 * leaves the plan alone. With those of a stationary point, that only returns to the rows that bind.
 */
void caputo_sqp_correct(caputo_sqp *self, const caputo_sqp_point *slopes);
/* Whether the subproblem would rather pay than meet row r. */
bool caputo_sqp_gives_up(const caputo_sqp *self, size_t r);
bool caputo_sqp_gives_up_any(const caputo_sqp *self);

/* ---- Moves (sqp_search.c, sqp_escape.c) ---- */

/* Searches along d. *distance is that of the move, or 0. A `brief` search gives up early. */
caputo_status caputo_sqp_search(caputo_sqp *self, bool brief, double *distance,
                                caputo_error *error);
/* Looks around a stationary point for one that is lower than its slopes explain, and moves there.
 * The curvature that it meets goes into the metric. */
caputo_status caputo_sqp_escape(caputo_sqp *self, bool *moved, caputo_error *error);

#endif
