/* The operations on a span of the parameter vector. */
#include "selftest/network.h"

typedef struct span_case {
    caputo_case label;
    size_t first, count;
    int rows;
    bool has_terminal;
} span_case;

static const span_case cases[] = {
    {CAPUTO_QUICK("empty"), 3, 0, 2, true},
    {CAPUTO_QUICK("one"), 0, 1, 1, false},
    {CAPUTO_QUICK("short"), 5, 37, 3, true},
    {CAPUTO_QUICK("most-rows"), 1, 19, CAPUTO_MAX_OBJECTIVES, false},
    {CAPUTO_QUICK("long"), 7, 9001, 2, true},
    {CAPUTO_FULL("large"), 11, 1000003, 2, true},
};

/* Outside the span, every array is poisoned. */
typedef struct vectors {
    caputo_span span, sent;
    size_t length, end;
    caputo_rows rows;
} vectors;

static double distance(const caputo_span *span, size_t i) {
    return (double)span->parameters[i] - (span->terminal ? span->terminal[i] : 0);
}

static void draw_rows(caputo_fixture *fixture, const vectors *at, caputo_rows rows) {
    for (size_t row = 0; row < (size_t)rows.count; row++) {
        caputo_draw_all(fixture, rows.values + row * rows.stride + at->span.first, at->span.count,
                        -1, 1);
    }
}

static void expect_span(caputo_fixture *fixture, const vectors *at, const float *actual,
                        const caputo_sum *expected) {
    caputo_expect_floats(fixture, actual + at->span.first, expected + at->span.first,
                         at->span.count);
}

static void check_add_pull(caputo_fixture *fixture, const vectors *at) {
    const float gamma = -0.3F;
    const caputo_rows curvature =
        caputo_make_rows(fixture, "curvature", at->rows.count, at->length);
    draw_rows(fixture, at, curvature);
    draw_rows(fixture, at, at->rows);
    CAPUTO_CALL(fixture, add_pull, &at->sent, gamma, caputo_rows_on_device(fixture, curvature),
                caputo_rows_on_device(fixture, at->rows));
    caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, at->length);
    for (size_t row = 0; row < (size_t)at->rows.count; row++) {
        const float *actual = at->rows.values + row * at->rows.stride;
        const float *old = caputo_before_call(fixture, actual);
        for (size_t i = at->span.first; i < at->end; i++) {
            expected[i] = caputo_one_term(old[i]);
            caputo_add_term(&expected[i], distance(&at->span, i) * gamma *
                                              curvature.values[row * curvature.stride + i]);
        }
        expect_span(fixture, at, actual, expected);
    }
}

static void check_scale(caputo_fixture *fixture, const vectors *at, float offset, float power) {
    const float factor = 1.13F;
    draw_rows(fixture, at, at->rows);
    caputo_fixture_context(fixture, "offset %g, power %g", offset, power);
    CAPUTO_CALL(fixture, scale_by_distance, &at->sent, offset, power, factor,
                caputo_rows_on_device(fixture, at->rows));
    caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, at->length);
    for (size_t row = 0; row < (size_t)at->rows.count; row++) {
        const float *actual = at->rows.values + row * at->rows.stride;
        const float *old = caputo_before_call(fixture, actual);
        for (size_t i = at->span.first; i < at->end; i++) {
            expected[i] = caputo_one_term(pow(fabs(distance(&at->span, i)) + offset, power) *
                                          factor * old[i]);
        }
        expect_span(fixture, at, actual, expected);
    }
}

/* The slope of |t| or t^2 at t = x + shift. */
static caputo_sum size_slope(caputo_size_kind kind, double x, double shift) {
    const caputo_sum t = caputo_difference(x, -shift);
    if (kind == CAPUTO_SIZE_L2) {
        return caputo_scaled(t, 2);
    }
    /* Within rounding of the kink, any sign will do. */
    const bool is_tied = fabs(t.value) < 1e-6 * t.magnitude;
    return is_tied ? (caputo_sum){0, 1 / CAPUTO_SUM_TOLERANCE}
                   : caputo_one_term((t.value > 0) - (t.value < 0));
}

static void check_size(caputo_fixture *fixture, const vectors *at, caputo_size_kind kind,
                       const caputo_integral *integral) {
    const double curve = kind == CAPUTO_SIZE_L2 ? 2 : 0;
    const bool is_curvature = integral && integral->quantity == CAPUTO_CURVATURE;
    float *row = at->rows.values;
    caputo_poison(row, at->length, sizeof(float));
    caputo_fixture_context(fixture, "%s of l%d, %d nodes", is_curvature ? "curvature" : "gradient",
                           kind == CAPUTO_SIZE_L2 ? 2 : 1, integral ? integral->nodes : 0);
    CAPUTO_CALL(fixture, size_gradient, &at->sent, kind, integral, caputo_on_device(fixture, row));
    caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, at->length);
    for (size_t i = at->span.first; i < at->end; i++) {
        const double x = at->span.parameters[i];
        const double d = distance(&at->span, i);
        if (!integral || is_curvature) {
            expected[i] = is_curvature ? caputo_one_term(curve) : size_slope(kind, x, 0);
            continue;
        }
        for (int q = 0; q < integral->nodes; q++) {
            caputo_sum node = size_slope(kind, x, integral->offsets[q] * d);
            caputo_add_term(&node, integral->beta * d * curve);
            expected[i] = caputo_plus(expected[i], caputo_scaled(node, integral->weights[q]));
        }
    }
    expect_span(fixture, at, row, expected);
}

