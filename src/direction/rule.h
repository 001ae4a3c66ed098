/* Direction rules. To add one, define it in a file of its own and give it a row in table.c. */
#ifndef CAPUTO_DIRECTION_RULE_H
#define CAPUTO_DIRECTION_RULE_H

#include "core/arena.h"
#include "core/limits.h"
#include "core/random.h"
#include "core/text.h"
#include "direction/dual_pass.h"

#include <float.h>
#include <math.h>

/* The numbers that tune a rule. Each is a row of the table of settings. */
typedef enum caputo_rule_setting {
    CAPUTO_RULE_TEMPERATURE,
    CAPUTO_RULE_RATE,
    CAPUTO_RULE_DECAY,
    CAPUTO_RULE_MOMENTUM,
    CAPUTO_RULE_ASYMMETRY,
    CAPUTO_RULE_FAIRNESS,
    CAPUTO_RULE_IMBALANCE,
    CAPUTO_RULE_MAX_NORM,
    CAPUTO_RULE_SETTINGS
} caputo_rule_setting;

/* Measures d = (the prox of sum_j lambda_j r_j / l at x - J^T weights) - x. */
typedef struct caputo_oracle {
    caputo_status (*measure)(void *self, const double *weights, const double *lambda,
                             caputo_dual_pass *pass, caputo_error *error);
    void *self;
} caputo_oracle;

typedef struct caputo_subproblem {
    size_t count;                /* m, at least 1 */
    const double *gram;          /* [m][m] J J^T, finite */
    double radius;               /* c */
    double prox_weight;          /* l */
    const caputo_oracle *oracle; /* NULL without penalties and bounds */
    caputo_random random;
    bool rough; /* the Gram matrix and the passes are in single precision, and passes are costly */
    const double *preference; /* [m] above 0 with a sum of 1, or NULL if none was given */
    /* [m] or NULL: the b of max_j [b_j + g_j^T d]. Below 0, it lets an objective rise so far. */
    const double *offsets;
    const double *losses;   /* [m] f_j less its lower bound */
    const double *settings; /* by caputo_rule_setting */
    int64_t epoch;
} caputo_subproblem;

static inline double caputo_row_length(const caputo_subproblem *subproblem, size_t j) {
    return sqrt(fmax(0, subproblem->gram[j * subproblem->count + j]));
}

/* What the Gram matrix cannot tell from 0, relative to its largest eigenvalue. */
static inline double caputo_gram_noise(const caputo_subproblem *subproblem) {
    return (double)subproblem->count * (subproblem->rough ? (double)FLT_EPSILON : 4 * DBL_EPSILON);
}

/* The h of the rules that divide by a loss. */
static inline double caputo_positive_loss(double loss) {
    return (loss < 0 ? 0 : loss) + 1e-8;
}

/* Writes the preference, or equal parts if there is none. */
void caputo_write_preference(const caputo_subproblem *subproblem, double *preference);

/* With an oracle, `lambda` and `mu` hold a guess on entry: an earlier answer, or zeros. */
typedef struct caputo_solution {
    double *weights;     /* [m] d = -J^T weights, before any prox */
    double *lambda;      /* [m] on the simplex under a proximal rule, else equal to the weights */
    double *mu;          /* [m] the multipliers of CACI's ball */
    double norm_squared; /* |d|^2 */
    void *state; /* a record for each objective, as in state.h, which the rule brings up to date */
} caputo_solution;

/* Smooth rules write the weights alone. Proximal rules write the whole solution. */
typedef caputo_status caputo_direction_solver(void *work, const caputo_subproblem *subproblem,
                                              caputo_solution *solution, caputo_error *error);
/* Allocates the work space for up to `capacity` objectives. The caller checks the arena. */
typedef void *caputo_direction_preparer(caputo_arena *arena, size_t capacity);

/* What a line search should lower along d, as a function of the losses. */
typedef double caputo_direction_merit(const caputo_subproblem *subproblem, const double *losses);

