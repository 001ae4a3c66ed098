/* ConFIG (Liu, Chu and Thuerey, 2024): the direction whose cosines with the rows are in proportion
 * to the preference, as long as the sum of the rows' projections onto it. */
#include "direction/dense.h"
#include "direction/spectrum.h"

caputo_status caputo_solve_config(void *work, const caputo_subproblem *subproblem,
                                  caputo_solution *solution, caputo_error *error) {
    (void)error;
    const size_t m = subproblem->count;
    double preference[CAPUTO_MAX_OBJECTIVES];
    caputo_write_preference(subproblem, preference);
    double lengths[CAPUTO_MAX_OBJECTIVES];
    double amounts[CAPUTO_MAX_OBJECTIVES]; /* of each unit row */
    double products[CAPUTO_MAX_OBJECTIVES];
    caputo_spectrum cosines;
    caputo_find_spectrum(work, subproblem, lengths, &cosines);
    caputo_apply_power(&cosines, -1, preference, amounts);
    caputo_apply_power(&cosines, 0, preference, products);

    const double square = caputo_dot(m, amounts, products);
    const bool exists =
        square > caputo_gram_noise(subproblem) / (double)m * caputo_dot(m, preference, preference);
    const double scale = exists ? caputo_dot(m, lengths, products) / square : 0;
    for (size_t j = 0; j < m; j++) {
        solution->weights[j] = lengths[j] > 0 ? scale * amounts[j] / lengths[j] : 0;
    }
    return CAPUTO_OK;
}
