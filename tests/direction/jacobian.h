/* Seeded Jacobians, degenerate ones among them, for checking rules against d itself. */
#ifndef CAPUTO_TESTS_DIRECTION_JACOBIAN_H
#define CAPUTO_TESTS_DIRECTION_JACOBIAN_H

#include "support/test.h"

#include <stdbool.h>

enum {
    MOST_COLUMNS = 300
};

typedef enum jacobian_shape {
    INDEPENDENT,
    ALIGNED,
    FEW_COLUMNS, /* so the origin is often inside the hull */
    REPEATED,    /* zero, equal and opposite rows */
    NEARLY_DEPENDENT,
    BADLY_SCALED,
    SHAPE_COUNT
} jacobian_shape;

typedef struct jacobian {
    size_t m, n;
    double rows[CAPUTO_MAX_OBJECTIVES][MOST_COLUMNS];
    double gram[CAPUTO_MAX_OBJECTIVES * CAPUTO_MAX_OBJECTIVES];
    double scale; /* the Gram matrix's largest entry */
} jacobian;

/* Each returns the same storage, which holds until the next call. */
jacobian *draw_jacobian(caputo_random *random, jacobian_shape shape, size_t m);
jacobian *published_jacobian(void); /* [[-4, 1, 1], [6, 1, 1]] */

void fill_gram(jacobian *j);
double inner(size_t n, const double *a, const double *b);
/* v = J^T weights */
void mix_rows(const jacobian *j, const double *weights, double *v);
void mean_row(const jacobian *j, double *mean);
void assert_on_simplex(size_t m, const double *lambda);

#endif
