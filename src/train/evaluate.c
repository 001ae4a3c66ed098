#include "train/evaluate.h"

#include "data/schema.h"

#include <math.h>
#include <string.h>

/* Sums over samples; all doubles, so that the ranks can add them as one array. */
typedef struct sums {
    double samples, loss;
    double misses; /* wrong classes, or squared errors */
    double targets, squared_targets;
} sums;

typedef struct tally {
    sums tasks[CAPUTO_MAX_TASKS], objectives[CAPUTO_MAX_OBJECTIVES];
} tally;

static size_t results_per_pass(const caputo_session *session) {
    return (size_t)session->network.capacity * (size_t)session->weights.architecture.task_count;
}

void caputo_evaluator_allocate(caputo_evaluator *evaluator, caputo_session *session) {
    caputo_device *device = session->device;
    const size_t capacity = (size_t)session->network.capacity;
    const size_t results = results_per_pass(session);
    const size_t passes = (size_t)session->objectives.pass_count;
    *evaluator = (caputo_evaluator){.session = session};
    evaluator->indices = CAPUTO_ON_DEVICE(device, uint32_t, capacity);
    evaluator->pinned_indices = CAPUTO_PINNED(device, uint32_t, capacity);
    evaluator->losses = CAPUTO_ON_DEVICE(device, float, results);
    evaluator->pinned_losses = CAPUTO_PINNED(device, float, (passes * results));
    evaluator->predictions = CAPUTO_ON_DEVICE(device, int32_t, results);
    evaluator->pinned_predictions = CAPUTO_PINNED(device, int32_t, passes * results);
    evaluator->pinned_numbers = CAPUTO_PINNED(device, float, (passes * results));
    evaluator->measures = CAPUTO_ON_DEVICE(device, double, CAPUTO_MEASURES);
    evaluator->pinned_measures = CAPUTO_PINNED(device, double, CAPUTO_MEASURES);
    if (passes > 1) {
        evaluator->ones = CAPUTO_ON_DEVICE(device, float, capacity);
        evaluator->adversarial = CAPUTO_ON_DEVICE(
            device, float, (capacity * caputo_volume(session->weights.architecture.input)));
    }
}

static void run_pass(const caputo_evaluator *evaluator, int pass, int samples) {
    caputo_session *session = evaluator->session;
    caputo_device *device = session->device;
    const size_t results = results_per_pass(session);
    const caputo_forward_pass forward = {.parameters = session->network.parameters,
                                         .input = pass ? evaluator->adversarial : session->input,
                                         .samples = samples,
                                         .losses = evaluator->losses,
                                         .predictions = evaluator->predictions};
    caputo_network_forward(&session->network, &forward);
    device->backend->download(device, evaluator->pinned_losses + (size_t)pass * results,
                              evaluator->losses, results * sizeof(float));
    device->backend->download(device, evaluator->pinned_predictions + (size_t)pass * results,
                              evaluator->predictions, results * sizeof(int32_t));
    float *numbers = evaluator->pinned_numbers + (size_t)pass * results;
    for (int task = 0; task < session->weights.architecture.task_count; task++) {
        const caputo_head *head = &session->network.heads[task];
        if (head->criterion.is_number) {
            device->backend->download(device, numbers, head->block.output,
                                      (size_t)samples * sizeof(float));
        }
        numbers += session->network.capacity;
    }
}

static caputo_status run_chunk(const caputo_evaluator *evaluator, caputo_data_split split,
                               size_t first, int samples, caputo_error *error) {
    const caputo_session *session = evaluator->session;
    for (int s = 0; s < samples; s++) {
        evaluator->pinned_indices[s] = (uint32_t)first + (uint32_t)s;
    }
    session->device->backend->upload(session->device, evaluator->indices, evaluator->pinned_indices,
                                     (size_t)samples * sizeof(uint32_t));
    caputo_session_gather(session, split, evaluator->indices, samples);
    if (session->objectives.pass_count == 1) {
        run_pass(evaluator, 0, samples);
    }
    for (int j = 0; j < session->objectives.count; j++) {
        const caputo_objective *objective = &session->objectives.list[j];
        if (objective->pass > 0) {
            const caputo_backward_pass backward = {
                .task = objective->task,
                .cotangent = {CAPUTO_COTANGENT_LABEL, samples, evaluator->ones},
                .input_gradient = session->input_gradient};
            run_pass(evaluator, 0, samples);
            caputo_network_backward(&session->network, &backward);
            caputo_session_perturb(session, objective->epsilon, samples, evaluator->adversarial);
            run_pass(evaluator, objective->pass, samples);
        }
    }
    return caputo_session_synchronize(session, error);
}

static void add_answer(const caputo_evaluator *evaluator, int pass, int task, size_t place,
                       int32_t label, sums *to) {
    const caputo_session *session = evaluator->session;
    const size_t at = (size_t)pass * results_per_pass(session) +
                      (size_t)task * (size_t)session->network.capacity + place;
    to->samples++;
    to->loss += evaluator->pinned_losses[at];
    if (!session->weights.architecture.criteria[task].is_number) {
        to->misses += evaluator->pinned_predictions[at] != label;
        return;
    }
    float target = 0;
    memcpy(&target, &label, sizeof target);
    const double miss = (double)evaluator->pinned_numbers[at] - target;
    to->misses += miss * miss;
    to->targets += target;
    to->squared_targets += (double)target * target;
}

