/* Each iteration fits a surrogate of the log error, descends on it and on the log cost from several
 * starts, rounds the ends to untried designs, and takes the one that promises the front most.
 * Costs that are measured are learnt as the errors are. */
#include "search/relaxation.h"
#include "search/scale.h"
#include "search/staircase.h"

#include <float.h>
#include <stdlib.h>

enum {
    COST_SAMPLES = 64,   /* that the cost's surrogate interpolates */
    FIRST_ROUNDS = 25,   /* of a surrogate that starts with many points */
    FIRST_DESIGNS = 5,   /* spread over the costs, before there is anything to learn from */
    EXPLORING_EVERY = 8, /* designs, where costs are measured too */
    STARTS = 16,
    DRAWS_PER_START = 6,
    NEAREST = 10 /* designs that each end is rounded to */
};

typedef struct ranked {
    double key;
    size_t evaluation;
} ranked;

typedef struct state {
    caputo_surrogate *of_error, *of_cost, *of_success;
    caputo_relaxation relaxation;
    caputo_log_scale costs;
    caputo_staircase front; /* in logarithms */
    double corner[2];
    ranked *ranking;
} state;

typedef struct forecast {
    double mean, deviation;
} forecast;

/* The deviation is left 0 unless it is `wanted`, since it takes time quadratic in the points. */
static forecast consult(const caputo_surrogate *surrogate, const caputo_space *space,
                        const caputo_candidate *candidate, bool wanted) {
    double point[CAPUTO_MAX_FEATURES];
    double squares[CAPUTO_SURROGATE_POINTS];
    caputo_space_relax(space, &candidate->design, point);
    const double mean = caputo_surrogate_mean(surrogate, point, squares);
    return (forecast){mean, wanted ? caputo_surrogate_deviation(surrogate, squares) : 0};
}

/* The expected one, for a design whose cost is not known yet. */
static double log_cost(const state *self, const caputo_candidate *candidate) {
    return isnan(candidate->cost)
               ? consult(self->of_cost, self->relaxation.space, candidate, false).mean
               : caputo_scale_apply(self->costs, candidate->cost);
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
    caputo_surrogate_fit(self->of_cost, FIRST_ROUNDS);
}

static caputo_status start(caputo_search_state *search, caputo_error *error) {
    caputo_arena *arena = &search->arena;
    const caputo_space *space = search->plan.space;
    state *self = search->state = CAPUTO_NEW(arena, state, 1);
    CAPUTO_TRY(caputo_arena_check(arena, "a search", error));
    self->of_error = caputo_surrogate_create(arena, space->feature_count, space->coordinate_count);
    self->of_cost = caputo_surrogate_create(arena, space->feature_count, space->coordinate_count);
    self->of_success =
        caputo_surrogate_create(arena, space->feature_count, space->coordinate_count);
    self->front = caputo_staircase_create(arena, search->plan.iterations);
    self->ranking = CAPUTO_NEW(arena, ranked, search->plan.iterations);
    CAPUTO_TRY(caputo_arena_check(arena, "a search", error));
    if (!space->measures_costs) {
        survey_costs(search, self);
    }
    return caputo_relaxation_create(&self->relaxation, &search->plan, self->of_error, self->of_cost,
                                    arena, error);
}

static void end(caputo_search_state *search) {
    caputo_relaxation_destroy(&((state *)search->state)->relaxation);
}

/* ---- Learning ---- */

static int compare_ranked(const void *left, const void *right) {
    const ranked *a = left;
    const ranked *b = right;
    return a->key != b->key ? (a->key < b->key ? -1 : 1) : (a->evaluation < b->evaluation ? 1 : -1);
}

