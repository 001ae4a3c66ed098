/* Each iteration fits a surrogate of the log error, descends on it and on the log cost from several
 * starts, rounds the ends to untried designs, and takes the one that promises the front most. */
#include "search/relaxation.h"
#include "search/scale.h"
#include "search/staircase.h"

#include <stdlib.h>

enum {
    COST_SAMPLES = 64, /* that the cost's surrogate interpolates */
    COST_ROUNDS = 25,
    FIRST_DESIGNS = 5, /* spread over the costs, before there is anything to learn from */
    STARTS = 16,
    DRAWS_PER_START = 6,
    NEAREST = 10 /* designs that each end is rounded to */
};

typedef struct ranked {
    double gap; /* above the front */
    size_t evaluation;
} ranked;

typedef struct state {
    caputo_surrogate *of_error, *of_cost;
    caputo_relaxation relaxation;
    caputo_log_scale costs;
    caputo_staircase front; /* in logarithms */
    double corner[2];
    ranked *ranking;
} state;

static double log_cost(const state *self, const caputo_candidate *candidate) {
    return caputo_scale_apply(self->costs, candidate->cost);
}

/* Costs need no training, so the strategy may read as many as it likes. */
static void survey_costs(const caputo_search_state *search, state *self) {
    enum {
        DRAWS = 8 * COST_SAMPLES
    };
    const caputo_space *space = search->plan.space;
    caputo_random random = caputo_search_random(search, 0);
    caputo_candidate samples[COST_SAMPLES];
    size_t count = 0;
    self->costs = CAPUTO_EMPTY_SCALE;
    for (size_t row = 0; row < space->count; row++) {
        caputo_scale_include(&self->costs, space->list[row].cost);
    }
    caputo_candidate drawn;
    for (int k = 0; k < DRAWS && caputo_space_draw(space, true, &random, &drawn); k++) {
        caputo_scale_include(&self->costs, drawn.cost);
        if (count < COST_SAMPLES) {
            samples[count++] = drawn;
        }
    }
    for (size_t k = 0; k < count; k++) {
        double point[CAPUTO_MAX_FEATURES];
        caputo_space_relax(space, &samples[k].design, point);
        caputo_surrogate_add(self->of_cost, point, log_cost(self, &samples[k]), 1);
    }
    caputo_surrogate_fit(self->of_cost, COST_ROUNDS);
}

static caputo_status start(caputo_search_state *search, caputo_error *error) {
    caputo_arena *arena = &search->arena;
    const caputo_space *space = search->plan.space;
    state *self = search->state = CAPUTO_NEW(arena, state, 1);
    CAPUTO_TRY(caputo_arena_check(arena, "a search", error));
    self->of_error = caputo_surrogate_create(arena, space->feature_count, space->coordinate_count);
    self->of_cost = caputo_surrogate_create(arena, space->feature_count, space->coordinate_count);
    self->front = caputo_staircase_create(arena, search->plan.iterations);
    self->ranking = CAPUTO_NEW(arena, ranked, search->plan.iterations);
    CAPUTO_TRY(caputo_arena_check(arena, "a search", error));
    survey_costs(search, self);
    return caputo_relaxation_create(&self->relaxation, &search->plan, self->of_error, self->of_cost,
                                    arena, error);
}

static void end(caputo_search_state *search) {
    caputo_relaxation_destroy(&((state *)search->state)->relaxation);
}

/* ---- Learning ---- */

static int compare_gaps(const void *left, const void *right) {
    const ranked *a = left;
    const ranked *b = right;
    return a->gap != b->gap ? (a->gap < b->gap ? -1 : 1) : (a->evaluation < b->evaluation ? 1 : -1);
}