static void count_sample(const caputo_evaluator *evaluator, size_t place, const int32_t *labels,
                         tally *all, int32_t *classes) {
    const caputo_session *session = evaluator->session;
    const size_t capacity = (size_t)session->network.capacity;
    for (int task = 0; task < session->weights.architecture.task_count; task++) {
        if (labels[task] != CAPUTO_NO_LABEL) {
            add_answer(evaluator, 0, task, place, labels[task], &all->tasks[task]);
        }
        if (classes) {
            classes[task] = evaluator->pinned_predictions[(size_t)task * capacity + place];
        }
    }
    for (int j = 0; j < session->objectives.count; j++) {
        const caputo_objective *objective = &session->objectives.list[j];
        if (caputo_objective_counts(objective, labels)) {
            add_answer(evaluator, objective->pass, objective->task, place, labels[objective->task],
                       &all->objectives[j]);
        }
    }
}

/* Also fills `ones`, by way of the host's buffer for losses. */
static caputo_status measure_parameters(const caputo_evaluator *evaluator, caputo_error *error) {
    const caputo_network *network = &evaluator->session->network;
    caputo_device *device = network->device;
    const caputo_span all = {.parameters = network->parameters,
                             .count = network->architecture->parameter_count};
    device->backend->measure(device, &all, &(caputo_kinks){0}, evaluator->measures);
    device->backend->download(device, evaluator->pinned_measures, evaluator->measures,
                              CAPUTO_MEASURES * sizeof(double));
    if (evaluator->ones) {
        for (int s = 0; s < network->capacity; s++) {
            evaluator->pinned_losses[s] = 1;
        }
        device->backend->upload(device, evaluator->ones, evaluator->pinned_losses,
                                (size_t)network->capacity * sizeof(float));
    }
    return device->backend->synchronize(device, error);
}

static double mean_of(double sum, double count) {
    return count > 0 ? sum / count : NAN;
}

static double accuracy_of(const sums *s) {
    return mean_of(s->samples - s->misses, s->samples);
}

/* NaN where the targets are all the same, but for the sums' rounding. Outputs that are NaN miss by
 * infinitely much. */
static double r2_of(const sums *s) {
    const double spread = s->squared_targets - s->targets * mean_of(s->targets, s->samples);
    return spread > 1e-12 * s->squared_targets ? 1 - fmin(s->misses, INFINITY) / spread : NAN;
}

/* Each task counts as if it had the most labels of any. Where none is missing the sums are then
 * whole, and equal counts of mistakes give equal scores. */
static void score_tasks(const caputo_architecture *architecture, const sums *tasks,
                        caputo_scores *scores) {
    double most = 0;
    for (int task = 0; task < architecture->task_count; task++) {
        most = fmax(most, tasks[task].samples);
    }
    sums of_classes = {0};
    sums of_all = {0};
    for (int task = 0; task < architecture->task_count; task++) {
        const sums *s = &tasks[task];
        const bool is_number = architecture->criteria[task].is_number;
        const double score = scores->of_tasks[task] = is_number ? r2_of(s) : accuracy_of(s);
        if (!isnan(score)) {
            const double misses = is_number ? most * (1 - score) : s->misses * (most / s->samples);
            of_all.samples += most;
            of_all.misses += misses;
            of_classes.samples += is_number ? 0 : most;
            of_classes.misses += is_number ? 0 : misses;
        }
    }
    scores->accuracy = accuracy_of(&of_classes);
    scores->error = mean_of(of_all.misses, of_all.samples);
}

caputo_status caputo_evaluate(const caputo_evaluator *evaluator, caputo_data_split split,
                              caputo_scores *scores, int32_t *classes, caputo_error *error) {
    const caputo_session *session = evaluator->session;
    const caputo_samples *samples = &session->splits[split];
    const caputo_architecture *architecture = &session->weights.architecture;
    const size_t tasks = (size_t)architecture->task_count;
    const size_t capacity = (size_t)session->network.capacity;
    const caputo_group *group = classes ? NULL : session->group;
    CAPUTO_TRY(measure_parameters(evaluator, error));

    tally all = {0};
    for (size_t first = group ? (size_t)group->rank * capacity : 0; first < samples->count;
         first += (group ? (size_t)group->size : 1) * capacity) {
        const size_t count = samples->count - first < capacity ? samples->count - first : capacity;
        CAPUTO_TRY(run_chunk(evaluator, split, first, (int)count, error));
        for (size_t s = 0; s < count; s++) {
            const size_t at = (first + s) * tasks;
            count_sample(evaluator, s, samples->labels + at, &all, classes ? classes + at : NULL);
        }
    }
    if (group) {
        CAPUTO_TRY(group->sum(group, (double *)&all, sizeof all / sizeof(double), error));
    }

    score_tasks(architecture, all.tasks, scores);
    scores->zero_weights =
        evaluator->pinned_measures[CAPUTO_MEASURE_ZEROS] / (double)architecture->parameter_count;
    for (int j = 0; j < session->objectives.count; j++) {
        const caputo_objective *objective = &session->objectives.list[j];
        const sums *s = &all.objectives[j];
        const double unit = session->schema ? session->schema->tasks[objective->task].deviation : 1;
        scores->values[j] = objective->is_size
                                ? caputo_objective_size(objective, evaluator->pinned_measures)
                                : mean_of(s->loss, s->samples);
        scores->accuracies[j] = objective->of_number ? NAN : accuracy_of(s);
        scores->rmse[j] = objective->of_number ? unit * sqrt(mean_of(s->misses, s->samples)) : NAN;
        scores->r2[j] = objective->of_number ? r2_of(s) : NAN;
    }
    return CAPUTO_OK;
}
