/* The subproblem is convex, so the conditions of Karush, Kuhn and Tucker prove an answer right. */
#include "direction/minimax.h"

#include "support/test.h"

enum {
    ROWS = 9,
    LEADING = 3,
    PAIRS = 5
};

static caputo_arena arena;

/* The pairs come from a Hessian whose diagonal is 1, 2, 3, 1, ... */
static caputo_metric *draw_metric(size_t n, caputo_random *random) {
    caputo_metric *metric = caputo_metric_create(&arena, n);
    double *s = CAPUTO_NEW(&arena, double, n);
    double *y = CAPUTO_NEW(&arena, double, n);
    for (size_t i = 0; i < n; i++) {
        s[i] = caputo_random_uniform(random, 0.5, 2);
    }
    caputo_metric_reset(metric, s);
    for (int pair = 0; pair < 2 * PAIRS; pair++) {
        for (size_t i = 0; i < n; i++) {
            s[i] = caputo_random_normal(random);
            y[i] = (double)(1 + i % 3) * s[i];
        }
        caputo_metric_update(metric, s, y, 0, true);
        caputo_metric_multiply(metric, s, y);
        for (size_t i = 0; i < n; i++) {
            ASSERT_NEAR(y[i], (double)(1 + i % 3) * s[i], 1e-12);
        }
    }
    return metric;
}

/* One row repeats another, one is zero, and low caps leave some constraints unmet. */
static void draw_subproblem(caputo_minimax *q, caputo_random *random) {
    for (size_t i = 0; i < q->n; i++) {
        const double sizes[] = {0, 0.1, INFINITY};
        q->lower[i] = -sizes[caputo_random_below(random, 3)];
        q->upper[i] = sizes[caputo_random_below(random, 3)];
    }
    for (size_t r = 0; r < ROWS; r++) {
        q->dual.kinds[r] = r < LEADING ? CAPUTO_ROW_LEADS
                           : r % 3     ? CAPUTO_ROW_AT_MOST
                                       : CAPUTO_ROW_EQUAL;
        q->dual.caps[r] = pow(10, caputo_random_uniform(random, -1, 2));
        q->dual.noise[r] = 1e-16;
        q->offsets[r] = r == 6 ? q->offsets[3] : caputo_random_normal(random) / 4;
        for (size_t i = 0; i < q->n; i++) {
            q->rows[r * q->n + i] = r == 6   ? q->rows[3 * q->n + i]
                                    : r == 7 ? 0
                                             : caputo_random_normal(random);
        }
    }
}

static void check_answer(const caputo_minimax *q, const caputo_metric *metric) {
    const double close = 1e-8;
    const double *multipliers = q->dual.values;
    double *gradient = CAPUTO_NEW(&arena, double, q->n);
    caputo_metric_multiply(metric, q->d, gradient);
    double values[ROWS];
    for (size_t r = 0; r < ROWS; r++) {
        values[r] = q->offsets[r] + caputo_dot(q->n, q->rows + r * q->n, q->d);
        caputo_add_scaled(q->n, multipliers[r], q->rows + r * q->n, gradient);
    }
    for (size_t i = 0; i < q->n; i++) {
        ASSERT_NEAR(caputo_clamp(q->d[i] - gradient[i], q->lower[i], q->upper[i]), q->d[i], close);
    }
    ASSERT_NEAR(multipliers[0] + multipliers[1] + multipliers[2], 1, close);
    const double t = fmax(values[0], fmax(values[1], values[2]));
    for (size_t r = 0; r < ROWS; r++) {
        const double least = q->dual.kinds[r] == CAPUTO_ROW_EQUAL ? -q->dual.caps[r] : 0;
        const double moved = multipliers[r] + values[r] - (r < LEADING ? t : 0);
        ASSERT_NEAR(caputo_clamp(moved, least, r < LEADING ? 1 : q->dual.caps[r]), multipliers[r],
                    close);
    }
}

START_TEST(answers_are_optimal) {
    static const size_t sizes[] = {1, 2, 5, 12, 40, CAPUTO_DENSE_VARIABLES + 1};
    const size_t n = sizes[_i];
    caputo_random random = test_random(_i);
    caputo_metric *metric = draw_metric(n, &random);
    caputo_minimax subproblem = caputo_minimax_create(&arena, n, ROWS);
    for (size_t draw = 0; draw < (n < 40 ? 200 : 10); draw++) {
        draw_subproblem(&subproblem, &random);
        caputo_minimax_solve(&subproblem, metric);
        check_answer(&subproblem, metric);
    }
    caputo_arena_free(&arena);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, answers_are_optimal, 0, 6);
}
