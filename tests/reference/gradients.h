/* Losses and gradients of the reference network. Results have an entry per parameter, and last as
 * long as the network. */
#ifndef CAPUTO_TESTS_REFERENCE_GRADIENTS_H
#define CAPUTO_TESTS_REFERENCE_GRADIENTS_H

#include "reference/network.h"

/* The sum over the batch of coefficient * the network's loss. */
typedef struct reference_objective {
    const double *inputs; /* [sample][channel][row][column] */
    int task;
    const double *labels; /* classes, or numbers */
    const double *coefficients;
} reference_objective;

double reference_loss(reference_network *network, const reference_objective *objective);

/* The true gradient, through batch norm's statistics too. */
double *reference_gradient(reference_network *network, const reference_objective *objective);
/* The same by central differences of the loss. */
double *reference_differences(reference_network *network, const reference_objective *objective);
/* The slope in one of the batch's inputs. */
double reference_input_slope(reference_network *network, const reference_objective *objective,
                             size_t input, reference_statistics statistics);

typedef struct reference_settings {
    double alpha, beta;
    int nodes;
    const double *terminal; /* NULL for zero */
} reference_settings;

/* The Gauss-Jacobi rule, in the network's memory. */
caputo_line_rule reference_rule(reference_network *network, const reference_settings *settings);

/* The next two are of the network whose statistics are frozen at this batch's. The Caputo gradient
 * is the true gradient plus a line's correction. */
caputo_line *reference_lines(reference_network *network, const reference_objective *objective,
                             const reference_settings *settings);
double *reference_gauss_newton(reference_network *network, const reference_objective *objective);

/* A tensor's error in `corrections`, as a fraction of what `exact` may have; NaN if one is. */
double reference_miss(const reference_tensor *tensor, const double *corrections,
                      const caputo_line *lines, const double *gradient);

#endif
