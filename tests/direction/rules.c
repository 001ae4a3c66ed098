/* The rules through caputo/direction.h. Their reference values come from the published formulas in
 * NumPy and SciPy, and most agree with TorchJD, LibMTL or the EPO authors' code. */
#include "jacobian.h"

#include <caputo/direction.h>

#define LIST(...) ((const double[]){__VA_ARGS__})

typedef struct example {
    size_t m, n;
    double rows[3][4];
    double losses[3], preference[3];
} example;

static const example examples[] = {
    {2, 3, {{-4, 1, 1}, {6, 1, 1}}, {1, 2}, {0.8, 0.2}},
    {3, 4, {{1, 2, 0, -1}, {-6, -2, 4, 1}, {1, -1, 0.5, 0}}, {0.5, 2, 1.25}, {0.6, 0.1, 0.3}}};

static jacobian *load(const example *e) {
    jacobian *j = published_jacobian();
    j->m = e->m;
    j->n = e->n;
    for (size_t i = 0; i < e->m; i++) {
        memcpy(j->rows[i], e->rows[i], sizeof e->rows[i]);
    }
    fill_gram(j);
    return j;
}

static caputo_direction *create(const char *name, size_t m, const char *setting, double value) {
    caputo_direction *rule = NULL;
    ASSERT_OK(caputo_direction_create(name, m, &rule, &test_error));
    if (setting) {
        ASSERT_OK(caputo_direction_set(rule, setting, &value, 1, &test_error));
    }
    return rule;
}

typedef struct answer {
    double weights[CAPUTO_MAX_OBJECTIVES];
    double mixed[MOST_COLUMNS]; /* -d */
} answer;

/* `averages` is the caller's state for db, and NULL on a first step. */
static answer step(caputo_direction *rule, const jacobian *j, const double *losses,
                   const int *absent, jacobian *averages) {
    static jacobian fresh;
    answer a;
    if (caputo_direction_needs(rule) & CAPUTO_NEEDS_AVERAGES) {
        double kept[CAPUTO_MAX_OBJECTIVES];
        double gains[CAPUTO_MAX_OBJECTIVES];
        ASSERT_OK(caputo_direction_averaging(rule, losses, absent, kept, gains, &test_error));
        jacobian *rows = averages ? averages : &fresh;
        rows->m = j->m;
        rows->n = j->n;
        for (size_t i = 0; i < j->m * j->n; i++) {
            double *entry = &rows->rows[i / j->n][i % j->n];
            *entry = (averages ? kept[i / j->n] * *entry : 0) +
                     gains[i / j->n] * j->rows[i / j->n][i % j->n];
        }
        fill_gram(rows);
        j = rows;
    }
    const double *gram = caputo_direction_needs(rule) & CAPUTO_NEEDS_GRAM ? j->gram : NULL;
    ASSERT_OK(caputo_direction_step(rule, gram, losses, absent, a.weights, &test_error));
    mix_rows(j, a.weights, a.mixed);
    return a;
}

/* Takes over the rule. */
static answer one_step(caputo_direction *rule, const jacobian *j, const double *losses) {
    const answer a = step(rule, j, losses, NULL, NULL);
    caputo_direction_destroy(rule);
    return a;
}

/* NaN if any entry is. */
static double distance(size_t count, const double *a, const double *b) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        sum += (a[i] - b[i]) * (a[i] - b[i]);
    }
    return sqrt(sum);
}

static const double SIX_DIGITS = 1e-6;

