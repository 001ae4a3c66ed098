/* IMTL-G (Liu et al., 2021): the weights that sum to 1 and make the same angle with every row.
 * Where there are none, d is 0. */
#include "direction/spectrum.h"

caputo_status caputo_solve_imtl(void *work, const caputo_subproblem *subproblem,
                                caputo_solution *solution, caputo_error *error) {
    (void)error;
    const size_t m = subproblem->count;
    const double noise = caputo_gram_noise(subproblem);
    double lengths[CAPUTO_MAX_OBJECTIVES];
    double wanted[CAPUTO_MAX_OBJECTIVES];
    double reached[CAPUTO_MAX_OBJECTIVES];
    double *weights = solution->weights;
    caputo_spectrum cosines;
    caputo_find_spectrum(work, subproblem, lengths, &cosines);
    for (size_t j = 0; j < m; j++) {
        wanted[j] = lengths[j] > 0;
    }
    caputo_apply_power(&cosines, -1, wanted, weights);
    caputo_apply_power(&cosines, 0, wanted, reached);

    bool exists = true;
    double sum = 0;
    double magnitude = 0;
    for (size_t j = 0; j < m; j++) {
        exists &= fabs(reached[j] - wanted[j]) <= sqrt(noise);
        weights[j] = lengths[j] > 0 ? weights[j] / lengths[j] : 0;
        sum += weights[j];
        magnitude += fabs(weights[j]);
    }
    exists &= fabs(sum) > noise * magnitude;
    for (size_t j = 0; j < m; j++) {
        weights[j] = exists ? weights[j] / sum : 0;
    }
    return CAPUTO_OK;
}
