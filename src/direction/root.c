/* Secant steps, which are exact on a linear piece, inside a bracket that bisection keeps shrinking.
 */
#include "direction/root.h"

#include <math.h>
#include <stdbool.h>

static const double TOLERANCE = 1e-13;
static const double FASTEST_GROWTH = 1e3;
static const int MOST_CALLS = 200;

double caputo_find_root(const caputo_rising *function) {
    double low = 0;
    double high = INFINITY;
    double previous = 0;
    double previous_value = function->at_zero;
    int poor_steps = 0;
    double t = fmin(function->guess, function->limit);
    for (int calls = 1;; calls++) {
        const double value = function->value(function->self, t);
        *(value < 0 ? &low : &high) = t;
        if (fabs(value) <= TOLERANCE || low >= function->limit || high - low <= TOLERANCE * low ||
            calls == MOST_CALLS) {
            return t;
        }
        poor_steps = fabs(value) < fabs(previous_value) / 2 ? 0 : poor_steps + 1;
        double next = t - value * (t - previous) / (value - previous_value);
        const bool trusted = next > low && next < high && poor_steps < 3;
        if (isinf(high)) {
            next = fmin(fmin(trusted ? next : INFINITY, FASTEST_GROWTH * t), function->limit);
        } else if (!trusted) {
            next = low > 0 ? sqrt(low) * sqrt(high) : high / 16;
        }
        previous = t;
        previous_value = value;
        t = next;
    }
}
