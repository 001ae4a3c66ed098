/* Direction rules. To add one, define it in a file of its own and give it a row in rule.c. */
#ifndef CAPUTO_DIRECTION_RULE_H
#define CAPUTO_DIRECTION_RULE_H

#include "core/arena.h"
#include "core/random.h"
#include "core/text.h"
#include "direction/dual_pass.h"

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
} caputo_subproblem;

/* With an oracle, `lambda` and `mu` hold a guess on entry: an earlier answer, or zeros. */
typedef struct caputo_solution {
    double *weights;     /* [m] d = -J^T weights, before any prox */
    double *lambda;      /* [m] on the simplex under a proximal rule, else equal to the weights */
    double *mu;          /* [m] the multipliers of CACI's ball */
    double norm_squared; /* |d|^2 */
} caputo_solution;

/* Smooth rules write the weights alone. Proximal rules write the whole solution. */
typedef caputo_status caputo_direction_solver(void *work, const caputo_subproblem *subproblem,
                                              caputo_solution *solution, caputo_error *error);
/* Allocates the work space for up to `capacity` objectives. The caller checks the arena. */
typedef void *caputo_direction_preparer(caputo_arena *arena, size_t capacity);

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
} caputo_direction_rule;

caputo_direction_preparer caputo_prepare_min_norm, caputo_prepare_proximal, caputo_prepare_caci;
caputo_direction_solver caputo_solve_min_norm, caputo_solve_mean, caputo_solve_pcgrad,
    caputo_solve_cagrad, caputo_solve_upgrad, caputo_solve_proximal, caputo_solve_caci;

/* Writes ridge[m], which min-norm and proximal add to the Gram matrix's diagonal for a preference.
 */
void caputo_preference_ridge(const caputo_subproblem *subproblem, double *ridge);

#define CAPUTO_DEFAULT_RADIUS 0.5

/* The rows are caputo_direction_rule. */
caputo_names caputo_direction_rules(void);

/* Allocates nothing, and fails only if the oracle does. */
caputo_status caputo_direction_solve(const caputo_direction_rule *rule, void *work,
                                     const caputo_subproblem *subproblem, caputo_solution *solution,
                                     caputo_error *error);

#endif
