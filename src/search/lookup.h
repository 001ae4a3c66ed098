/* A table of results, which stands in for training. */
#ifndef CAPUTO_SEARCH_LOOKUP_H
#define CAPUTO_SEARCH_LOOKUP_H

#include "report/report.h"
#include "search/search.h"
#include "search/staircase.h"

typedef struct caputo_lookup {
    caputo_space space;
    caputo_measurement *results; /* by row; outside the space, which is all that a strategy gets */
    caputo_points front;
    size_t incomplete, first_incomplete; /* rows left out for a missing error or cost */
    size_t merged;                       /* rows that repeat a design, and are averaged into it */
} caputo_lookup;

/* Free lookup->space whatever happens. `report` hears what was found, and may be NULL. */
caputo_status caputo_lookup_read(const char *path, caputo_report *report, caputo_lookup *lookup,
                                 caputo_error *error);

#endif