typedef enum caputo_loss_use {
    CAPUTO_IGNORES_LOSSES,
    CAPUTO_READS_LOSSES,
    CAPUTO_DIVIDES_BY_LOSSES /* so none may be below its lower bound */
} caputo_loss_use;

typedef struct caputo_direction_rule {
    const char *name;
    caputo_direction_preparer *prepare; /* NULL if it needs no work space */
    caputo_direction_solver *solve;
    bool proximal; /* takes penalties, bounds and a prox weight */
    bool has_radius;
    bool common_descent; /* every objective descends along d; with a radius, if that is 1 or more */
    bool follows_shortest; /* so training does better with rows of equal length */
    bool takes_preference;
    bool takes_offsets;

    caputo_loss_use losses;
    bool one_pass;      /* never reads the Gram matrix, so the weighted sum's gradient serves */
    bool averages_rows; /* is shown moving averages of g_j / h_j in place of the rows */
    bool adds_up; /* d is more like a sum of the rows than a mean, so default rates are less */
    /* Aims at no point in particular, or |d| does not show how near one is: a run has converged
     * when the rows' convex hull holds a short vector. */
    bool stops_when_critical;
    bool descends_on_weights;              /* a line search tests sum_j lambda_j f_j, */
    caputo_direction_merit *merit;         /* or this against that sum's slope */
    double defaults[CAPUTO_RULE_SETTINGS]; /* 0 for a setting that it does not read */

    size_t record_size;   /* of its state for one objective, in bytes */
    bool remembers_pairs; /* instead, its state is an [m][m] matrix */
    /* Updates the state again, when the subproblem has the losses after the step. */
    void (*review)(const caputo_subproblem *subproblem, void *state);
} caputo_direction_rule;

caputo_direction_preparer caputo_prepare_min_norm, caputo_prepare_proximal, caputo_prepare_caci,
    caputo_prepare_epo, caputo_prepare_fairgrad;
caputo_direction_solver caputo_solve_min_norm, caputo_solve_mean, caputo_solve_pcgrad,
    caputo_solve_cagrad, caputo_solve_upgrad, caputo_solve_proximal, caputo_solve_caci,
    caputo_solve_weighted, caputo_solve_random, caputo_solve_tchebycheff, caputo_solve_geometric,
    caputo_solve_dwa, caputo_solve_uncertainty, caputo_solve_famo, caputo_solve_gradnorm,
    caputo_solve_epo, caputo_solve_nash, caputo_solve_fairgrad, caputo_solve_imtl,
    caputo_solve_config, caputo_solve_aligned, caputo_solve_dualproj, caputo_solve_gradvac,
    caputo_solve_db, caputo_solve_smoothed_min_norm;
caputo_direction_merit caputo_merit_tchebycheff, caputo_merit_geometric, caputo_merit_epo;
void caputo_review_famo(const caputo_subproblem *subproblem, void *state);
/* FairGrad's weights, in its work space. */
void caputo_find_fair_weights(void *work, const caputo_subproblem *subproblem, double fairness,
                              double *weights);

/* Writes ridge[m], which min-norm and proximal add to the Gram matrix's diagonal for a preference.
 */
void caputo_preference_ridge(const caputo_subproblem *subproblem, double *ridge);

#define CAPUTO_DEFAULT_RADIUS 0.5

/* The rows are caputo_direction_rule. */
caputo_names caputo_direction_rules(void);

/* Writes a subproblem's losses from every objective's value and lower bound, and refuses those that
 * the rule cannot take. */
caputo_status caputo_take_losses(const caputo_direction_rule *rule, const size_t *members,
                                 size_t count, const double *values, const double *lower_bounds,
                                 double *losses, caputo_error *error);

/* Allocates nothing, and fails only if the oracle does. Without a Gram matrix, |d| is NaN. */
caputo_status caputo_direction_solve(const caputo_direction_rule *rule, void *work,
                                     const caputo_subproblem *subproblem, caputo_solution *solution,
                                     caputo_error *error);

#endif
