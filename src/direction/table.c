#include "direction/rule.h"

#include "direction/dense.h"
#include "direction/qp.h"
#include "direction/spectrum.h"
#include "direction/state.h"

#include <string.h>

static void *prepare_qp(caputo_arena *arena, size_t capacity) {
    return caputo_qp_create(arena, capacity);
}

/* Rounding alone can take a sum of squares this far below its bound. */
static const double BOUND_SLACK = 1e-12;

/* For the rules whose weights change by their state or by chance. */
#define DRIFTS .stops_when_critical = true, .descends_on_weights = true
#define MINIMISES(function) .descends_on_weights = true, .merit = (function)
#define DIVIDES .losses = CAPUTO_DIVIDES_BY_LOSSES
#define LEARNS DIVIDES, DRIFTS, .record_size = sizeof(caputo_learned)

/* Saved states name a rule by its place, so a new one goes last. */
static const caputo_direction_rule rules[] = {
    {"min-norm", caputo_prepare_min_norm, caputo_solve_min_norm, .common_descent = true,
     .follows_shortest = true, .takes_preference = true, .takes_offsets = true},
    {"mean", .solve = caputo_solve_mean},
    {"pcgrad", .solve = caputo_solve_pcgrad},
    {"cagrad", prepare_qp, caputo_solve_cagrad, .has_radius = true},
    {"upgrad", prepare_qp, .solve = caputo_solve_upgrad, .takes_preference = true},
    {"proximal", caputo_prepare_proximal, caputo_solve_proximal, .proximal = true,
     .common_descent = true, .follows_shortest = true, .takes_preference = true,
     .takes_offsets = true},
    {"caci", caputo_prepare_caci, caputo_solve_caci, .proximal = true, .has_radius = true,
     .common_descent = true},
    {"weighted", .solve = caputo_solve_weighted, .one_pass = true, .takes_preference = true,
     .descends_on_weights = true},
    {"random", .solve = caputo_solve_random, .one_pass = true, DRIFTS},
    {"tchebycheff", .solve = caputo_solve_tchebycheff, .one_pass = true, .takes_preference = true,
     .losses = CAPUTO_READS_LOSSES, MINIMISES(caputo_merit_tchebycheff),
     .defaults[CAPUTO_RULE_TEMPERATURE] = 0.1},
    {"geometric", .solve = caputo_solve_geometric, .one_pass = true, DIVIDES,
     MINIMISES(caputo_merit_geometric)},
    {"dwa", .solve = caputo_solve_dwa, .one_pass = true, .adds_up = true, DIVIDES, DRIFTS,
     .record_size = sizeof(caputo_epoch_means), .defaults[CAPUTO_RULE_TEMPERATURE] = 2},
    {"uncertainty", .solve = caputo_solve_uncertainty, .one_pass = true, .adds_up = true, LEARNS,
     .defaults[CAPUTO_RULE_RATE] = 0.025},
    {"famo", .solve = caputo_solve_famo, .one_pass = true, LEARNS, .review = caputo_review_famo,
     .defaults = {[CAPUTO_RULE_RATE] = 0.025, [CAPUTO_RULE_DECAY] = 0.001}},
    {"gradnorm", .solve = caputo_solve_gradnorm, .adds_up = true, LEARNS,
     .defaults = {[CAPUTO_RULE_RATE] = 0.025, [CAPUTO_RULE_ASYMMETRY] = 1.5}},
    {"epo", caputo_prepare_epo, caputo_solve_epo, .takes_preference = true, DIVIDES,
     MINIMISES(caputo_merit_epo), .defaults[CAPUTO_RULE_IMBALANCE] = 1e-4},
    {"nash", caputo_prepare_fairgrad, caputo_solve_nash, .common_descent = true,
     .stops_when_critical = true, .defaults[CAPUTO_RULE_MAX_NORM] = 1},
    {"fairgrad", caputo_prepare_fairgrad, caputo_solve_fairgrad, .common_descent = true,
     .adds_up = true, .stops_when_critical = true, .defaults[CAPUTO_RULE_FAIRNESS] = 1},
    {"imtl", caputo_prepare_spectrum, caputo_solve_imtl, .stops_when_critical = true},
    {"config", caputo_prepare_spectrum, caputo_solve_config, .takes_preference = true,
     .adds_up = true, .stops_when_critical = true},
    {"aligned", caputo_prepare_spectrum, caputo_solve_aligned, .takes_preference = true,
     .stops_when_critical = true},
    {"dualproj", prepare_qp, caputo_solve_dualproj, .takes_preference = true,
     .stops_when_critical = true},
    {"gradvac", .solve = caputo_solve_gradvac, DRIFTS, .remembers_pairs = true,
     .defaults[CAPUTO_RULE_MOMENTUM] = 0.5},
    {"db", .solve = caputo_solve_db, .averages_rows = true, .adds_up = true, DIVIDES,
     .stops_when_critical = true, .defaults[CAPUTO_RULE_MOMENTUM] = 0.9},
    {"smoothed-min-norm", caputo_prepare_min_norm, caputo_solve_smoothed_min_norm,
     .follows_shortest = true, DRIFTS, .record_size = sizeof(double),
     .defaults[CAPUTO_RULE_MOMENTUM] = 0.9},
};

caputo_names caputo_direction_rules(void) {
    return CAPUTO_NAMES(rules);
}

void caputo_write_preference(const caputo_subproblem *subproblem, double *preference) {
    for (size_t j = 0; j < subproblem->count; j++) {
        preference[j] =
            subproblem->preference ? subproblem->preference[j] : 1 / (double)subproblem->count;
    }
}

caputo_status caputo_take_losses(const caputo_direction_rule *rule, const size_t *members,
                                 size_t count, const double *values, const double *lower_bounds,
                                 double *losses, caputo_error *error) {
    for (size_t k = 0; k < count; k++) {
        const size_t j = members[k];
        losses[k] = values[j] - lower_bounds[j];
        if (rule->losses == CAPUTO_DIVIDES_BY_LOSSES &&
            losses[k] < -BOUND_SLACK * fmax(1, fabs(lower_bounds[j]))) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "objective %zu (counted from 1) is %g, which is below its "
                               "`lower-bound` of %g; the %s direction divides by the distance to "
                               "that bound, so give one that the objective never passes",
                               j + 1, values[j], lower_bounds[j], rule->name);
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_direction_solve(const caputo_direction_rule *rule, void *work,
                                     const caputo_subproblem *subproblem, caputo_solution *solution,
                                     caputo_error *error) {
    CAPUTO_TRY(rule->solve(work, subproblem, solution, error));
    if (!rule->proximal) {
        memcpy(solution->lambda, solution->weights, subproblem->count * sizeof(double));
        solution->norm_squared =
            subproblem->gram
                ? caputo_quadratic_form(subproblem->count, subproblem->gram, solution->weights)
                : (double)NAN;
    }
    return CAPUTO_OK;
}
