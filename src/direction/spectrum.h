/* The angles between the rows, and functions of a matrix through its eigenvalues. */
#ifndef CAPUTO_DIRECTION_SPECTRUM_H
#define CAPUTO_DIRECTION_SPECTRUM_H

#include "direction/rule.h"

/* Writes the rows' lengths n, and C_jk = G_jk / (n_j n_k), which is 0 for a zero row. */
void caputo_find_cosines(const caputo_subproblem *subproblem, double *lengths, double *cosines);

/* Leaves a symmetric matrix's eigenvalues on its diagonal, and writes the vectors as rows. */
void caputo_diagonalise(size_t m, double *matrix, double *vectors);

/* The work space of the rules below: two matrices. */
caputo_direction_preparer caputo_prepare_spectrum;

/* The eigenpairs that stand out from the Gram matrix's rounding errors. */
typedef struct caputo_spectrum {
    size_t count, rank;
    double least;                         /* of the eigenvalues */
    double values[CAPUTO_MAX_OBJECTIVES]; /* [rank] */
    const double *vectors;                /* [rank][count], in the work space */
} caputo_spectrum;

/* Of the Gram matrix or, if `lengths` is there to be written, of the cosines. */
void caputo_find_spectrum(void *work, const caputo_subproblem *subproblem, double *lengths,
                          caputo_spectrum *spectrum);

/* y = A^power x within the range of A: -1 is the pseudo-inverse, and 0 the projection. */
void caputo_apply_power(const caputo_spectrum *spectrum, double power, const double *x, double *y);

#endif
