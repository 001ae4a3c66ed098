/* Whole runs, replayed step by step in double precision on the reference network. Two gradients at
 * most take part in a step, so that the min-norm weights have a closed form. */
#include "core/text.h"
#include "trainings/twin.h"

enum {
    SAMPLES = 11,
    STEPS = 7,
    FIRST_STAGE = 3,
    MAX_PARAMETERS = 96,
    ROWS = 2,
    START = -1
};

static const char usual_model[] = "dense:3,tanh,dense:3,tanh";
static const double alphas[] = {0.6, 0.8};
static const double beta = 0.6;
static const double rate = 0.2;

typedef struct run {
    const char *flags; /* the replay reads its rules from these words too */
    int tasks, batch;
    int lag;             /* 0 for the zero terminal, or START */
    double penalty;      /* as in the flags */
    const char *model;   /* on pictures of 4 x 4; NULL for the usual one, on 2 x 2 */
    bool ends_in_number; /* the last task is a number */
} run;

#define GROUPS " objective=classes:0 objective=classes:1-2 "

#define EXACT "gradient=caputo optimizer=sgd terminal=zero direction=mean "
#define SEARCHING "gradient=caputo step=armijo lr=16 terminal=zero direction=mean "

static const run runs[] = {
    {"gradient=plain optimizer=sgd", 1, .batch = 4},
    {"gradient=plain optimizer=momentum step=cosine", 1, .batch = 4},
    {"gradient=plain optimizer=adam", 1, .batch = 5},
    {"gradient=plain optimizer=momentum weight-decay=0.25", 1, .batch = 4},
    {"gradient=caputo optimizer=momentum terminal=zero", 1, .batch = 4},
    {"gradient=caputo optimizer=sgd terminal=start", 1, .batch = 4, .lag = START},
    {"gradient=caputo optimizer=sgd terminal=lag:1", 1, .batch = 11, .lag = 1},
    {"gradient=caputo optimizer=momentum terminal=lag:3", 1, .batch = 4, .lag = 3},
    {"gradient=memory optimizer=sgd terminal=lag:2", 1, .batch = 4, .lag = 2},
    {"gradient=truncated optimizer=sgd terminal=lag:2", 1, .batch = 4, .lag = 2},
    {"gradient=truncated optimizer=adam terminal=zero", 1, .batch = 4},
    /* Batches of two, so that a group is often absent. */
    {"gradient=caputo optimizer=momentum terminal=zero direction=mean" GROUPS, 1, .batch = 2},
    {"gradient=caputo optimizer=sgd terminal=zero direction=min-norm normalize=none" GROUPS, 1,
     .batch = 2},
    {"gradient=plain optimizer=sgd direction=min-norm normalize=unit" GROUPS, 1, .batch = 6},
    /* Each head follows its own task's gradient. */
    {"gradient=caputo optimizer=momentum terminal=zero direction=min-norm normalize=unit", 2,
     .batch = 4},
    {"gradient=plain optimizer=sgd direction=mean", 2, .batch = 4},
    {"gradient=plain optimizer=sgd direction=mean objective=loss objective=robust:0.1", 1,
     .batch = 4},
    /* The size starts above the first ceiling, and crosses it. */
    {"gradient=plain optimizer=sgd direction=mean objective=loss objective=l2:11.5", 1, .batch = 4},
    {"gradient=plain optimizer=sgd direction=min-norm normalize=none objective=loss objective=l2:1",
     1, .batch = 4},
    {"gradient=plain optimizer=sgd penalty=l1:0.2", 1, .batch = 4, .penalty = 0.2},
    {"gradient=caputo optimizer=momentum terminal=zero penalty=l1:0.05", 1, .batch = 4,
     .penalty = 0.05},
    {"gradient=plain step=armijo lr=16 direction=mean" GROUPS, 1, .batch = 11},
    {"gradient=caputo step=armijo-raw lr=16 terminal=start", 1, .batch = 11, .lag = START},
    {"gradient=caputo step=armijo lr=16 terminal=zero direction=min-norm normalize=none" GROUPS, 1,
     .batch = 11},
    /* A mask follows its sample through the shuffle, the correction and the line search. */
    {EXACT, 1, 4, .model = "dropout:0.3,dense:3,tanh,dropout:0.4"},
    {EXACT GROUPS, 1, 6, .model = "avgpool:2,dense:5,dropout:0.4,gelu,dense:4,relu,dropout:0.3"},
    {EXACT, 1, 4, .model = "conv:3x1,dropout:0.5,pool:2,relu"},
    {EXACT, 1, 4, .model = "conv:3x1,pool:2,dropout:0.5,silu,pool:2"},
    {EXACT, 1, 5, .model = "conv:4x3,dropout2d:0.4,relu,pool:2"},
    {EXACT "objective=loss objective=robust:0.1", 1, 4,
     .model = "dropout:0.2,conv:2x3,tanh,dropout2d:0.3"},
    {EXACT "head=dense:3,tanh,dropout:0.4", 2, 4, .model = "conv:2x3,dropout:0.2,avgpool:2"},
    {SEARCHING, 1, 11, .model = "conv:2x2:stride2,res(dropout:0.4,conv:2x1,gelu),dropout:0.2"},
    {SEARCHING "label-smoothing=0.2" GROUPS, 1, 11, .model = "conv:3x3,silu,dropout2d:0.3,pool:2"},
    {SEARCHING "loss=huber", 1, 11, .model = "dense:4,gelu,dropout:0.3", .ends_in_number = true},
    {SEARCHING "loss=squared-error", 1, 11, .model = "conv:2x3,res(bn,tanh),scale:-1,pool:2"},
    /* The twin's statistics are of all its samples, so batch norm needs whole batches. */
    {EXACT "head=dense:3,bn,tanh,dropout:0.3", 2, 11,
     .model = "conv:2x3,res(dropout:0.3,bn,conv:2x1),pool:all", .ends_in_number = true},
};

