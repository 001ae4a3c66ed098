/* Dynamic weight average (Liu, Johns and Davison, 2019): more weight for the losses that fell least
 * between the last two epochs. */
#include "direction/dense.h"
#include "direction/state.h"

caputo_status caputo_solve_dwa(void *work, const caputo_subproblem *subproblem,
                               caputo_solution *solution, caputo_error *error) {
    (void)work;
    (void)error;
    const size_t m = subproblem->count;
    const double epoch = (double)subproblem->epoch;
    caputo_epoch_means *records = solution->state;
    for (size_t j = 0; j < m; j++) {
        caputo_epoch_means *means = &records[j];
        if (means->count > 0 && means->epoch != epoch) {
            *means =
                (caputo_epoch_means){.last = means->sum / means->count, .before_last = means->last};
        }
        const double ratio = means->before_last > 0 ? means->last / means->before_last : 1;
        solution->weights[j] = ratio / subproblem->settings[CAPUTO_RULE_TEMPERATURE];
        means->epoch = epoch;
        means->sum += caputo_positive_loss(subproblem->losses[j]);
        means->count++;
    }
    caputo_softmax(m, solution->weights);
    caputo_scale_to_sum(m, (double)m, solution->weights);
    return CAPUTO_OK;
}