static const struct {
    const char *name;
    double expected[2][4];
    bool mixed, prefers, balanced;
    const char *setting;
    double value;
} references[] = {
    {"weighted", {{0.8, 0.2}, {0.6, 0.1, 0.3}}, .prefers = true},
    {"tchebycheff", .expected = {{0.003346, 0.496654}, {0.002063, 0.306141, 0.025130}}},
    {"tchebycheff", {{0.785611, 0.003597}, {0.172172, 0.010556, 0.182244}}, .prefers = true},
    {"geometric", .expected = {{0.707107, 0.353553}, {0.718145, 0.179536, 0.287258}}},
    {"epo", .expected = {{0.382489, 0.617511}, {0.453004, 0.546996, 0}}},
    {"epo", {{0.759640, 0.240360}, {0.048956, 0, 0.951044}}, .prefers = true},
    {"epo", {{0.55, 0.45}, {0.429719, 0.200803, 0.369478}}, .prefers = true, .balanced = true},
    {"fairgrad", .expected = {{0.591461, 0.407071}, {0.859489, 0.268007, 1.045376}}},
    {"nash", {{0.591461, 0.407071}, {0.859489, 0.268007, 1.045376}}, .setting = "max-norm", 2},
    {"nash", .expected = {{0.591461 / M_SQRT2, 0.407071 / M_SQRT2},
                          {0.859489 / 1.7320508, 0.268007 / 1.7320508, 1.045376 / 1.7320508}}},
    {"fairgrad", {{0.471363, 0.319454}, {0.753356, 0.217317, 0.977521}}, .setting = "fairness", 2},
    {"imtl", {{0.076697, 1, 1}, {0.103489, 0.106838, 0.742437, -0.283564}}, .mixed = true},
    {"config",
     {{0.158809, 2.070607, 2.070607}, {0.446439, 0.460884, 3.202774, -1.223257}},
     .mixed = true},
    {"config",
     {{-0.308053, 1.802807, 1.802807}, {0.624408, 0.672153, 1.888575, -0.959382}},
     true,
     .prefers = true},
    {"aligned",
     {{0.213279, 0.967333, 0.967333}, {0.000374, 0.017855, 0.648788, -0.197735}},
     .mixed = true},
    {"aligned",
     {{-0.607531, 1.057819, 1.057819}, {0.235374, 0.322013, 0.592987, -0.352913}},
     true,
     .prefers = true},
    {"dualproj",
     {{0.555556, 1.111111, 1.111111}, {-0.673333, 0.146667, 1.64, -0.38}},
     .mixed = true},
    {"dualproj",
     {{-0.421053, 1.263158, 1.263158}, {0.206439, 0.560161, 0.707445, -0.470825}},
     true,
     .prefers = true},
    {"upgrad",
     {{-0.198830, 1.707602, 1.707602}, {0.224348, 0.456197, 1.474332, -0.660843}},
     true,
     .prefers = true},
    {"db",
     {{0.129483, 1.688247, 1.688247}, {1.372672, -0.563758, 4.228536, -1.351114}},
     true,
     .setting = "rule-momentum",
     0},
};

START_TEST(one_step_gives_the_reference) {
    for (size_t k = 0; k < CAPUTO_COUNT_OF(examples); k++) {
        example e = examples[k];
        caputo_direction *rule =
            create(references[_i].name, e.m, references[_i].setting, references[_i].value);
        if (references[_i].prefers) {
            ASSERT_OK(caputo_direction_set(rule, "prefer", e.preference, e.m, &test_error));
        }
        for (size_t j = 0; references[_i].balanced && j < e.m; j++) {
            e.losses[j] = 1 / e.preference[j];
        }
        const answer a = one_step(rule, load(&e), e.losses);
        const bool mixed = references[_i].mixed;
        ASSERT_NEAR(
            distance(mixed ? e.n : e.m, mixed ? a.mixed : a.weights, references[_i].expected[k]), 0,
            SIX_DIGITS);
    }
}
END_TEST

static const double three_losses[][3] = {{0.5, 2, 1.25}, {0.4, 1.9, 0.6}, {0.35, 1.2, 0.55}};

static jacobian *jacobian_of_step(size_t t) {
    example e = examples[1];
    for (size_t j = 0; j < e.m; j++) {
        e.rows[j][0] *= t == 1 ? 2 : 1;
        e.rows[j][3] *= t == 2 ? 0 : 1;
    }
    return load(&e);
}

