/* Dual balancing (Lin et al., 2023): average the gradient of each loss's logarithm over the steps,
 * give every average the length of the longest, and add them up. The averages are as long as the
 * rows, so whoever holds the rows keeps them; see `averages_rows`. */
#include "direction/rule.h"

caputo_status caputo_solve_db(void *work, const caputo_subproblem *subproblem,
                              caputo_solution *solution, caputo_error *error) {
    (void)work;
    (void)error;
    double longest = 0;
    for (size_t j = 0; j < subproblem->count; j++) {
        longest = fmax(longest, caputo_row_length(subproblem, j));
    }
    for (size_t j = 0; j < subproblem->count; j++) {
        const double length = caputo_row_length(subproblem, j);
        solution->weights[j] = length > 0 ? longest / length : 0;
    }
    return CAPUTO_OK;
}