static void check_measure(caputo_fixture *fixture, const vectors *at, int centres) {
    caputo_kinks kinks = {.centre_count = centres, .lower = -INFINITY, .upper = INFINITY};
    for (int k = 0; k < CAPUTO_MAX_CENTRES; k++) {
        kinks.centres[k] = 0.25 * k - 0.5;
    }
    double *sums = CAPUTO_ARRAY(fixture, "sums", double, CAPUTO_MEASURES);
    caputo_fixture_context(fixture, "%d centres", centres);
    CAPUTO_CALL(fixture, measure, &at->sent, &kinks, caputo_on_device(fixture, sums));
    caputo_sum expected[CAPUTO_MEASURES] = {{0}};
    for (size_t i = at->span.first; i < at->end; i++) {
        const double x = at->span.parameters[i];
        caputo_add_term(&expected[CAPUTO_MEASURE_L1], fabs(x));
        caputo_add_term(&expected[CAPUTO_MEASURE_L2], x * x);
        expected[CAPUTO_MEASURE_ZEROS].value += x == 0;
        for (int k = 0; k < centres; k++) {
            caputo_add_term(&expected[CAPUTO_MEASURE_CENTRES + k], fabs(x - kinks.centres[k]));
        }
    }
    caputo_expect_doubles(fixture, sums, expected, CAPUTO_MEASURES);
}

static void check_move(caputo_fixture *fixture, const vectors *at, float *to) {
    const float eta = 0.7F;
    const float *direction = at->rows.values;
    draw_rows(fixture, at, at->rows);
    caputo_fixture_context(fixture, to == at->span.parameters ? "in place" : "to another vector");
    CAPUTO_CALL(fixture, move, &at->sent, caputo_on_device(fixture, direction), eta,
                caputo_on_device(fixture, to));
    const float *old = caputo_before_call(fixture, at->span.parameters);
    caputo_sum *expected = CAPUTO_SCRATCH(fixture, caputo_sum, at->length);
    for (size_t i = at->span.first; i < at->end; i++) {
        expected[i] = caputo_difference(old[i], -(double)eta * direction[i]);
    }
    expect_span(fixture, at, to, expected);
}

static void check_spans(caputo_fixture *fixture, const void *row) {
    const span_case *plan = row;
    vectors at = {.end = plan->first + plan->count};
    at.length = at.end + plan->first;
    caputo_prepare_vectors(fixture, at.length, plan->rows, 1);
    float *parameters = CAPUTO_ARRAY(fixture, "parameters", float, at.length);
    float *terminal =
        plan->has_terminal ? CAPUTO_ARRAY(fixture, "terminal", float, at.length) : NULL;
    caputo_draw_all(fixture, parameters + plan->first, plan->count, -1, 1);
    for (size_t i = plan->first + 2; i < at.end; i += 5) {
        parameters[i] = i % 2 ? 0.0F : -0.0F;
    }
    if (terminal) {
        caputo_draw_terminal(fixture, terminal + plan->first, parameters + plan->first, plan->count,
                             2);
    }
    at.span = (caputo_span){parameters, terminal, plan->first, plan->count};
    at.sent = (caputo_span){caputo_on_device(fixture, parameters),
                            caputo_on_device(fixture, terminal), plan->first, plan->count};
    at.rows = caputo_make_rows(fixture, "rows", plan->rows, at.length);

    check_add_pull(fixture, &at);
    check_scale(fixture, &at, 0, 0.5F);
    check_scale(fixture, &at, 0.01F, 0.1F);
    check_scale(fixture, &at, 0, 0);
    const caputo_rule_kind rule = plan->count < 100 ? CAPUTO_RULE_MOST : CAPUTO_RULE_THREE;
    const caputo_integral correction = caputo_make_integral(rule, CAPUTO_CORRECTION);
    const caputo_integral curvature = caputo_make_integral(rule, CAPUTO_CURVATURE);
    const caputo_size_kind kinds[] = {CAPUTO_SIZE_L1, CAPUTO_SIZE_L2};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(kinds); k++) {
        check_size(fixture, &at, kinds[k], NULL);
        check_size(fixture, &at, kinds[k], &correction);
        check_size(fixture, &at, kinds[k], &curvature);
    }
    check_measure(fixture, &at, 0);
    check_measure(fixture, &at, 3);
    check_measure(fixture, &at, CAPUTO_MAX_CENTRES);
    check_move(fixture, &at, CAPUTO_ARRAY(fixture, "to", float, at.length));
    check_move(fixture, &at, parameters);
}

const caputo_check_family caputo_span_checks = {"spans", check_spans, CAPUTO_CASES(cases)};