static const struct {
    const char *name;
    double expected[3][4];
} sequences[] = {
    {"dwa", {{1, 1, 1}, {1, 1, 1}, {1.023881, 1.103625, 0.872494}}},
    {"uncertainty",
     {{0.5, 0.5, 0.5}, {0.512658, 0.487655, 0.487655}, {0.525647, 0.475701, 0.491224}}},
    {"famo",
     {{0.606061, 0.151515, 0.242424},
      {0.542100, 0.114126, 0.343774},
      {0.534880, 0.152349, 0.312771}}},
    {"gradnorm", {{1, 1, 1}, {1.016529, 0.966942, 1.016529}, {1.032851, 0.934561, 1.032588}}},
    {"gradvac",
     {{1, 0.420078, 1.106563}, {1.114629, 0.408560, 1.123280}, {0.531552, 0.343599, 0.411757}}},
    {"smoothed-min-norm",
     {{0.373832, 0.101178, 0.524990},
      {0.375492, 0.104138, 0.520370},
      {0.378160, 0.103620, 0.518220}}},
    {"db",
     {{0.137267, -0.056376, 0.422854, -0.135111},
      {0.608736, 0.052337, 0.746541, -0.315763},
      {0.755428, 0.033940, 1.217290, -0.290930}}},
};

/* The reference for gradvac visits the other rows in rising order. */
static uint64_t seed_of_rising_orders(void) {
    for (uint64_t seed = 0;; seed++) {
        bool rising = true;
        for (uint64_t t = 0; t < 3; t++) {
            caputo_random random = caputo_random_open(seed, CAPUTO_RANDOM_DIRECTION, t);
            for (uint32_t i = 0; i < 3; i++) {
                uint32_t order[3];
                caputo_random_permutation(&random, order, 3);
                rising &= order[order[0] == i] < order[2 - (order[2] == i)];
            }
        }
        if (rising) {
            return seed;
        }
    }
}

/* Each step is taken by a new handle, from the last one's saved state. */
START_TEST(three_steps_give_the_reference) {
    static jacobian averages;
    const char *name = sequences[_i / 2].name;
    const bool reviews = _i % 2;
    const bool mixed = strcmp(name, "db") == 0;
    double state[32];
    size_t size = 0;
    memset(&averages, 0, sizeof averages);
    for (size_t t = 0; t < 3; t++) {
        caputo_direction *rule = create(name, 3, NULL, 0);
        caputo_direction_set_seed(rule, seed_of_rising_orders());
        ASSERT_OK(t == 0 ? CAPUTO_OK : caputo_direction_restore(rule, state, size, &test_error));
        const answer a = step(rule, jacobian_of_step(t), three_losses[t], NULL, &averages);
        ASSERT_NEAR(
            distance(mixed ? 4 : 3, mixed ? a.mixed : a.weights, sequences[_i / 2].expected[t]), 0,
            SIX_DIGITS);
        ASSERT_OK(reviews && t < 2 ? caputo_direction_review(rule, three_losses[t + 1], &test_error)
                                   : CAPUTO_OK);
        caputo_direction_end_epoch(rule);
        ck_assert_uint_le(caputo_direction_save(rule, NULL), CAPUTO_COUNT_OF(state));
        size = caputo_direction_save(rule, state);
        caputo_direction_destroy(rule);
    }
}
END_TEST

START_TEST(gradvac_learns_its_targets_on_two_rows) {
    const double expected[][2] = {{1.111111, 0.789474}, {0.928994, 0.703208}, {0.791678, 0.638163}};
    caputo_direction *rule = create("gradvac", 2, NULL, 0);
    for (size_t t = 0; t < 3; t++) {
        double weights[2];
        ASSERT_OK(caputo_direction_weights(rule, load(&examples[0])->gram, weights, &test_error));
        ASSERT_NEAR(distance(2, weights, expected[t]), 0, SIX_DIGITS);
    }
    caputo_direction_destroy(rule);
}
END_TEST

