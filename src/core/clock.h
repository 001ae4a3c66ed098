#ifndef CAPUTO_CORE_CLOCK_H
#define CAPUTO_CORE_CLOCK_H

/* Seconds on a clock that never goes back. */
double caputo_seconds(void);
/* The CPU time of the calling thread, which other work on the machine does not lengthen. */
double caputo_thread_seconds(void);

#endif
