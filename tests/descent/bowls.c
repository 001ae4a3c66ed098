#include "bowls.h"

#include <stdio.h>

typedef double caputo_real;
#include "core/update_math.h"

caputo_status make_algorithm(const char *settings, caputo_job job, int m,
                             caputo_algorithm **algorithm) {
    caputo_method *method = NULL;
    caputo_status status = caputo_method_create(NULL, &method, &test_error);
    char name[32], value[200];
    int used = 0;
    while (status == CAPUTO_OK && sscanf(settings, " %31[^=]=%199s%n", name, value, &used) == 2) {
        status = caputo_method_set(method, name, value, &test_error);
        settings += used;
    }
    if (status == CAPUTO_OK) {
        status = caputo_algorithm_create(method, job, m, 2000, algorithm, &test_error);
    }
    caputo_method_destroy(method);
    return status;
}

static double value_at(const bowls *p, int j, const double *x) {
    double sum = 0;
    for (int i = 0; i < N; i++) {
        sum += p->a[j][i] * (x[i] - p->b[j][i]) * (x[i] - p->b[j][i]) / 2;
    }
    return sum;
}

static double penalty_at(const bowls *p, int j, const double *x) {
    const caputo_penalties *penalties = &p->algorithm->penalties;
    double sum = 0;
    for (int k = 0; k < penalties->kinks.centre_count; k++) {
        for (int i = 0; i < N; i++) {
            sum += penalties->weights[j][k] * fabs(x[i] - penalties->kinks.centres[k]);
        }
    }
    return sum;
}

static double inner(const double *a, const double *b) {
    double sum = 0;
    for (int i = 0; i < N; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

static caputo_status evaluate(void *self, const caputo_operator *gradient, bool wants_merit,
                              caputo_evaluation *evaluation, caputo_error *error) {
    (void)wants_merit;
    (void)error;
    bowls *p = self;
    p->gamma = gradient->gamma;
    evaluation->private_norm_squared = p->private_norm_squared;
    for (int j = 0; j < p->m; j++) {
        for (int i = 0; i < N; i++) {
            p->rows[j][i] = p->a[j][i] * (p->x[i] - p->b[j][i] + p->gamma * p->x[i]);
        }
        for (int k = 0; k <= j; k++) {
            evaluation->gram[j * p->m + k] = evaluation->gram[k * p->m + j] =
                inner(p->rows[j], p->rows[k]);
        }
        evaluation->values[j] = value_at(p, j, p->x);
        evaluation->penalties[j] = penalty_at(p, j, p->x);
        evaluation->roles[j] = p->roles[j];
    }
    return CAPUTO_OK;
}

/* Writes the updated point, and the optimizer's state if it has any. */
static void update(bowls *p, const caputo_combination *combination,
                   const caputo_optimizer_step *rule, double *to) {
    double l1[CAPUTO_MAX_CENTRES] = {0};
    for (int j = 0; j < p->m; j++) {
        for (int k = 0; k < CAPUTO_MAX_CENTRES; k++) {
            l1[k] += combination->penalty_weights[j] * p->algorithm->penalties.weights[j][k];
        }
    }
    for (int i = 0; i < N; i++) {
        double v = 0;
        for (int j = 0; j < p->m; j++) {
            v += combination->gradient_weights[j] * p->rows[j][i];
        }
        const caputo_moved moved =
            caputo_optimizer_move(rule, rule->kind, p->x[i], v, p->first[i], p->second[i]);
        p->first[i] = moved.first;
        p->second[i] = moved.second;
        to[i] = combination->prox_weight > 0
                    ? caputo_prox(&p->algorithm->penalties.kinks, l1, moved.length, moved.x)
                    : moved.x;
    }
}

static caputo_status dual_pass(void *self, const caputo_combination *combination,
                               caputo_dual_pass *pass, caputo_error *error) {
    (void)error;
    bowls *p = self;
    const double l = combination->prox_weight;
    update(p, combination, &(caputo_optimizer_step){.rate = l > 0 ? 1 / l : 1}, p->tried);
    for (int i = 0; i < N; i++) {
        p->d[i] = p->tried[i] - p->x[i];
    }
    for (int j = 0; j < p->m; j++) {
        pass->slopes[j] = inner(p->rows[j], p->d);
        pass->penalty_changes[j] = penalty_at(p, j, p->tried) - penalty_at(p, j, p->x);
    }
    pass->norm_squared = inner(p->d, p->d);
    return CAPUTO_OK;
}

static caputo_status trial(void *self, const caputo_combination *combination, double eta,
                           caputo_step_trial *result, caputo_error *error) {
    bowls *p = self;
    if (combination) {
        dual_pass(p, combination, &(caputo_dual_pass){result->slopes, result->penalty_changes, 0},
                  error);
    }
    for (int i = 0; i < N; i++) {
        p->tried[i] = p->x[i] + eta * p->d[i];
    }
    for (int j = 0; j < p->m; j++) {
        result->values[j] = p->trials_fail && j == 0 ? NAN : value_at(p, j, p->tried);
        result->penalties[j] = penalty_at(p, j, p->tried);
        result->plain_slopes[j] = result->curvatures[j] = 0;
        for (int i = 0; i < N; i++) {
            result->plain_slopes[j] += p->a[j][i] * (p->x[i] - p->b[j][i]) * p->d[i];
            result->curvatures[j] += p->a[j][i] * p->d[i] * p->d[i];
        }
    }
    return CAPUTO_OK;
}

static caputo_status accept(void *self, caputo_error *error) {
    (void)error;
    bowls *p = self;
    memcpy(p->x, p->tried, sizeof p->x);
    return CAPUTO_OK;
}

static caputo_status advance(void *self, const caputo_combination *combination,
                             const caputo_optimizer_step *rule, caputo_error *error) {
    (void)error;
    bowls *p = self;
    update(p, combination, rule, p->x);
    return CAPUTO_OK;
}

bowls make_bowls(int m) {
    return (bowls){
        .m = m,
        .a = {{1, 2, 3, 1.5}, {2.5, 1, 0.5, 3}, {0.7, 0.9, 2, 1}},
        .b = {{1, -1, 2, 0.05}, {-2, 1, 1, -0.05}, {0.5, 3, -1, 0.02}},
        .x = {4, 5, -3, 2},
    };
}

void start(bowls *problem, caputo_job job, const char *settings) {
    static const caputo_problem_operations operations = {.evaluate = evaluate,
                                                         .dual_pass = dual_pass,
                                                         .trial = trial,
                                                         .accept = accept,
                                                         .advance = advance};
    ASSERT_OK(make_algorithm(settings, job, problem->m, &problem->algorithm));
    ASSERT_OK(caputo_descent_create(problem->algorithm,
                                    (caputo_problem){&operations, problem, problem->m}, 5,
                                    &problem->descent, &test_error));
}

void step(bowls *problem) {
    if (caputo_descent_step(problem->descent, &problem->report, &test_error) != CAPUTO_OK) {
        ck_abort_msg("%s", test_error.message);
    }
}

caputo_outcome finish(bowls *problem) {
    do {
        step(problem);
    } while (problem->report.outcome == CAPUTO_RUNNING);
    return problem->report.outcome;
}

void stop(bowls *problem) {
    caputo_descent_destroy(problem->descent);
    caputo_algorithm_destroy(problem->algorithm);
}