/* For two objectives, log(w_1 / w_2) is the difference of two standard normal draws. */
START_TEST(random_weights_have_their_distribution) {
    const int draws = 4000;
    caputo_direction *rule = create("random", 2, NULL, 0);
    double sum = 0;
    double squares = 0;
    for (int t = 0; t < draws; t++) {
        double w[2];
        caputo_direction_weights(rule, NULL, w, NULL);
        sum += w[0] + w[1];
        squares += pow(log(w[0] / w[1]), 2);
    }
    ASSERT_NEAR(sum / draws, 1, 1e-12);
    ASSERT_NEAR(squares / draws, 2, 0.15);
    caputo_direction_destroy(rule);
}
END_TEST

/* ---- Degenerate input ---- */

START_TEST(rows_along_one_line) {
    const double multiples[] = {0, 1, 2, -2};
    const struct {
        const char *name;
        double expected[4];
    } rules[] = {{"imtl", {1, 1, 4.0 / 3, 0}},     {"config", {1, 2, 3, 0}},
                 {"aligned", {0.5, 1, 1.5, -0.5}}, {"dualproj", {0.5, 1, 1.5, 0}},
                 {"gradvac", {0.5, 1, 1.5, 0}},    {"fairgrad", {1, M_SQRT2, M_SQRT2, 0}},
                 {"nash", {1, 1, 1, 0}},           {"db", {0.1, 0.2, 0.4, 0}}};
    const double angle = 0.37 * _i; /* so that the Gram matrix has its rounding errors */
    const double g[] = {cos(angle), sin(angle)};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(rules) * 4; k++) {
        const double c = multiples[k % 4];
        const example e = {2, 2, {{g[0], g[1]}, {c * g[0], c * g[1]}}, .losses = {1, 1}};
        const answer a = one_step(create(rules[k / 4].name, 2, NULL, 0), load(&e), e.losses);
        const double expected = rules[k / 4].expected[k % 4];
        ck_assert_msg(distance(2, a.mixed, LIST(expected * g[0], expected * g[1])) < 1e-7,
                      "%s on (g, %g g)", rules[k / 4].name, c);
    }
}
END_TEST

static void scale_rows(jacobian *j, double factor) {
    for (size_t i = 0; i < j->m * j->n; i++) {
        j->rows[i / j->n][i % j->n] *= factor;
    }
    fill_gram(j);
}

START_TEST(every_rule_stays_finite) {
    const double factors[] = {0, 1e-20, 1, 1e20};
    const size_t counts[] = {1, 2, 7};
    caputo_random random = test_random(_i);
    for (size_t k = 0; caputo_direction_name(k / 12); k++) {
        jacobian *j = draw_jacobian(&random, (jacobian_shape)_i, counts[k % 3]);
        scale_rows(j, factors[k % 4]);
        caputo_direction *rule = create(caputo_direction_name(k / 12), j->m, NULL, 0);
        for (size_t t = 0; t < 4; t++) {
            double losses[7];
            for (size_t i = 0; i < j->m; i++) {
                losses[i] = factors[caputo_random_below(&random, 4)];
            }
            const answer a = step(rule, j, losses, NULL, NULL);
            ck_assert_msg(isfinite(inner(j->m, a.weights, a.weights)), "%s",
                          caputo_direction_name(k / 12));
            caputo_direction_end_epoch(rule);
        }
        caputo_direction_destroy(rule);
    }
}
END_TEST

/* Only fairgrad's and nash's d do not grow with J. */
START_TEST(weights_do_not_depend_on_the_scale) {
    for (size_t k = 0; caputo_direction_name(k / 2); k++) {
        const char *name = caputo_direction_name(k / 2);
        const double factor = k % 2 ? 1e20 : 1e-20;
        jacobian *j = load(&examples[1]);
        const answer plain = one_step(create(name, 3, NULL, 0), j, three_losses[0]);
        scale_rows(j, factor);
        const answer scaled = one_step(create(name, 3, NULL, 0), j, three_losses[0]);
        const bool fair = strcmp(name, "nash") == 0 || strcmp(name, "fairgrad") == 0;
        ck_assert_msg(fair ? distance(4, plain.mixed, scaled.mixed) < 1e-9
                           : distance(3, plain.weights, scaled.weights) < 1e-9,
                      "%s at %g", name, factor);
    }
}
END_TEST