/* The slope of the line nearest the front's steps, drawn toward 0 while they lie close together. */
static double front_slope(const caputo_staircase *front) {
    double means[2] = {0, 0};
    for (size_t k = 0; k < front->count; k++) {
        caputo_add_scaled(2, 1 / (double)front->count, front->steps[k], means);
    }
    double covariance = 0;
    double variance = 0.1;
    for (size_t k = 0; k < front->count; k++) {
        const double cost = front->steps[k][1] - means[1];
        covariance += cost * (front->steps[k][0] - means[0]);
        variance += cost * cost;
    }
    return covariance / variance;
}

/* The process learns the error less the front's trend in cost, so that what makes a design good at
 * one cost carries over to the others.
 *
 * How bad a bad design is matters little, and one that diverged would distort the whole surface. So
 * the gap above the front is compressed, and designs far above it count as noisier. */
static void fit_errors(const caputo_search_state *search, state *self) {
    const double soft_gap = 0.5;
    const double noisy_gap = 0.1;
    const caputo_log_scale errors = caputo_scale_of_errors(search);
    self->front.count = 0;
    for (size_t k = 0; k < search->known; k++) {
        const caputo_design_evaluation *evaluation = &search->evaluations[k];
        caputo_staircase_add(&self->front, caputo_scale_apply(errors, evaluation->result.error),
                             log_cost(self, &evaluation->candidate), k);
    }
    for (size_t k = 0; k < search->known; k++) {
        const caputo_design_evaluation *evaluation = &search->evaluations[k];
        const double best =
            caputo_staircase_error(&self->front, log_cost(self, &evaluation->candidate));
        self->ranking[k] = (ranked){caputo_scale_apply(errors, evaluation->result.error) - best, k};
    }
    qsort(self->ranking, search->known, sizeof *self->ranking, compare_gaps);

    self->relaxation.trend = front_slope(&self->front);
    self->of_error->count = 0;
    for (size_t k = 0; k < search->known && k < CAPUTO_SURROGATE_POINTS; k++) {
        const caputo_design_evaluation *evaluation =
            &search->evaluations[self->ranking[k].evaluation];
        const double gap = self->ranking[k].gap;
        const double softened = soft_gap * log1p(gap / soft_gap);
        double point[CAPUTO_MAX_FEATURES];
        caputo_space_relax(search->plan.space, &evaluation->candidate.design, point);
        caputo_surrogate_add(self->of_error, point,
                             caputo_scale_apply(errors, evaluation->result.error) - gap + softened -
                                 self->relaxation.trend * log_cost(self, &evaluation->candidate),
                             1 + pow(softened / noisy_gap, 2));
    }
    /* A round takes time cubic in the points, and many points move the optimum little. */
    caputo_surrogate_fit(self->of_error, search->known < 60 ? 4 : 1);

    /* A little beyond both ends, so that the cheapest and the dearest designs are worth trying. */
    const double dearest = caputo_scale_apply(self->costs, self->costs.most);
    const double cheapest = caputo_scale_apply(self->costs, self->costs.least);
    self->corner[0] = self->front.steps[0][0] + 0.5;
    self->corner[1] = dearest + fmax(0.05 * (dearest - cheapest), 1e-3);
}

typedef struct forecast {
    double mean, deviation;
} forecast;

/* The deviation is scaled by a daring that grows: early designs should mend the front, and later
 * ones must look further to add anything. */
static forecast predict(const caputo_search_state *search, const state *self,
                        const caputo_candidate *candidate) {
    double point[CAPUTO_MAX_FEATURES];
    double squares[CAPUTO_SURROGATE_POINTS];
    caputo_space_relax(search->plan.space, &candidate->design, point);
    const double mean = caputo_surrogate_mean(self->of_error, point, squares);
    const double daring = fmin(0.3 + 0.006 * (double)search->known, 1.5);
    return (forecast){mean + self->relaxation.trend * log_cost(self, candidate),
                      daring * caputo_surrogate_deviation(self->of_error, squares)};
}

