/* Smooth Tchebycheff scalarisation (Lin et al., 2024): descend on a soft maximum of the weighted
 * losses, T log sum_j exp(p_j (f_j - z_j) / T). */
#include "direction/dense.h"
#include "direction/rule.h"

/* Returns the soft maximum, and writes each term's part in it. */
static double soften(const caputo_subproblem *subproblem, const double *losses, double *parts) {
    const double temperature = subproblem->settings[CAPUTO_RULE_TEMPERATURE];
    caputo_write_preference(subproblem, parts);
    for (size_t j = 0; j < subproblem->count; j++) {
        parts[j] *= losses[j] / temperature;
    }
    return temperature * caputo_softmax(subproblem->count, parts);
}

double caputo_merit_tchebycheff(const caputo_subproblem *subproblem, const double *losses) {
    double parts[CAPUTO_MAX_OBJECTIVES];
    return soften(subproblem, losses, parts);
}

caputo_status caputo_solve_tchebycheff(void *work, const caputo_subproblem *subproblem,
                                       caputo_solution *solution, caputo_error *error) {
    (void)work;
    (void)error;
    double preference[CAPUTO_MAX_OBJECTIVES];
    caputo_write_preference(subproblem, preference);
    soften(subproblem, subproblem->losses, solution->weights);
    for (size_t j = 0; j < subproblem->count; j++) {
        solution->weights[j] *= preference[j];
    }
    return CAPUTO_OK;
}
