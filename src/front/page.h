/* A front's report.html. */
#ifndef CAPUTO_FRONT_PAGE_H
#define CAPUTO_FRONT_PAGE_H

#include "front/shape.h"
#include "front/state.h"

caputo_status caputo_write_front_page(const caputo_front_job *front,
                                      const caputo_front_shape *shape, caputo_error *error);

#endif