START_TEST(an_absent_objective_is_as_if_it_were_not_there) {
    static jacobian averages[2];
    for (size_t k = 0; caputo_direction_name(k); k++) {
        caputo_direction *two = create(caputo_direction_name(k), 2, NULL, 0);
        caputo_direction *three = create(caputo_direction_name(k), 3, NULL, 0);
        memset(averages, 0, sizeof averages);
        for (size_t t = 0; t < 3; t++) {
            const double *f = three_losses[t];
            jacobian *j = jacobian_of_step(t);
            j->gram[1] = j->gram[3] = j->gram[4] = NAN;
            const answer a =
                step(three, j, LIST(f[0], NAN, f[2]), (const int[]){0, 1, 0}, &averages[0]);
            memcpy(j->rows[1], j->rows[2], sizeof j->rows[1]);
            j->m = 2;
            fill_gram(j);
            const answer b = step(two, j, LIST(f[0], f[2]), NULL, &averages[1]);
            ck_assert_msg(distance(3, a.weights, LIST(b.weights[0], 0, b.weights[1])) == 0, "%s",
                          caputo_direction_name(k));
            caputo_direction_end_epoch(two);
            caputo_direction_end_epoch(three);
        }
        caputo_direction_destroy(two);
        caputo_direction_destroy(three);
    }
}
END_TEST

START_TEST(a_zero_row_leaves_the_smoothed_weights) {
    caputo_direction *rule = create("smoothed-min-norm", 2, NULL, 0);
    double weights[2];
    ASSERT_OK(caputo_direction_weights(rule, LIST(1, 0, 0, 3), weights, &test_error));
    ASSERT_OK(caputo_direction_weights(rule, LIST(1, 0, 0, 0), weights, &test_error));
    ASSERT_NEAR(distance(2, weights, LIST(0.75, 0.25)), 0, 1e-14);
    caputo_direction_destroy(rule);
}
END_TEST

START_TEST(losses_are_measured_from_their_lower_bounds) {
    const char *const names[] = {"geometric", "dwa", "uncertainty", "famo",
                                 "gradnorm",  "epo", "db"};
    const jacobian *j = load(&examples[0]);
    double weights[2];
    for (size_t k = 0; k < CAPUTO_COUNT_OF(names); k++) {
        caputo_direction *rule = create(names[k], 2, NULL, 0);
        ASSERT_FAILS(
            caputo_direction_step(rule, j->gram, LIST(1, -1e-9), NULL, weights, &test_error),
            CAPUTO_ERROR_DATA, "objective 2");
        ASSERT_FAILS(caputo_direction_step(rule, j->gram, LIST(NAN, 1), NULL, weights, &test_error),
                     CAPUTO_ERROR_DATA, "losses[0]");
        ASSERT_FAILS(caputo_direction_weights(rule, j->gram, weights, &test_error),
                     CAPUTO_ERROR_ARGUMENT, "caputo_direction_step");
        ASSERT_OK(caputo_direction_set(rule, "lower-bound", LIST(-3, -5), 2, &test_error));
        const answer shifted = one_step(rule, j, LIST(-2, -3));
        const answer plain = one_step(create(names[k], 2, NULL, 0), j, LIST(1, 2));
        ASSERT_NEAR(distance(3, shifted.mixed, plain.mixed), 0, 0);
    }
    const answer a = one_step(create("tchebycheff", 2, NULL, 0), j, LIST(-1001, -1000));
    ASSERT_NEAR(distance(2, a.weights, references[1].expected[0]), 0, SIX_DIGITS);
}
END_TEST

