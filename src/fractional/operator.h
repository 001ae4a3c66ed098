/* What a gradient rule asks of a problem at one step. With D = x_i - c_i for the terminal c,
 *
 *     G_i = sum_q w_q [f_i'(t_q) + beta D f_i''(t_q)],  t_q = c_i + u_q D     if `integrates`,
 *     G_i = the ordinary gradient                                             if not,
 *
 * and, if `scales`, G_i is then multiplied by factor * (|D| + offset)^power. Every gradient rule is
 * a choice of these numbers, so a new one needs no change to any problem. */
#ifndef CAPUTO_FRACTIONAL_OPERATOR_H
#define CAPUTO_FRACTIONAL_OPERATOR_H

#include "fractional/quadrature.h"

#include <stdbool.h>

typedef struct caputo_operator {
    bool integrates, scales;

    double alpha, beta;
    double gamma; /* beta - (1 - alpha) / (2 - alpha); exactly 0 where the user asked for 0 */
    caputo_quadrature quadrature;

    double factor, offset, power;
} caputo_operator;

#endif
