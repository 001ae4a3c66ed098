/* Smithson et al.'s search, arXiv 1611.02120. An MLP learns the error. Candidates are Gaussian
 * draws around the last design, accepted if predicted non-dominated and otherwise with a small
 * chance. */
#include "core/limits.h"
#include "search/scale.h"
#include "search/staircase.h"

#include <caputo/train.h>

#include <stdio.h>
#include <string.h>

enum {
    WIDTH_PER_INPUT = 25,
    WIDEST = 400,
    EPOCHS = 100,
    BATCH = 32,
    CANDIDATES = 256, /* judged at a time */
    FIRST_DESIGNS = 5,
    ODDS_IF_DOMINATED = 10000,
    MOST_BATCHES = 5 * ODDS_IF_DOMINATED / CANDIDATES
};

static const double spread = 1.5; /* of the Gaussian, in sides of the unit box */

typedef struct state {
    caputo_trainer *trainer;
    caputo_outcome outcome; /* once the MLP has diverged, random designs stand in */
    size_t inputs;
    caputo_staircase front; /* the errors as the MLP learns them */
    float *samples;         /* [iterations][inputs] */
    float *targets;
    float *batch; /* [CANDIDATES][inputs] */
    uint32_t *order;
    caputo_candidate *candidates;
    double *cumulative; /* by row */
} state;

/* Two ReLU layers and one output. The Huber loss keeps a design that diverged from ruining it. */
static caputo_status create_mlp(state *self, int width, uint64_t seed, caputo_error *error) {
    static const char *const sgd[][2] = {
        {"optimizer", "sgd"}, {"step", "constant"}, {"lr", "0.1"}, {"steps", "1e12"}};
    const caputo_train_data shape = {.size = sizeof shape,
                                     .channels = 1,
                                     .rows = 1,
                                     .columns = (int)self->inputs,
                                     .tasks = 1,
                                     .classes = (const int[]){0}};
    char model[32];
    snprintf(model, sizeof model, "mlp:%d-%d", width, width);
    caputo_method *method = NULL;
    caputo_status status = caputo_method_create("gd", &method, error);
    for (size_t k = 0; k < CAPUTO_COUNT_OF(sgd) && status == CAPUTO_OK; k++) {
        status = caputo_method_set(method, sgd[k][0], sgd[k][1], error);
    }
    if (status == CAPUTO_OK) {
        const caputo_train_settings settings = {.size = sizeof settings,
                                                .epochs = 1,
                                                .batch = CANDIDATES,
                                                .model = model,
                                                .loss = "huber",
                                                .method = method,
                                                .seed = seed,
                                                .threads = 1,
                                                .device = "cpu"};
        status = caputo_trainer_create(&settings, &shape, &self->trainer, error);
    }
    caputo_method_destroy(method);
    return status;
}

static caputo_status start(caputo_search_state *search, caputo_error *error) {
    caputo_arena *arena = &search->arena;
    const caputo_space *space = search->plan.space;
    const size_t iterations = search->plan.iterations;
    state *self = search->state = CAPUTO_NEW(arena, state, 1);
    CAPUTO_TRY(caputo_arena_check(arena, "a search", error));
    self->inputs = space->feature_count ? space->feature_count : 1;
    self->front = caputo_staircase_create(arena, iterations);
    self->samples = CAPUTO_NEW(arena, float, (iterations * self->inputs));
    self->targets = CAPUTO_NEW(arena, float, iterations);
    self->batch = CAPUTO_NEW(arena, float, (CANDIDATES * self->inputs));
    self->order = CAPUTO_NEW(arena, uint32_t, iterations);
    self->cumulative = CAPUTO_NEW(arena, double, space->count + 1);
    self->candidates = CAPUTO_NEW(arena, caputo_candidate, CANDIDATES);
    CAPUTO_TRY(caputo_arena_check(arena, "a search", error));
    const int width = WIDTH_PER_INPUT * (int)space->dimension_count;
    caputo_random random = caputo_search_random(search, 0);
    return create_mlp(self, width < WIDEST ? width : WIDEST, caputo_random_word(&random), error);
}

static void end(caputo_search_state *search) {
    caputo_trainer_destroy(((state *)search->state)->trainer);
}

/* From -1 to 1. */
static void encode(const caputo_space *space, const caputo_design *design, float *inputs) {
    double point[CAPUTO_MAX_FEATURES] = {0};
    caputo_space_relax(space, design, point);
    for (size_t f = 0; f == 0 || f < space->feature_count; f++) {
        inputs[f] = (float)(2 * point[f] - 1);
    }
}

