/* Aligned-MTL (Senushkin et al., 2023): shrink every singular value of J to the least, and weight
 * the new rows by the preference. */
#include "direction/spectrum.h"

caputo_status caputo_solve_aligned(void *work, const caputo_subproblem *subproblem,
                                   caputo_solution *solution, caputo_error *error) {
    (void)error;
    double preference[CAPUTO_MAX_OBJECTIVES];
    caputo_write_preference(subproblem, preference);
    caputo_spectrum gram;
    caputo_find_spectrum(work, subproblem, NULL, &gram);
    caputo_apply_power(&gram, -0.5, preference, solution->weights);
    for (size_t j = 0; gram.rank > 0 && j < subproblem->count; j++) {
        solution->weights[j] *= sqrt(gram.least);
    }
    return CAPUTO_OK;
}