/* A measured objective may have any offset and sign, so its scale bends at its median. */
static caputo_log_scale fit_scale(const caputo_search_state *search, state *self, bool of_costs) {
    for (size_t k = 0; k < search->known; k++) {
        const caputo_design_evaluation *told = &search->evaluations[k];
        self->ranking[k] = (ranked){of_costs ? told->candidate.cost : told->result.error, k};
    }
    qsort(self->ranking, search->known, sizeof *self->ranking, compare_ranked);
    caputo_log_scale scale = {self->ranking[0].key, self->ranking[search->known - 1].key, 0};
    for (size_t k = search->known / 2; k < search->known && scale.knee == 0; k++) {
        scale.knee = fmin(self->ranking[k].key - scale.least, DBL_MAX);
    }
    return scale;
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
    const bool measures_costs = search->plan.space->measures_costs;
    const caputo_log_scale errors =
        measures_costs ? fit_scale(search, self, false) : caputo_scale_of_errors(search);
    self->costs = measures_costs ? fit_scale(search, self, true) : self->costs;
    /* A round takes time cubic in the points, and many points move the optimum little. */
    const bool is_late_start = self->of_error->count == 0 && search->known / 2 > FIRST_DESIGNS;
    const int rounds = is_late_start ? FIRST_ROUNDS : search->known < 60 ? 4 : 1;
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
    qsort(self->ranking, search->known, sizeof *self->ranking, compare_ranked);

    self->relaxation.trend = front_slope(&self->front);
    self->of_error->count = 0;
    self->of_cost->count = measures_costs ? 0 : self->of_cost->count;
    for (size_t k = 0; k < search->known && k < CAPUTO_SURROGATE_POINTS; k++) {
        const caputo_design_evaluation *evaluation =
            &search->evaluations[self->ranking[k].evaluation];
        const double gap = self->ranking[k].key;
        const double softened = soft_gap * log1p(gap / soft_gap);
        double point[CAPUTO_MAX_FEATURES];
        caputo_space_relax(search->plan.space, &evaluation->candidate.design, point);
        caputo_surrogate_add(self->of_error, point,
                             caputo_scale_apply(errors, evaluation->result.error) - gap + softened -
                                 self->relaxation.trend * log_cost(self, &evaluation->candidate),
                             1 + pow(softened / noisy_gap, 2));
        if (measures_costs) {
            caputo_surrogate_add(self->of_cost, point, log_cost(self, &evaluation->candidate), 1);
        }
    }
    caputo_surrogate_fit(self->of_error, rounds);
    caputo_surrogate_fit(self->of_cost, measures_costs ? rounds : 0);

    /* A little beyond both ends, so that the cheapest and the dearest designs are worth trying. */
    const double dearest = caputo_scale_apply(self->costs, self->costs.most);
    const double cheapest = caputo_scale_apply(self->costs, self->costs.least);
    self->corner[0] = self->front.steps[0][0] + 0.5;
    self->corner[1] = dearest + fmax(0.05 * (dearest - cheapest), 1e-3);
}

/* The deviation is scaled by a daring that grows: early designs should mend the front, and later
 * ones must look further to add anything. */
static forecast predict(const caputo_search_state *search, const state *self,
                        const caputo_candidate *candidate) {
    const forecast own = consult(self->of_error, search->plan.space, candidate, true);
    const double daring = fmin(0.3 + 0.006 * (double)search->known, 1.5);
    return (forecast){own.mean + self->relaxation.trend * log_cost(self, candidate),
                      daring * own.deviation};
}

/* Once a design has failed, a third process learns 1 for success and -1 for failure. The failures
 * come last, so they are the ones kept if there are too many designs. */
static void fit_successes(const caputo_search_state *search, state *self) {
    caputo_surrogate *surrogate = self->of_success;
    const int rounds = surrogate->count == 0 ? FIRST_ROUNDS : 2;
    surrogate->count = 0;
    for (size_t k = search->count; k-- > 0;) {
        const caputo_design_evaluation *evaluation = &search->evaluations[k];
        const bool fits = evaluation->failed ? surrogate->count < CAPUTO_SURROGATE_POINTS / 2
                                             : k < search->known && surrogate->count > 0 &&
                                                   surrogate->count < CAPUTO_SURROGATE_POINTS;
        if (fits) {
            double point[CAPUTO_MAX_FEATURES];
            caputo_space_relax(search->plan.space, &evaluation->candidate.design, point);
            caputo_surrogate_add(surrogate, point, evaluation->failed ? -1 : 1, 1);
        }
    }
    caputo_surrogate_fit(surrogate, surrogate->count ? rounds : 0);
}