/* Designs still in training are taken to turn out well, so that workers try different things. */
static void expect_pending(const caputo_search_state *search, state *self) {
    for (size_t k = search->known; k < search->count; k++) {
        const caputo_candidate *candidate = &search->evaluations[k].candidate;
        const forecast hope = predict(search, self, candidate);
        caputo_staircase_add(&self->front, hope.mean - hope.deviation, log_cost(self, candidate),
                             k);
    }
}

/* ---- Choosing ---- */

/* Of a few random designs, the one whose log cost is nearest `share` of the way up the range. */
static bool draw_at_cost(const caputo_search_state *search, const state *self, double share,
                         caputo_random *random, caputo_candidate *best) {
    const double wanted = (1 - share) * caputo_scale_apply(self->costs, self->costs.least) +
                          share * caputo_scale_apply(self->costs, self->costs.most);
    bool found = false;
    caputo_candidate drawn;
    for (int k = 0; k < DRAWS_PER_START && caputo_search_draw(search, true, random, &drawn); k++) {
        if (!found || fabs(log_cost(self, &drawn) - wanted) < fabs(log_cost(self, best) - wanted)) {
            *best = drawn;
        }
        found = true;
    }
    return found;
}

/* Gives the point the coordinates of a design on the front, jittered, where both have them. Half
 * the time it takes that design's depth and words too. */
static void move_to_front(const caputo_search_state *search, const state *self,
                          const caputo_design *drawn, caputo_random *random, double *point) {
    const double jitter = 0.15;
    const caputo_space *space = search->plan.space;
    const size_t step = caputo_random_below(random, (uint32_t)self->front.count);
    const caputo_design *good = &search->evaluations[self->front.owners[step]].candidate.design;
    const caputo_design *shape = caputo_random_below(random, 2) ? good : drawn;
    caputo_space_relax(space, shape, point);
    for (size_t d = 0; d < space->dimension_count; d++) {
        const caputo_dimension *dimension = &space->dimensions[d];
        if (dimension->positions && good->levels[d] != CAPUTO_ABSENT &&
            shape->levels[d] != CAPUTO_ABSENT) {
            const double moved =
                dimension->positions[good->levels[d]] + jitter * caputo_random_normal(random);
            point[dimension->feature] = fmin(fmax(moved, 0), 1);
        }
    }
}

static caputo_status propose(caputo_search_state *search, caputo_random *random,
                             caputo_candidate *next, bool *found, caputo_error *error) {
    state *self = search->state;
    if (search->count < FIRST_DESIGNS || search->known < 2) {
        const double share = (double)(search->count % FIRST_DESIGNS) / (FIRST_DESIGNS - 1);
        *found = draw_at_cost(search, self, share, random, next);
        return CAPUTO_OK;
    }
    fit_errors(search, self);
    expect_pending(search, self);
    double best = 0;
    caputo_candidate nearest[NEAREST];
    for (int k = 0; k < STARTS && draw_at_cost(search, self, k / (STARTS - 2.0), random, nearest);
         k++) {
        double point[CAPUTO_MAX_FEATURES];
        caputo_space_relax(search->plan.space, &nearest->design, point);
        if (k % 2) {
            move_to_front(search, self, &nearest->design, random, point);
        }
        CAPUTO_TRY(caputo_relaxation_descend(&self->relaxation, point, error));
        const size_t count = caputo_search_nearest(search, point, NEAREST, random, nearest);
        for (size_t i = 0; i < count; i++) {
            const forecast outlook = predict(search, self, &nearest[i]);
            const double promise =
                caputo_staircase_promise(&self->front, self->corner, log_cost(self, &nearest[i]),
                                         outlook.mean, outlook.deviation);
            if (promise > best) {
                best = promise;
                *next = nearest[i];
                *found = true;
            }
        }
    }
    return CAPUTO_OK;
}

const caputo_strategy caputo_moaocfgd_strategy = {"moaocfgd", true, start, propose, end};
