#ifndef CAPUTO_CORE_CLOCK_H
#define CAPUTO_CORE_CLOCK_H

/* Seconds on a clock that never goes back. */
double caputo_seconds(void);

#endif