START_TEST(wrong_settings_and_states_are_refused) {
    caputo_direction *famo = create("famo", 2, NULL, 0);
    caputo_direction *other = create("uncertainty", 2, NULL, 0);
    caputo_direction *epo = create("epo", 2, NULL, 0);
    const caputo_status usage = CAPUTO_ERROR_ARGUMENT;
    ASSERT_FAILS(caputo_direction_set(famo, "prefer", LIST(1, 2), 2, &test_error), usage,
                 "tchebycheff");
    ASSERT_FAILS(caputo_direction_set(epo, "prefer", LIST(1, 2, 3), 3, &test_error), usage,
                 "2 objectives");
    ASSERT_FAILS(caputo_direction_set(epo, "lower-bound", LIST(1, 2, 3), 3, &test_error), usage,
                 "2 objectives");
    ASSERT_FAILS(caputo_direction_set(famo, "rule-lr", LIST(-1), 1, &test_error), usage, "above 0");
    ASSERT_FAILS(caputo_direction_set(famo, "fairness", LIST(2), 1, &test_error), usage,
                 "not a setting of the famo");
    double state[32];
    const size_t size = caputo_direction_save(famo, state);
    ASSERT_FAILS(caputo_direction_restore(other, state, size, &test_error), CAPUTO_ERROR_DATA,
                 "this rule");
    state[size - 1] = NAN;
    ASSERT_FAILS(caputo_direction_restore(famo, state, size, &test_error), CAPUTO_ERROR_DATA,
                 "this rule");
    caputo_direction_destroy(famo);
    caputo_direction_destroy(other);
    caputo_direction_destroy(epo);
}
END_TEST

/* ---- The two solvers ---- */

START_TEST(fairgrad_solves_its_equation) {
    const double fairness[] = {0.1, 0.5, 1, 2, 10};
    const jacobian_shape shapes[] = {INDEPENDENT, ALIGNED, BADLY_SCALED};
    caputo_random random = test_random(_i);
    for (size_t k = 0; k < 60; k++) {
        const jacobian *j = draw_jacobian(&random, shapes[k % 3], 2 + k / 2);
        const answer a = one_step(create("fairgrad", j->m, "fairness", fairness[_i]), j, NULL);
        if (a.weights[0] == 0) {
            const answer shortest = one_step(create("min-norm", j->m, NULL, 0), j, NULL);
            ASSERT_NEAR(inner(j->n, shortest.mixed, shortest.mixed), 0, 1e-14 * j->scale);
            ck_assert_uint_lt(j->n, j->m);
            continue;
        }
        double worst = 0;
        for (size_t i = 0; i < j->m; i++) {
            double size = 0;
            for (size_t l = 0; l < j->m; l++) {
                size += fabs(j->gram[i * j->m + l]) * a.weights[l];
            }
            worst += fabs(inner(j->m, j->gram + i * j->m, a.weights) -
                          pow(a.weights[i], -1 / fairness[_i])) /
                     size;
        }
        ck_assert_msg(worst < 1e-10, "case %zu is off by %g", k, worst);
    }
}
END_TEST

/* A half-space of the weights of three objectives, a^T w >= 0. */
typedef struct face {
    double a[3];
} face;

static double least_slack(const face faces[6], const double *w) {
    double least = INFINITY;
    for (size_t i = 0; i < 6; i++) {
        const double size =
            fabs(faces[i].a[0] * w[0]) + fabs(faces[i].a[1] * w[1]) + fabs(faces[i].a[2] * w[2]);
        least = size > 0 ? fmin(least, inner(3, faces[i].a, w) / size) : least;
    }
    return least;
}

/* Two faces meet the simplex's plane in their cross product. */
static double best_vertex(const face faces[6], const double *gains) {
    double best = -INFINITY;
    for (size_t pair = 0; pair < 36; pair++) {
        const double *a = faces[pair / 6].a;
        const double *b = faces[pair % 6].a;
        double w[] = {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2],
                      a[0] * b[1] - a[1] * b[0]};
        const double sum = w[0] + w[1] + w[2];
        if (pair / 6 != pair % 6 && sum > 0 && least_slack(faces, w) > -1e-12) {
            best = fmax(best, inner(3, gains, w) / sum);
        }
    }
    return best;
}