/* The targets are log errors from 0 up, since raw ones differ too little near the front. */
static caputo_status learn(const caputo_search_state *search, state *self, caputo_random *random,
                           caputo_error *error) {
    const caputo_space *space = search->plan.space;
    const caputo_log_scale errors = caputo_scale_of_errors(search);
    self->front.count = 0;
    for (size_t k = 0; k < search->known; k++) {
        const caputo_design_evaluation *evaluation = &search->evaluations[k];
        encode(space, &evaluation->candidate.design, self->samples + k * self->inputs);
        self->targets[k] = (float)(caputo_scale_apply(errors, evaluation->result.error) -
                                   caputo_scale_apply(errors, errors.least));
        caputo_staircase_add(&self->front, self->targets[k], evaluation->candidate.cost, k);
    }
    const size_t batches = (search->known + BATCH - 1) / BATCH;
    for (int epoch = 0; epoch < EPOCHS; epoch++) {
        caputo_random_permutation(random, self->order, search->known);
        for (size_t batch = 0, k = 0; batch < batches; batch++) {
            float targets[BATCH];
            size_t count = 0;
            for (; k < search->known * (batch + 1) / batches; k++, count++) {
                memcpy(self->batch + count * self->inputs,
                       self->samples + self->order[k] * self->inputs, self->inputs * sizeof(float));
                targets[count] = self->targets[self->order[k]];
            }
            const caputo_samples samples = {.count = count, .features = self->batch};
            CAPUTO_TRY(
                caputo_trainer_step(self->trainer, &samples, targets, NULL, &self->outcome, error));
            if (self->outcome != CAPUTO_RUNNING) {
                return CAPUTO_OK;
            }
        }
    }
    return CAPUTO_OK;
}

/* A table may have holes, so its designs are drawn by their Gaussian density. */
static void weigh_list(const caputo_search_state *search, state *self, const double *centre) {
    const caputo_space *space = search->plan.space;
    double total = 0;
    for (size_t row = 0; row < space->count; row++) {
        const double *point = space->points + row * space->feature_count;
        double square = 0;
        for (size_t f = 0; f < space->feature_count; f++) {
            square += (point[f] - centre[f]) * (point[f] - centre[f]);
        }
        total += search->taken[row] ? 0 : exp(-square / (2 * spread * spread));
        self->cumulative[row] = total;
    }
}

static bool draw_near(const caputo_space *space, const state *self, const double *centre,
                      caputo_random *random, caputo_candidate *candidate) {
    if (space->count > 0) {
        const double place = caputo_random_uniform(random, 0, self->cumulative[space->count - 1]);
        size_t low = 0;
        for (size_t high = space->count - 1; low < high;) {
            const size_t middle = (low + high) / 2;
            if (self->cumulative[middle] > place) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        *candidate = space->list[low];
        return true;
    }
    double point[CAPUTO_MAX_FEATURES];
    for (size_t f = 0; f < space->feature_count; f++) {
        do {
            point[f] = centre[f] + spread * caputo_random_normal(random);
        } while (f < space->coordinate_count && (point[f] < 0 || point[f] > 1));
    }
    candidate->design = caputo_space_round(space, point);
    return caputo_space_admit(space, candidate);
}

/* Draws and judges a batch of candidates, and takes the first that is accepted. */
static caputo_status try_batch(const caputo_search_state *search, state *self, const double *centre,
                               caputo_random *random, caputo_candidate *next, bool *found,
                               caputo_error *error) {
    const caputo_space *space = search->plan.space;
    size_t count = 0;
    for (int k = 0; k < CANDIDATES; k++) {
        caputo_candidate *drawn = &self->candidates[count];
        if (draw_near(space, self, centre, random, drawn) && !caputo_search_has(search, drawn)) {
            encode(space, &drawn->design, self->batch + count++ * self->inputs);
        }
    }
    float predicted[CANDIDATES];
    const caputo_samples inputs = {.count = count, .features = self->batch};
    CAPUTO_TRY(count ? caputo_trainer_logits(self->trainer, &inputs, predicted, error) : CAPUTO_OK);
    for (size_t k = 0; k < count && !*found; k++) {
        *next = self->candidates[k];
        *found = predicted[k] < caputo_staircase_error(&self->front, next->cost) ||
                 caputo_random_below(random, ODDS_IF_DOMINATED) == 0;
    }
    return CAPUTO_OK;
}

static caputo_status propose(caputo_search_state *search, caputo_random *random,
                             caputo_candidate *next, bool *found, caputo_error *error) {
    state *self = search->state;
    if (search->count < FIRST_DESIGNS || search->known < 2) {
        *found = caputo_search_draw(search, true, random, next);
        return CAPUTO_OK;
    }
    CAPUTO_TRY(self->outcome == CAPUTO_RUNNING ? learn(search, self, random, error) : CAPUTO_OK);
    if (self->outcome != CAPUTO_RUNNING) {
        return CAPUTO_OK;
    }
    double centre[CAPUTO_MAX_FEATURES];
    caputo_space_relax(search->plan.space, &search->evaluations[search->count - 1].candidate.design,
                       centre);
    weigh_list(search, self, centre);
    for (int batch = 0; batch < MOST_BATCHES && !*found; batch++) {
        CAPUTO_TRY(try_batch(search, self, centre, random, next, found, error));
    }
    return CAPUTO_OK;
}

const caputo_strategy caputo_dse_strategy = {"dse", true, start, propose, end};
