/* Numbers that carry their first two derivatives along one variable. */
#ifndef CAPUTO_SELFTEST_JET_H
#define CAPUTO_SELFTEST_JET_H

#include "core/inline.h"

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct caputo_double_jet {
    double value, slope, curve;
} caputo_double_jet;

/* sum += factor * x */
CAPUTO_INLINE void caputo_double_jet_add(caputo_double_jet *sum, double factor,
                                         caputo_double_jet x) {
    sum->value += factor * x.value;
    sum->slope += factor * x.slope;
    sum->curve += factor * x.curve;
}

/* f(x), from f's value and derivatives at x. */
CAPUTO_INLINE caputo_double_jet caputo_double_jet_chain(caputo_double_jet x, double value,
                                                        double slope, double curve) {
    return (caputo_double_jet){value, slope * x.slope, slope * x.curve + curve * x.slope * x.slope};
}

caputo_double_jet caputo_double_jet_tanh(caputo_double_jet x);
caputo_double_jet caputo_double_jet_cross_entropy(const caputo_double_jet *logits, int classes,
                                                  int label);

/* A slope jumps at a kink, and single precision may put a point that is within rounding of one on
 * either side of it. The reference notices such near ties, and can settle them either way. */
typedef struct caputo_ties {
    double width; /* values this close, and not equal, are a near tie */
    int lean;     /* 0 compares truly; -1 gives near ties to the first value, 1 to the second */
    bool met;     /* a near tie had slopes that differ */
} caputo_ties;

/* Of the largest value in a layer. */
#define CAPUTO_TIE_WIDTH 2e-6

/* The first of equal values wins. ReLU is the maximum of 0 and x. */
CAPUTO_INLINE caputo_double_jet caputo_double_jet_max(caputo_double_jet first,
                                                      caputo_double_jet second, caputo_ties *ties) {
    const double gap = second.value - first.value;
    if (gap != 0 && fabs(gap) < ties->width && first.slope != second.slope) {
        ties->met = true;
        if (ties->lean != 0) {
            return ties->lean > 0 ? second : first;
        }
    }
    return gap > 0 ? second : first;
}

/* A derivative of the objective along one parameter, such as the Caputo correction. */
typedef struct caputo_derivative {
    double value;
    double doubt; /* how much near ties can change it */
} caputo_derivative;

/* The loss with one parameter moved by `shift`. */
typedef caputo_double_jet caputo_moved_loss(void *state, double shift, caputo_ties *ties);

/* The Caputo integral along one parameter that lies `distance` past its terminal. */
typedef struct caputo_line_rule {
    int nodes;
    const double *offsets; /* u - 1 */
    const double *weights;
    double beta;
} caputo_line_rule;

typedef struct caputo_line {
    double gradient;
    caputo_derivative correction, curvature;
} caputo_line;

/* Adds `coefficient` times the loss's part to the line. */
void caputo_line_add(caputo_line *line, double coefficient, const caputo_line_rule *rule,
                     double distance, caputo_moved_loss *loss, void *state);

/* Squared norms over one tensor, for the bound that `exact` promises. Starts as {0}. */
typedef struct caputo_tensor_error {
    double error, expected, gradient;
} caputo_tensor_error;

void caputo_tensor_error_add(caputo_tensor_error *tensor, double actual, caputo_derivative expected,
                             double gradient);
/* 1e-3 of the expected norm plus 1e-5 of the gradient's. */
double caputo_tensor_bound(const caputo_tensor_error *tensor);

#endif