static void pose_epo(const jacobian *j, const double *losses, face faces[6], double *gains) {
    const double total = losses[0] + losses[1] + losses[2] + 3e-8;
    double pulls[3];
    double imbalance = 0;
    for (size_t i = 0; i < 3; i++) {
        pulls[i] = log(3 * (losses[i] + 1e-8) / total);
        imbalance += (losses[i] + 1e-8) / total * pulls[i];
    }
    const bool even = imbalance <= 1e-4;
    for (size_t i = 0; i < 3; i++) {
        pulls[i] = even ? 1 : (pulls[i] - imbalance) / 3;
    }
    for (size_t i = 0; i < 3; i++) {
        gains[i] = inner(3, j->gram + 3 * i, pulls);
    }
    for (size_t i = 0; i < 3; i++) {
        const bool holds = even || fmax(fmax(gains[0], gains[1]), gains[2]) <= 0 ||
                           losses[i] == fmax(fmax(losses[0], losses[1]), losses[2]);
        for (size_t k = 0; k < 3; k++) {
            faces[i].a[k] = holds          ? j->gram[3 * i + k]
                            : gains[i] > 0 ? 0
                                           : j->gram[3 * i + k] - gains[i];
            faces[3 + i].a[k] = i == k;
        }
    }
}

/* The rows' lengths differ by factors of up to 10^(1.5 _i). */
START_TEST(epo_finds_the_best_vertex) {
    const double tolerance = _i < 4 ? 1e-7 : 1e-5;
    caputo_random random = test_random(_i);
    for (size_t k = 0; k < 300; k++) {
        jacobian *j = draw_jacobian(&random, k % 2 ? ALIGNED : INDEPENDENT, 3);
        double losses[3];
        for (size_t i = 0; i < 3; i++) {
            const double length = pow(10, caputo_random_uniform(&random, -0.75, 0.75) * _i);
            for (size_t l = 0; l < j->n; l++) {
                j->rows[i][l] *= length;
            }
            losses[i] = k % 3 ? caputo_random_uniform(&random, 0.1, 3) : 1;
        }
        fill_gram(j);
        face faces[6];
        double gains[3];
        pose_epo(j, losses, faces, gains);
        const answer a = one_step(create("epo", 3, NULL, 0), j, losses);
        assert_on_simplex(3, a.weights);
        const double best = best_vertex(faces, gains);
        ck_assert_msg(least_slack(faces, a.weights) > -1e-7, "case %zu is infeasible", k);
        ck_assert_msg(fabs(inner(3, gains, a.weights) - best) <=
                          tolerance * fabs(best) + 1e-14 * j->scale,
                      "case %zu gains %.10g of %.10g", k, inner(3, gains, a.weights), best);
    }
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, one_step_gives_the_reference, 0, CAPUTO_COUNT_OF(references));
    tcase_add_loop_test(tests, three_steps_give_the_reference, 0, 2 * CAPUTO_COUNT_OF(sequences));
    tcase_add_test(tests, gradvac_learns_its_targets_on_two_rows);
    tcase_add_test(tests, random_weights_have_their_distribution);
    tcase_add_loop_test(tests, rows_along_one_line, 0, 8);
    tcase_add_loop_test(tests, every_rule_stays_finite, 0, SHAPE_COUNT);
    tcase_add_test(tests, weights_do_not_depend_on_the_scale);
    tcase_add_test(tests, an_absent_objective_is_as_if_it_were_not_there);
    tcase_add_test(tests, a_zero_row_leaves_the_smoothed_weights);
    tcase_add_test(tests, losses_are_measured_from_their_lower_bounds);
    tcase_add_test(tests, wrong_settings_and_states_are_refused);
    tcase_add_loop_test(tests, fairgrad_solves_its_equation, 0, 5);
    tcase_add_loop_test(tests, epo_finds_the_best_vertex, 0, 5);
}
