/* Gram matrices, directions and updates, over the parts of a Jacobian. */
#include "selftest/network.h"

#include <string.h>

typedef struct direction_case {
    caputo_case label;
    int rows, centres;
    caputo_parts parts; /* bounds that are left out continue in steps of 0, 1 and 2 */
} direction_case;

static const direction_case cases[] = {
    {CAPUTO_QUICK("empty"), 2, 1, {2, {4, 4, 4}}},
    {CAPUTO_QUICK("one"), 1, 1, {2, {0, 1, 1}}},
    {CAPUTO_QUICK("empty-parts"), 3, 3, {4, {5, 5, 42, 42, 109}}},
    {CAPUTO_QUICK("ten-rows"), 10, 0, {3, {0, 531, 550, 551}}},
    {CAPUTO_QUICK("odd-rows"), 37, CAPUTO_MAX_CENTRES, {2, {3, 70, 87}}},
    {CAPUTO_QUICK("most-rows"), CAPUTO_MAX_OBJECTIVES, 1, {2, {1, 20, 23}}},
    {CAPUTO_QUICK("most-parts"), 2, 2, {CAPUTO_MAX_TASKS + 1, {0, 33}}},
    {CAPUTO_QUICK("long"), 2, 1, {3, {7, 9001, 9100, 10131}}},
    {CAPUTO_FULL("large"), 2, 2, {2, {0, 500003, 501293}}},
    {CAPUTO_FULL("per-class"), 10, 1, {2, {0, 100480, 101770}}},
    {CAPUTO_FULL("many-long-rows"), CAPUTO_MAX_OBJECTIVES, 1, {2, {0, 2051, 2200}}},
};

/* Outside the parts, every array is poisoned. */
typedef struct vectors {
    caputo_blend blend;
    size_t rows, first, count, length;
    float *parameters, *direction;
} vectors;

static float *entry(const vectors *at, size_t row, size_t i) {
    return &at->blend.rows.values[row * at->blend.rows.stride + i];
}

static const float *weights_of(const vectors *at, int part) {
    return at->blend.weights + (size_t)part * (at->rows + CAPUTO_MAX_CENTRES);
}

static caputo_blend blend_on_device(caputo_fixture *fixture, const vectors *at) {
    caputo_blend sent = at->blend;
    sent.rows = caputo_rows_on_device(fixture, sent.rows);
    sent.weights = caputo_on_device(fixture, sent.weights);
    sent.kinks.centre_count = sent.proximal ? sent.kinks.centre_count : 0;
    return sent;
}

static caputo_sum blended(const vectors *at, int part, size_t i) {
    const float *weights = weights_of(at, part);
    caputo_sum v = {0};
    for (size_t row = 0; row < at->rows; row++) {
        caputo_add_term(&v, weights[row] == 0 ? 0 : (double)weights[row] * *entry(at, row, i));
    }
    return v;
}

/* The minimiser of (y - x)^2 / 2 + length sum_k w_k |y - centre_k| is the largest y at which the
 * slope from the left is not positive: the greatest of the pieces' own such points. */
static double minimise(const caputo_kinks *kinks, const float *weights, double length, double x) {
    double y = -INFINITY;
    for (int piece = 0; piece <= kinks->centre_count; piece++) {
        double stationary = x;
        for (int k = 0; k < kinks->centre_count; k++) {
            stationary += length * (k < piece ? -weights[k] : weights[k]);
        }
        if (piece == 0 || stationary > kinks->centres[piece - 1]) {
            y = piece < kinks->centre_count ? fmin(stationary, kinks->centres[piece]) : stationary;
        }
    }
    return fmin(fmax(y, kinks->lower), kinks->upper);
}

/* A result that is held at a centre or a bound, with room to spare, must be exact. */
static caputo_sum prox(const vectors *at, int part, double length, caputo_sum x) {
    const caputo_kinks *kinks = &at->blend.kinks;
    const float *weights = weights_of(at, part) + at->rows;
    for (int k = 0; k < kinks->centre_count; k++) {
        x.magnitude += length * weights[k];
    }
    const double room = CAPUTO_SUM_TOLERANCE * x.magnitude;
    const bool is_held = minimise(kinks, weights, length, x.value - room) ==
                         minimise(kinks, weights, length, x.value + room);
    return (caputo_sum){minimise(kinks, weights, length, x.value), is_held ? 0 : x.magnitude};
}

