/* What a front says of itself: on the way, at the end, and in its files. */
#ifndef CAPUTO_FRONT_RESULTS_H
#define CAPUTO_FRONT_RESULTS_H

#include "front/state.h"

void caputo_note_plan(const caputo_front_job *front);
/* When that point has ended. */
void caputo_note_point(const caputo_front_job *front, int number);

/* Prints the points, puts them in the JSON, and sets the report's outcome. */
void caputo_show_front(const caputo_front_job *front);

/* front.csv and report.html, of the points so far. */
caputo_status caputo_write_front_files(const caputo_front_job *front, caputo_error *error);

#endif
