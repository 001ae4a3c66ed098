/* An axis with its range and ticks chosen. */
#ifndef CAPUTO_REPORT_SCALE_H
#define CAPUTO_REPORT_SCALE_H

#include "report/plot.h"

enum {
    CAPUTO_MAX_TICKS = 16
};

typedef struct caputo_tick {
    double value;
    char label[32];
} caputo_tick;

typedef struct caputo_scale {
    bool log;
    double low, high; /* logarithms on a log axis */
    size_t tick_count;
    caputo_tick ticks[CAPUTO_MAX_TICKS];
    size_t longest_label;
} caputo_scale;

bool caputo_axis_can_show(const caputo_axis *axis, double value);

/* For data from `least` to `most`, which are reversed if there are none. `margin` is the fraction
 * of the range left free at each end, and `room` the characters that fit along the axis (0 where
 * labels stand above each other). */
caputo_scale caputo_scale_fit(const caputo_axis *axis, double least, double most, double margin,
                              size_t room);

/* 0 at the low end and 1 at the high end. NaN for a value that the axis cannot show. */
double caputo_scale_fraction(const caputo_scale *scale, double value);

#endif