static void check_gram(caputo_fixture *fixture, const vectors *at) {
    const caputo_parts *parts = &at->blend.parts;
    const size_t size = at->rows * at->rows;
    double *gram = CAPUTO_ARRAY(fixture, "gram", double, size *(size_t)parts->count);
    CAPUTO_CALL(fixture, gram, caputo_rows_on_device(fixture, at->blend.rows), parts,
                caputo_on_device(fixture, gram));
    for (int part = 0; part < parts->count; part++) {
        caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, size);
        for (size_t cell = 0; cell < size; cell++) {
            const float *left = entry(at, cell / at->rows, 0);
            const float *right = entry(at, cell % at->rows, 0);
            for (size_t i = parts->bounds[part]; i < parts->bounds[part + 1]; i++) {
                caputo_add_term(&expected[cell], (double)left[i] * right[i]);
            }
        }
        caputo_expect_doubles(fixture, gram + (size_t)part * size, expected, size);
    }
}

static void check_direction(caputo_fixture *fixture, const vectors *at) {
    const float length = 0.6F;
    const caputo_blend sent = blend_on_device(fixture, at);
    const size_t width = CAPUTO_DIRECTION_SLOPES + at->rows;
    double *sums = CAPUTO_ARRAY(fixture, "sums", double, width *(size_t)sent.parts.count);
    caputo_poison(at->direction, at->length, sizeof(float));
    caputo_fixture_context(fixture, sent.proximal ? "proximal" : "smooth");
    CAPUTO_CALL(fixture, direction, &sent, caputo_on_device(fixture, at->parameters), length,
                caputo_on_device(fixture, at->direction), caputo_on_device(fixture, sums));

    caputo_sum *directions = CAPUTO_SCRATCH(fixture, caputo_sum, at->length);
    caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, width * (size_t)sent.parts.count);
    for (int part = 0; part < sent.parts.count; part++) {
        caputo_sum *own = expected + (size_t)part * width;
        for (size_t i = sent.parts.bounds[part]; i < sent.parts.bounds[part + 1]; i++) {
            const double x = at->parameters[i];
            directions[i] = caputo_scaled(blended(at, part, i), -1);
            if (sent.proximal) {
                const caputo_sum moved =
                    caputo_plus(caputo_one_term(x), caputo_scaled(directions[i], length));
                directions[i] = prox(at, part, length, moved);
                directions[i].magnitude += fabs(directions[i].value);
                caputo_add_term(&directions[i], -x);
            }
            const double d = at->direction[i];
            caputo_add_term(&own[CAPUTO_DIRECTION_NORM], d * d);
            for (int k = 0; k < sent.kinks.centre_count; k++) {
                const double gap = x - sent.kinks.centres[k];
                caputo_sum *change = &own[CAPUTO_DIRECTION_CENTRES + k];
                *change = caputo_plus(*change, caputo_difference(fabs(gap + d), fabs(gap)));
            }
            for (size_t row = 0; row < at->rows; row++) {
                caputo_add_term(&own[CAPUTO_DIRECTION_SLOPES + row], d * *entry(at, row, i));
            }
        }
    }
    caputo_expect_floats(fixture, at->direction + at->first, directions + at->first, at->count);
    caputo_expect_doubles(fixture, sums, expected, width * (size_t)sent.parts.count);
}

