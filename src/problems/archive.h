/* The ends of runs that a search for a front has seen. A place is a point's objective values, each
 * measured from its least on the front in units of its range there. */
#ifndef CAPUTO_PROBLEMS_ARCHIVE_H
#define CAPUTO_PROBLEMS_ARCHIVE_H

#include "problems/run.h"

typedef struct caputo_member {
    caputo_request request;
    const caputo_run_result *run;
    uint64_t absent;    /* it is on the front of the objectives whose bits are clear */
    uint64_t minimized; /* the objectives that a run from here has taken alone */
    bool is_dropped;    /* dominated */
    bool is_checked;    /* no point that differs in one variable dominates it */
} caputo_member;

typedef struct caputo_front_archive {
    size_t m, count;
    caputo_member *members;

    /* As of the last survey. */
    size_t front_count;
    caputo_member **front;  /* those not dominated, in order of the first objective */
    double *places;         /* [front_count][m] */
    double *least, *ranges; /* [m] */
} caputo_front_archive;

caputo_status caputo_front_archive_create(size_t m, size_t capacity, caputo_arena *arena,
                                          caputo_front_archive *archive, caputo_error *error);

/* Whether the run neither failed nor was cut short. */
bool caputo_is_answer(const caputo_run_result *run, size_t m);

/* Adds the end of a run, unless it is no answer or a member is as good. */
void caputo_front_archive_add(caputo_front_archive *archive, const caputo_request *request,
                              const caputo_run_result *run);

/* Lists the front, and takes the ranges and places from it. */
void caputo_front_archive_survey(caputo_front_archive *archive);

void caputo_front_archive_place(const caputo_front_archive *archive, const double *values,
                                double *place);

/* The member of the front that is least in an objective. */
caputo_member *caputo_front_archive_extreme(const caputo_front_archive *archive, size_t objective);

/* The distance from `place` to the nearest member of the front. It is 0 if one of them dominates
 * the place, and infinite if the place is clearly better than one of them. */
double caputo_front_archive_novelty(const caputo_front_archive *archive, const double *place);

/* Whether a is nowhere worse than b, and somewhere better by more than a run's error. */
bool caputo_clearly_better(const double *a, const double *b, size_t m);

#endif
