/* The ends of runs that a search for a front has seen, and the gaps between them. Distances are
 * taken between objective values, each scaled by its range over the front. */
#ifndef CAPUTO_PROBLEMS_ARCHIVE_H
#define CAPUTO_PROBLEMS_ARCHIVE_H

#include "problems/run.h"

typedef struct caputo_member {
    caputo_request request;
    const caputo_run_result *run;
    uint64_t absent; /* it is on the front of the objectives whose bits are clear */
    bool dominated;
} caputo_member;

typedef struct caputo_gap {
    size_t ends[2];   /* members */
    double radius;    /* half the distance between them */
    double clearance; /* from its middle to the nearest member; 0 once tried or filled */
    double fraction;  /* of the way from the first to the second, at which to restart */
    int misses;       /* restarts in a row that left this gap much as it was */
} caputo_gap;

typedef struct caputo_front_archive {
    size_t m;
    size_t count, front_count; /* members; those not dominated */
    caputo_member *members;
    double *places; /* [count][m] scaled values */
    double *scales; /* [m] */
    size_t gap_count;
    caputo_gap *gaps;
    double *middles; /* [gap_count][m] */
    double *scratch; /* a number for each gap, or for each member */
} caputo_front_archive;

static inline uint64_t caputo_all_but(size_t objective, size_t m) {
    return ((UINT64_C(1) << m) - 1) & ~(UINT64_C(1) << objective);
}

caputo_status caputo_front_archive_create(size_t m, size_t capacity, caputo_arena *arena,
                                          caputo_front_archive *archive, caputo_error *error);

/* Adds the end of a run, unless it diverged or is there already. `gap` is the gap that the run
 * started in; without one, no gaps are opened beside the new member. */
void caputo_front_archive_add(caputo_front_archive *archive, const caputo_request *request,
                              const caputo_run_result *run, const caputo_gap *gap);

/* The member that is least in an objective, among those not dominated. */
size_t caputo_front_archive_extreme(const caputo_front_archive *archive, size_t objective);

/* Once the extremes are in: fixes the scales, and opens the gaps between the members so far. */
void caputo_front_archive_survey(caputo_front_archive *archive);

/* Takes up to `most` of the widest gaps, no two in the same place, and returns how many. */
size_t caputo_front_archive_take_gaps(caputo_front_archive *archive, size_t most,
                                      caputo_gap *taken);

#endif
