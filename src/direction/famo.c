/* FAMO (Liu, Feng, Stone and Liu, 2023): descend on a weighted sum of the losses' logarithms, and
 * learn the logits of those weights so that all the logarithms fall equally. */
#include "direction/dense.h"
#include "direction/state.h"

static void find_shares(size_t count, const caputo_learned *logits, double *shares) {
    for (size_t j = 0; j < count; j++) {
        shares[j] = logits[j].value;
    }
    caputo_softmax(count, shares);
}

void caputo_review_famo(const caputo_subproblem *subproblem, void *state) {
    const size_t m = subproblem->count;
    caputo_learned *logits = state;
    double shares[CAPUTO_MAX_OBJECTIVES];
    double falls[CAPUTO_MAX_OBJECTIVES];
    for (size_t j = 0; j < m; j++) {
        if (logits[j].loss == 0) {
            return;
        }
        falls[j] = log(logits[j].loss / caputo_positive_loss(subproblem->losses[j]));
    }
    find_shares(m, logits, shares);
    const double mean_fall = caputo_dot(m, shares, falls);
    for (size_t j = 0; j < m; j++) {
        const double decay = subproblem->settings[CAPUTO_RULE_DECAY] * logits[j].value;
        caputo_learn(&logits[j], shares[j] * (falls[j] - mean_fall) + decay,
                     subproblem->settings[CAPUTO_RULE_RATE]);
        logits[j].loss = 0;
    }
}

caputo_status caputo_solve_famo(void *work, const caputo_subproblem *subproblem,
                                caputo_solution *solution, caputo_error *error) {
    (void)work;
    (void)error;
    const size_t m = subproblem->count;
    caputo_learned *logits = solution->state;
    /* If the last step was not reviewed, this one's losses stand in for those after it. */
    caputo_review_famo(subproblem, logits);
    find_shares(m, logits, solution->weights);
    for (size_t j = 0; j < m; j++) {
        logits[j].loss = caputo_positive_loss(subproblem->losses[j]);
        solution->weights[j] /= logits[j].loss;
    }
    caputo_scale_to_sum(m, 1, solution->weights);
    return CAPUTO_OK;
}
