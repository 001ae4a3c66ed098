#include "report/scale.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum {
    USUAL_INTERVALS = 8,
    LABEL_GAP = 2 /* characters */
};

bool caputo_axis_can_show(const caputo_axis *axis, double value) {
    return isfinite(value) && (!axis->log || value > 0);
}

/* Halves, because high - low may overflow. */
static double half_span(double low, double high) {
    return high / 2 - low / 2;
}

double caputo_scale_fraction(const caputo_scale *scale, double value) {
    const double place = scale->log ? log10(value) : value;
    return isfinite(place) ? half_span(scale->low, place) / half_span(scale->low, scale->high)
                           : (double)NAN;
}

/* Without the sign and zeros that printf puts in an exponent: 1e-5, 2e8. */
static void add_tick(caputo_scale *scale, double value, int digits) {
    if (scale->tick_count == CAPUTO_MAX_TICKS || !isfinite(value)) {
        return;
    }
    caputo_tick *tick = &scale->ticks[scale->tick_count++];
    tick->value = value;
    snprintf(tick->label, sizeof tick->label, "%.*g", digits, value == 0 ? 0 : value);
    char *exponent = strchr(tick->label, 'e');
    if (exponent) {
        exponent += exponent[1] == '-' ? 2 : 1;
        const char *figures = exponent + strspn(exponent, "+0");
        memmove(exponent, figures, strlen(figures) + 1);
    }
    const size_t length = strlen(tick->label);
    scale->longest_label = length > scale->longest_label ? length : scale->longest_label;
}

/* The least of 1, 2 and 5 times a power of ten that is at least `size`. */
static double round_step(double size) {
    const double power = pow(10, floor(log10(size)));
    const double ratio = size / power;
    return power * (ratio <= 1 ? 1 : ratio <= 2 ? 2 : ratio <= 5 ? 5 : 10);
}

static void add_even_ticks(caputo_scale *scale, double low, double high, bool whole,
                           int intervals) {
    const double step = fmax(round_step(half_span(low, high) / intervals * 2), whole ? 1 : 0);
    if (!(step > 0 && isfinite(step))) {
        return;
    }
    const double first = ceil(low / step - 1e-9);
    const double digits = ceil(log10(fmax(fabs(low), fabs(high)) / step)) + 1;
    for (int i = 0; i < CAPUTO_MAX_TICKS && first + i <= high / step + 1e-9; i++) {
        add_tick(scale, (first + i) * step, (int)fmin(fmax(digits, 6), 17));
    }
}

static void add_log_ticks(caputo_scale *scale, bool whole, int intervals) {
    static const double multiples[] = {1, 2, 5};
    const double decades = scale->high - scale->low;
    if (decades < 1) {
        add_even_ticks(scale, pow(10, scale->low), fmin(pow(10, scale->high), DBL_MAX), whole,
                       intervals);
        return;
    }
    const int step = (int)round_step(fmax(decades / intervals, 1));
    const int per_decade = 3 * decades <= intervals ? 3 : 1;
    for (int power = step * (int)floor(scale->low / step); power <= scale->high; power += step) {
        for (int i = 0; i < per_decade; i++) {
            const double value = multiples[i] * pow(10, power);
            if (log10(value) >= scale->low - 1e-9 && log10(value) <= scale->high + 1e-9) {
                add_tick(scale, value, fabs(log10(value)) < 5 ? 5 : 1);
            }
        }
    }
}

static void choose_range(caputo_scale *scale, double least, double most, double margin) {
    const bool empty = !(least <= most);
    const double low = empty ? 0 : scale->log ? log10(least) : least;
    const double high = empty ? 1 : scale->log ? log10(most) : most;
    const double size = fmax(fmax(fabs(low), fabs(high)), scale->log);
    double room = half_span(low, high) * (2 * margin);
    /* Ticks could not tell the ends apart. */
    if (half_span(low, high) <= 1e-12 * size + 1e-300) {
        room = scale->log || size < 1e-290 ? 1 : size / 10;
    }
    scale->low = fmax(low - room, -DBL_MAX);
    scale->high = fmin(high + room, DBL_MAX);
}

caputo_scale caputo_scale_fit(const caputo_axis *axis, double least, double most, double margin,
                              size_t room) {
    caputo_scale scale = {.log = axis->log};
    if (axis->low < axis->high && caputo_axis_can_show(axis, axis->low) &&
        caputo_axis_can_show(axis, axis->high)) {
        choose_range(&scale, axis->low, axis->high, 0);
    } else {
        choose_range(&scale, least, most, margin);
    }
    for (int intervals = USUAL_INTERVALS; intervals >= 2; intervals--) {
        scale.tick_count = scale.longest_label = 0;
        if (scale.log) {
            add_log_ticks(&scale, axis->whole, intervals);
        } else {
            add_even_ticks(&scale, scale.low, scale.high, axis->whole, intervals);
        }
        if (!room || scale.tick_count * (scale.longest_label + LABEL_GAP) <= room) {
            break;
        }
    }
    return scale;
}
