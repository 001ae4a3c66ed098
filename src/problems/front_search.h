/* What the parts of a search for a front share: they queue runs, whose ends join the archive. */
#ifndef CAPUTO_PROBLEMS_FRONT_SEARCH_H
#define CAPUTO_PROBLEMS_FRONT_SEARCH_H

#include "core/random.h"
#include "problems/archive.h"
#include "problems/runs.h"

enum {
    CAPUTO_MAX_FRONT_OBJECTIVES = 16
};

typedef struct caputo_front_search {
    caputo_run_plan plan; /* without traces */
    size_t n, m;
    caputo_front_archive archive;
    caputo_random random;
    const double *starts; /* [start_count][n] */
    size_t start_count;

    /* The front is mapped as finely as `grain` evenly spread points would cover it. No member is
     * farther than `resolution` from those, and it is 0 until there are more members than that. */
    size_t grain;
    double resolution;
    size_t *spread;    /* [grain] their places in the front, the farthest apart first */
    double *clearance; /* room for a number for each member */

    size_t runs_left;
    size_t pending;
    caputo_request *requests;
    double
        deepest[CAPUTO_MAX_FRONT_OBJECTIVES]; /* the least values of the runs that were unbounded */

    size_t tried_count;
    double *tried; /* [tried_count][m] the values in the middles of the gaps that had a run */

    caputo_arena *arena;
    caputo_error *error;
} caputo_front_search;

/* Queues the last stage from a copy of `start`, without the `absent` objectives. If `origin` is
 * given, the run aims along `direction` through it; both are [m] in units of the ranges. Does
 * nothing when no runs are left, or the user has asked to stop. */
void caputo_front_queue(caputo_front_search *s, const double *start, uint64_t absent,
                        const double *origin, const double *direction);

/* The same, from part of the way between two members of the front, aiming across that point. */
void caputo_front_queue_between(caputo_front_search *s, size_t a, size_t b, double start_fraction,
                                double aim_fraction, uint64_t absent);

/* Runs what is queued, and adds the ends to the archive. */
caputo_status caputo_front_run(caputo_front_search *s, caputo_run_result **runs);

/* Brings the archive's front, the spread and the resolution up to date. */
void caputo_front_survey(caputo_front_search *s);

/* Both of those. */
caputo_status caputo_front_advance(caputo_front_search *s);

/* Restarts in the gaps between the members until none is wider than `width`, or, if that is 0, than
 * the resolution allows. */
caputo_status caputo_front_fill_gaps(caputo_front_search *s, double width);

/* Restarts away from the front, for pieces that descent from its members cannot reach. Sets *found
 * if that shows the front to be incomplete. */
caputo_status caputo_front_explore(caputo_front_search *s, bool *found);

/* Queues a run from any point that dominates one of these members of the front, and differs from it
 * in a few variables. */
caputo_status caputo_front_challenge(caputo_front_search *s, const size_t *members, size_t count);

static inline bool caputo_front_is_stopped(const caputo_front_search *s) {
    return s->plan.stop && s->plan.stop->is_wanted;
}

/* The bits of all objectives but one. */
static inline uint64_t caputo_all_but(size_t objective, size_t m) {
    return ((UINT64_C(1) << m) - 1) & ~(UINT64_C(1) << objective);
}

#endif
