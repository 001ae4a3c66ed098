/* The most that the processor's multiply-add units deliver. */
#ifndef CAPUTO_BENCH_PEAK_H
#define CAPUTO_BENCH_PEAK_H

/* In operations per second over all threads, for the instruction set that the device's description
 * names. The best of several short runs. */
double bench_peak(const char *description, int threads);

#endif
