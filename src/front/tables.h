/* A front's points as tables, in the order of their first objective. */
#ifndef CAPUTO_FRONT_TABLES_H
#define CAPUTO_FRONT_TABLES_H

#include "front/shape.h"
#include "front/state.h"

/* Which samples the shape's values are from: "test", "validation" or "training". */
const char *caputo_front_samples(const caputo_front_job *front, const caputo_front_shape *shape);
/* As `prefer` takes it. */
caputo_text_line caputo_preference_text(const caputo_front_plan *plan, int number);
/* Such as "finished 6 points after 1988 steps in 8.1 s". */
caputo_text_line caputo_front_summary(const caputo_front_plan *plan);
/* Over the points that have ended. */
caputo_point_result caputo_front_totals(const caputo_front_plan *plan);

void caputo_tabulate_front(const caputo_front_job *front, const caputo_front_shape *shape,
                           caputo_table *table);
/* The rows of front.csv. */
void caputo_tabulate_front_csv(const caputo_front_job *front, const caputo_front_shape *shape,
                               caputo_table *table);

#endif