static void check_project(caputo_fixture *fixture, const vectors *at, bool curved) {
    double *sums = CAPUTO_ARRAY(fixture, "sums", double, at->rows);
    caputo_fixture_context(fixture, curved ? "curved" : "straight");
    CAPUTO_CALL(fixture, project, caputo_rows_on_device(fixture, at->blend.rows), &at->blend.parts,
                caputo_on_device(fixture, at->direction), curved, caputo_on_device(fixture, sums));
    caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, at->rows);
    for (size_t row = 0; row < at->rows; row++) {
        for (size_t i = at->first; i < at->first + at->count; i++) {
            const double d = at->direction[i];
            const double value = *entry(at, row, i);
            caputo_add_term(&expected[row], curved ? fmax(0, value) * d * d : value * d);
        }
    }
    caputo_expect_doubles(fixture, sums, expected, at->rows);
}

/* state[] is the parameter, then the optimizer's first and second moments. */
static void step_against(const vectors *at, int part, const caputo_optimizer_step *step,
                         caputo_sum v, caputo_sum state[3]) {
    if (step->kind == CAPUTO_ADAMW) {
        state[0] = caputo_plus(state[0], caputo_scaled(state[0], -step->rate * step->weight_decay));
    } else {
        v = caputo_plus(v, caputo_scaled(state[0], step->weight_decay));
    }
    double length = step->rate;
    caputo_sum change = caputo_scaled(v, -step->rate);
    if (step->kind == CAPUTO_MOMENTUM || step->kind == CAPUTO_NESTEROV) {
        state[1] = caputo_plus(caputo_scaled(state[1], step->first_decay), v);
        const caputo_sum ahead = caputo_plus(v, caputo_scaled(state[1], step->first_decay));
        change = caputo_scaled(step->kind == CAPUTO_NESTEROV ? ahead : state[1], -step->rate);
        length = step->rate / (1 - step->first_decay);
    } else if (step->kind != CAPUTO_SGD) {
        state[1] = caputo_plus(caputo_scaled(state[1], step->first_decay),
                               caputo_scaled(v, 1 - step->first_decay));
        state[2] = caputo_plus(caputo_scaled(state[2], step->second_decay),
                               caputo_scaled(caputo_product(v, v), 1 - step->second_decay));
        length = step->rate / (sqrt(state[2].value * step->second_gain) + step->epsilon);
        change = caputo_scaled(state[1], -length * step->first_gain);
    }
    state[0] = caputo_plus(state[0], change);
    if (at->blend.proximal) {
        state[0] = prox(at, part, length, state[0]);
    }
}

static void check_update(caputo_fixture *fixture, const vectors *at, float *const arrays[3],
                         caputo_optimizer_kind kind) {
    static const char *const names[CAPUTO_OPTIMIZER_COUNT] = {"sgd", "momentum", "adam", "nesterov",
                                                              "adamw"};
    const caputo_optimizer_step step = {kind, 0.15, 0.8, 0.95, 1.7, 4.2, 1e-2, 0.25};
    const caputo_blend sent = blend_on_device(fixture, at);
    const size_t used = caputo_has_second_moment(kind) ? 3 : caputo_has_first_moment(kind) ? 2 : 1;
    float *views[3] = {NULL};
    for (size_t a = 0; a < used; a++) {
        caputo_draw_all(fixture, arrays[a] + at->first, at->count, a == 2 ? 0.01 : -1, 1);
        views[a] = caputo_on_device(fixture, arrays[a]);
    }
    caputo_fixture_context(fixture, "%s, %s", names[kind], sent.proximal ? "proximal" : "smooth");
    CAPUTO_CALL(fixture, update, &sent, &step, views[0], views[1], views[2]);

    const float *old[3];
    caputo_sum *expected[3];
    for (size_t a = 0; a < used; a++) {
        old[a] = caputo_before_call(fixture, arrays[a]);
        expected[a] = CAPUTO_SCRATCH(fixture, caputo_sum, at->length);
    }
    for (int part = 0; part < sent.parts.count; part++) {
        for (size_t i = sent.parts.bounds[part]; i < sent.parts.bounds[part + 1]; i++) {
            caputo_sum state[3] = {{0}};
            for (size_t a = 0; a < used; a++) {
                state[a] = caputo_one_term(old[a][i]);
            }
            step_against(at, part, &step, blended(at, part, i), state);
            for (size_t a = 0; a < used; a++) {
                expected[a][i] = state[a];
            }
        }
    }
    for (size_t a = 0; a < used; a++) {
        caputo_expect_floats(fixture, arrays[a] + at->first, expected[a] + at->first, at->count);
    }
}