/* The errors stay unknown where designs fail, and so promising, which the bare chance of success
 * does not outweigh. */
static double trust(const state *self, const caputo_candidate *candidate) {
    if (self->of_success->count == 0) {
        return 1;
    }
    const forecast success = consult(self->of_success, self->relaxation.space, candidate, true);
    return pow(erfc(-success.mean / success.deviation * M_SQRT1_2) / 2, 8);
}

/* Designs still in training are taken to turn out well, so that workers try different things. */
static void expect_pending(const caputo_search_state *search, state *self) {
    for (size_t k = search->known; k < search->count; k++) {
        const caputo_candidate *candidate = &search->evaluations[k].candidate;
        if (search->evaluations[k].failed) {
            continue;
        }
        const forecast hope = predict(search, self, candidate);
        caputo_staircase_add(&self->front, hope.mean - hope.deviation, log_cost(self, candidate),
                             k);
    }
}

/* ---- Choosing ---- */

/* A cost that is not known yet is averaged over by the three-point Gauss-Hermite rule. */
static double promise_of(const caputo_search_state *search, const state *self,
                         const caputo_candidate *candidate) {
    const forecast outlook = predict(search, self, candidate);
    if (!isnan(candidate->cost)) {
        return caputo_staircase_promise(&self->front, self->corner, log_cost(self, candidate),
                                        outlook.mean, outlook.deviation);
    }
    const forecast cost = consult(self->of_cost, search->plan.space, candidate, true);
    double promise = 0;
    for (int node = -1; node <= 1; node++) {
        const double shift = node * sqrt(3) * cost.deviation;
        promise += (node ? 1 : 4) / 6.0 *
                   caputo_staircase_promise(&self->front, self->corner, cost.mean + shift,
                                            outlook.mean + self->relaxation.trend * shift,
                                            outlook.deviation);
    }
    return promise;
}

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

/* Of a few random designs, the one whose values have been tried least. Numbers count as the same
 * value within a quarter of their range. */
static bool draw_novel(const caputo_search_state *search, caputo_random *random,
                       caputo_candidate *best) {
    const caputo_space *space = search->plan.space;
    double most = -1;
    caputo_candidate drawn;
    for (int k = 0; k < STARTS && caputo_search_draw(search, true, random, &drawn); k++) {
        double novelty = 0;
        for (size_t d = 0; d < space->dimension_count; d++) {
            const double *positions = space->dimensions[d].positions;
            const size_t level = drawn.design.levels[d];
            size_t times = 0;
            for (size_t i = 0; i < search->count; i++) {
                const size_t other = search->evaluations[i].candidate.design.levels[d];
                times += other == level ||
                         (positions && other != CAPUTO_ABSENT && level != CAPUTO_ABSENT &&
                          fabs(positions[other] - positions[level]) < 0.125);
            }
            novelty += 1 / (1 + (double)times);
        }
        if (novelty > most) {
            most = novelty;
            *best = drawn;
        }
    }
    return most >= 0;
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
    /* With both objectives learnt, nothing else leads to a category that has not been tried. */
    if (search->plan.space->measures_costs &&
        (search->count < EXPLORING_EVERY || search->count % EXPLORING_EVERY == 0 ||
         search->known < 2)) {
        *found = draw_novel(search, random, next);
        return CAPUTO_OK;
    }
    if (search->count < FIRST_DESIGNS || search->known < 2) {
        const double share = (double)(search->count % FIRST_DESIGNS) / (FIRST_DESIGNS - 1);
        *found = draw_at_cost(search, self, share, random, next);
        return CAPUTO_OK;
    }
    fit_errors(search, self);
    fit_successes(search, self);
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
            const double promise = promise_of(search, self, &nearest[i]) * trust(self, &nearest[i]);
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