typedef struct row {
    bool present, is_size;
    reference_objective objective;
    double value;
    double caputo[MAX_PARAMETERS], plain[MAX_PARAMETERS], curvature[MAX_PARAMETERS];
} row;

static const run *now;
static test_twin twin;
static size_t count;
static double history[STEPS + 1][MAX_PARAMETERS];
static double first[MAX_PARAMETERS], second[MAX_PARAMETERS];
static int absences, shortenings;

static bool has(const char *words) {
    return strstr(now->flags, words) != NULL;
}

static double dot(const double *a, const double *b, size_t length) {
    double sum = 0;
    for (size_t i = 0; i < length; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

static double alpha_at(int step) {
    return alphas[step >= FIRST_STAGE];
}

static void apply_gradient_rule(int step, row *r) {
    const int back = now->lag == START || step < now->lag ? step : now->lag;
    const double *terminal = now->lag ? history[step - back] : NULL;
    const reference_settings settings = {alpha_at(step), has("=caputo") ? beta : 0, 3, terminal};
    const caputo_line *lines = reference_lines(twin.network, &r->objective, &settings);
    const double *gradient = reference_gradient(twin.network, &r->objective);
    const bool scales = (has("memory") || has("truncated")) && step >= now->lag;
    const bool integrates = has("=caputo") || (scales && has("memory"));
    for (size_t i = 0; i < count; i++) {
        const double distance = fabs(history[step][i] - (terminal ? terminal[i] : 0));
        const double gain = pow(distance, 1 - settings.alpha) / tgamma(2 - settings.alpha);
        r->plain[i] = gradient[i];
        r->curvature[i] = integrates ? fmax(0, lines[i].curvature.value) : 0;
        r->caputo[i] =
            (gradient[i] + (integrates ? lines[i].correction.value : 0)) * (scales ? gain : 1);
    }
}

static row find_row(const char *name, int step) {
    const double *x = history[step];
    row r = {.is_size = caputo_scan_word(&name, "l2:")};
    double ceiling = 0;
    if (r.is_size) {
        ck_assert(caputo_scan_real(&name, &ceiling));
        r.present = dot(x, x, count) > ceiling;
        for (size_t i = 0; i < count; i++) {
            r.caputo[i] = 2 * x[i];
        }
        return r;
    }
    const int per_epoch = (SAMPLES + now->batch - 1) / now->batch;
    const int start = step % per_epoch * now->batch;
    uint32_t order[2 * SAMPLES];
    caputo_random random =
        caputo_random_open(0, CAPUTO_RANDOM_SHUFFLE, (uint64_t)(step / per_epoch) + 1);
    caputo_random_permutation(&random, order, SAMPLES);
    memcpy(order + SAMPLES, order, SAMPLES * sizeof *order);
    r.objective = twin_objective(&twin, name, order + start, now->batch);
    r.value = reference_loss(twin.network, &r.objective);
    r.present = r.value > 0;
    apply_gradient_rule(step, &r);
    return r;
}

/* The weights of two rows in -d, from their first `shared` columns. */
static void weigh(const row rows[ROWS], size_t shared, double weights[ROWS]) {
    weights[0] = rows[0].present;
    weights[1] = rows[1].present;
    if (!rows[0].present || !rows[1].present) {
        return;
    }
    double lengths[ROWS];
    double scales[ROWS] = {1, 1};
    for (int j = 0; j < ROWS; j++) {
        lengths[j] = sqrt(dot(rows[j].caputo, rows[j].caputo, shared));
    }
    for (int j = 0; j < ROWS && has("unit"); j++) {
        scales[j] = (lengths[0] + lengths[1]) / 2 / lengths[j];
    }
    scales[1] = rows[1].is_size ? lengths[0] / lengths[1] : scales[1];
    const double a = pow(scales[0] * lengths[0], 2);
    const double b = pow(scales[1] * lengths[1], 2);
    const double cross = scales[0] * scales[1] * dot(rows[0].caputo, rows[1].caputo, shared);
    const double share =
        has("min-norm") ? fmin(fmax((b - cross) / (a + b - 2 * cross), 0), 1) : 0.5;
    weights[0] = scales[0] * share;
    weights[1] = scales[1] * (1 - share);
}

static void optimize(int step, const double *v) {
    const double eta = has("cosine") ? rate * (1 + cos(M_PI * step / STEPS)) / 2 : rate;
    const double momentum = has("momentum") ? 0.9 : 0;
    for (size_t i = 0; i < count; i++) {
        double x = history[step][i];
        const double slope = v[i] + (has("weight-decay") ? 0.25 * x : 0);
        if (has("adam")) {
            first[i] = 0.9 * first[i] + 0.1 * slope;
            second[i] = 0.999 * second[i] + 0.001 * slope * slope;
            x -= eta * first[i] / (1 - pow(0.9, step + 1)) /
                 (sqrt(second[i] / (1 - pow(0.999, step + 1))) + 1e-8);
        } else {
            first[i] = momentum * first[i] + slope;
            x -= eta * first[i];
        }
        history[step + 1][i] = copysign(fmax(0, fabs(x) - eta / (1 - momentum) * now->penalty), x);
    }
}

static bool satisfies_armijo(int step, const row rows[ROWS], const double *v, double eta) {
    const double gamma = beta - (1 - alpha_at(step)) / (2 - alpha_at(step));
    double changes[ROWS] = {0};
    double slopes[ROWS] = {0};
    for (size_t i = 0; i < count; i++) {
        history[step + 1][i] = history[step][i] - eta * v[i];
    }
    twin.network->parameters = history[step + 1];
    for (int j = 0; j < ROWS && rows[j].present; j++) {
        const row *r = &rows[j];
        slopes[j] = -dot(r->caputo, v, count);
        changes[j] = reference_loss(twin.network, &r->objective) - r->value;
        for (size_t i = 0; i < count && !has("raw"); i++) {
            changes[j] += -eta * (r->caputo[i] - r->plain[i]) * v[i] +
                          eta * eta / 2 * gamma * r->curvature[i] * v[i] * v[i];
        }
    }
    return has("min-norm") ? fmax(changes[0], changes[1]) <= 1e-4 * eta * fmax(slopes[0], slopes[1])
                           : changes[0] + changes[1] <= 1e-4 * eta * (slopes[0] + slopes[1]);
}

static void replay_step(const caputo_trainer *trainer, int step) {
    twin.network->parameters = history[step];
    reference_draw_masks(twin.network, 0, step);
    row rows[ROWS] = {{0}};
    for (int j = 0; j < caputo_trainer_objective_count(trainer); j++) {
        rows[j] = find_row(caputo_trainer_objective_name(trainer, j), step);
        absences += !rows[j].present;
    }
    const size_t shared = now->tasks > 1 ? twin.network->shared_count : count;
    double weights[ROWS];
    weigh(rows, shared, weights);
    double v[MAX_PARAMETERS] = {0};
    for (size_t i = 0; i < count; i++) {
        for (int j = 0; j < ROWS; j++) {
            v[i] += (i < shared ? weights[j] : 1) * rows[j].caputo[i];
        }
    }
    if (!has("armijo")) {
        optimize(step, v);
        return;
    }
    for (int halvings = 0; !satisfies_armijo(step, rows, v, ldexp(16, -halvings)); halvings++) {
        ck_assert_int_lt(halvings, 12);
        shortenings++;
    }
}

START_TEST(a_run_follows_the_formulas) {
    now = &runs[_i];
    const char *model = now->model ? now->model : usual_model;
    const int side = now->model ? 4 : 2;
    test_data_plan plan = {1, side, side, {3, now->tasks > 1 ? 2 : 0}, .train = SAMPLES};
    if (now->ends_in_number) {
        plan.classes[now->tasks - 1] = TEST_NUMBER;
    }
    twin = twin_create(test_settings("model=%s %s", model, now->flags), plan, 1.8);
    count = twin.network->parameter_count;
    ck_assert_uint_le(count, MAX_PARAMETERS);
    memcpy(history[0], twin.network->parameters, count * sizeof(double));
    caputo_trainer *trainer = test_trainer(
        test_settings("model=%s weights=%s caputo=exact batch=%d nodes=3 alpha=%g,%g beta=%g "
                      "stage-steps=%d,%d step=constant momentum=0.9 weight-decay=0 lr=%g %s",
                      model, twin_save(twin.network, history[0], "start.safetensors"), now->batch,
                      alphas[0], alphas[1], beta, FIRST_STAGE, STEPS - FIRST_STAGE, rate,
                      now->flags),
        &twin.data);
    for (int step = 0; step < STEPS; step++) {
        ck_assert_int_eq(test_run_for(trainer, 1),
                         step + 1 < STEPS ? CAPUTO_INTERRUPTED : CAPUTO_FINISHED);
        replay_step(trainer, step);
        /* Each step starts from the trainer's own weights, so that errors do not compound. */
        const double *actual = twin_read(&twin, trainer);
        double move = 0;
        for (size_t i = 0; i < count; i++) {
            move = fmax(move, fabs(history[step + 1][i] - history[step][i]));
        }
        for (size_t i = 0; i < count; i++) {
            ck_assert_msg(fabs(actual[i] - history[step + 1][i]) <= 2e-4 * move + 2e-7,
                          "%s, %s: after step %d, weight %zu is %.8g, not %.8g", model, now->flags,
                          step + 1, i, actual[i], history[step + 1][i]);
            ck_assert((actual[i] == 0) == (history[step + 1][i] == 0));
        }
        memcpy(history[step + 1], actual, count * sizeof(double));
    }
    ck_assert_msg(!(now->batch == 2 || has("l2:11.5")) || (absences > 0 && absences < STEPS),
                  "%d absences", absences);
    ck_assert(!has("armijo") || shortenings > 0);
    caputo_trainer_destroy(trainer);
    reference_destroy(twin.network);
}
END_TEST

void add_tests(TCase *tests) {
    tcase_add_loop_test(tests, a_run_follows_the_formulas, 0, CAPUTO_COUNT_OF(runs));
}