/* Rows differ in scale by up to a million, and a third of the weights are 0. */
static void draw_blend(caputo_fixture *fixture, vectors *at, int centres) {
    const size_t width = at->rows + CAPUTO_MAX_CENTRES;
    const size_t parts = (size_t)at->blend.parts.count;
    float *weights = CAPUTO_ARRAY(fixture, "weights", float, parts *width);
    memset(weights, 0, parts * width * sizeof *weights);
    for (size_t row = 0; row < at->rows; row++) {
        const double scale = row % 4 == 2 ? 1e-3 : row % 4 == 3 ? 1e3 : 1;
        const double most = 2 / (scale * sqrt((double)at->rows));
        caputo_draw_all(fixture, entry(at, row, at->first), at->count, -scale, scale);
        for (size_t part = 0; part < parts; part++) {
            weights[part * width + row] =
                (part + row) % 3 == 2 ? 0 : caputo_draw(fixture, -most / 2, most);
        }
    }
    for (size_t part = 0; part < parts; part++) {
        caputo_draw_all(fixture, weights + part * width + at->rows, (size_t)centres, 0, 0.4);
    }
    at->blend.weights = weights;
    const double box = centres == 1 ? INFINITY : 0.75;
    at->blend.kinks = (caputo_kinks){.centre_count = centres, .lower = -box, .upper = box + 0.125};
    for (int k = 0; k < centres; k++) {
        at->blend.kinks.centres[k] = 0.25 * k - 0.125 * (centres - 1);
    }
}

static void poison_unweighted_rows(const vectors *at) {
    const caputo_parts *parts = &at->blend.parts;
    for (int part = 0; part < parts->count; part++) {
        for (size_t row = 0; row < at->rows; row++) {
            if (weights_of(at, part)[row] == 0) {
                caputo_poison(entry(at, row, parts->bounds[part]),
                              parts->bounds[part + 1] - parts->bounds[part], sizeof(float));
            }
        }
    }
}

static void check_directions(caputo_fixture *fixture, const void *row) {
    const direction_case *plan = row;
    vectors at = {.blend.parts = plan->parts, .rows = (size_t)plan->rows};
    size_t *bounds = at.blend.parts.bounds;
    for (int part = 1; part <= plan->parts.count; part++) {
        bounds[part] = bounds[part] ? bounds[part] : bounds[part - 1] + (size_t)part % 3;
    }
    at.first = bounds[0];
    at.count = bounds[plan->parts.count] - at.first;
    at.length = at.count + 2 * at.first;
    caputo_prepare_vectors(fixture, at.length, plan->rows, plan->parts.count - 1);
    at.blend.rows = caputo_make_rows(fixture, "rows", plan->rows, at.length);
    at.parameters = CAPUTO_ARRAY(fixture, "parameters", float, at.length);
    at.direction = CAPUTO_ARRAY(fixture, "direction", float, at.length);
    caputo_draw_all(fixture, at.parameters + at.first, at.count, -1, 1);
    draw_blend(fixture, &at, plan->centres);

    check_gram(fixture, &at);
    check_direction(fixture, &at);
    at.blend.proximal = true;
    check_direction(fixture, &at);
    check_project(fixture, &at, false);
    check_project(fixture, &at, true);

    poison_unweighted_rows(&at);
    float *const arrays[3] = {at.parameters, CAPUTO_ARRAY(fixture, "first", float, at.length),
                              CAPUTO_ARRAY(fixture, "second", float, at.length)};
    for (int proximal = 0; proximal < 2; proximal++) {
        at.blend.proximal = proximal;
        for (int kind = 0; kind < CAPUTO_OPTIMIZER_COUNT; kind++) {
            check_update(fixture, &at, arrays, (caputo_optimizer_kind)kind);
        }
    }
}

const caputo_check_family caputo_direction_checks = {"directions", check_directions,
                                                     CAPUTO_CASES(cases)};
