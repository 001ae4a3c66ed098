#include "selftest/passes.h"

void caputo_check_softmax(caputo_trial *trial, const caputo_head *head, int samples, bool scores) {
    const size_t classes = (size_t)head->block.shape.output.channels;
    const size_t count = (size_t)samples;
    float *losses = scores ? CAPUTO_ARRAY(trial, "losses", float, count) : NULL;
    int32_t *predictions = scores ? CAPUTO_ARRAY(trial, "predictions", int32_t, count) : NULL;
    const caputo_head twin = caputo_head_on_device(trial, head);
    caputo_poison(head->log_probabilities, count * classes, sizeof(float));
    CAPUTO_CALL(trial, softmax, &twin, samples, caputo_on_device(trial, losses),
                caputo_on_device(trial, predictions));

    caputo_sum *expected = CAPUTO_SCRATCH(trial, caputo_sum, classes);
    for (size_t s = 0; s < count; s++) {
        const float *logits = head->block.output + s * classes;
        int32_t best = 0;
        for (size_t c = 0; c < classes; c++) {
            best = logits[c] > logits[best] ? (int32_t)c : best;
        }
        double total = 0;
        for (size_t c = 0; c < classes; c++) {
            total += exp((double)logits[c] - logits[best]);
        }
        for (size_t c = 0; c < classes; c++) {
            /* The logarithm turns the total's relative error into an absolute one. */
            expected[c] = caputo_plus(caputo_difference(logits[c], logits[best]),
                                      (caputo_sum){-log(total), 1});
        }
        caputo_expect_floats(trial, head->log_probabilities + s * classes, expected, classes);
        if (scores) {
            const caputo_sum loss = caputo_scaled(expected[head->labels[s]], -1);
            caputo_expect_floats(trial, &losses[s], &loss, 1);
            caputo_expect_bytes(trial, &predictions[s], &best, sizeof best);
        }
    }
}

static void check_add_losses(caputo_trial *trial, const caputo_scene *scene,
                             const caputo_sweep *sweep) {
    const caputo_head *head = &scene->heads[sweep->task];
    const size_t classes = (size_t)head->block.shape.output.channels;
    const size_t rows = (size_t)scene->rows.count;
    double *values = CAPUTO_ARRAY(trial, "values", double, rows);
    caputo_sum *expected = CAPUTO_KEEP(trial, caputo_sum, rows);
    for (size_t row = 0; row < rows; row++) {
        values[row] = expected[row].value = caputo_draw(trial, -1, 1);
    }
    for (int s = 0; s < sweep->segment_count; s++) {
        const caputo_segment segment = sweep->segments[s];
        for (int i = segment.first; i < segment.first + segment.count; i++) {
            const float *logs = head->log_probabilities + (size_t)i * classes;
            caputo_add_term(&expected[segment.row],
                            -(double)sweep->coefficients[i] * logs[head->labels[i]]);
            expected[segment.row].magnitude += 1e-9; /* for adding to the old value, in double */
        }
    }
    const caputo_head twin = caputo_head_on_device(trial, head);
    const caputo_sweep sent = caputo_sweep_on_device(trial, sweep);
    CAPUTO_CALL(trial, add_losses, &twin, &sent, caputo_on_device(trial, values));
    caputo_expect_doubles(trial, values, expected, rows);
}

/* The first class whose running sum of probabilities exceeds the level, or else the last. */
static int class_at(const float *logs, int classes, double level) {
    double total = 0;
    for (int c = 0; c < classes; c++) {
        total += exp((double)logs[c]);
        if (total > level) {
            return c;
        }
    }
    return classes - 1;
}

/* Where rounding leaves a choice of classes, the gradient's least entry shows which was taken. */
static int sampled_class(const caputo_seed *seed, int sample, const float *logs, int classes) {
    caputo_random random = seed->random;
    random.index = seed->indices[sample];
    const double level = 0x1p-24 * (caputo_random_word(&random) >> 8);
    const float *gradient = seed->logit_gradient + (size_t)sample * (size_t)classes;
    const int last = class_at(logs, classes, level + CAPUTO_SUM_TOLERANCE);
    int taken = class_at(logs, classes, level - CAPUTO_SUM_TOLERANCE);
    for (int c = taken; c <= last; c++) {
        taken = gradient[c] < gradient[taken] ? c : taken;
    }
    return taken;
}

static void check_seed(caputo_trial *trial, const caputo_head *head, const caputo_seed *seed) {
    const int classes = head->block.shape.output.channels;
    const caputo_head twin = caputo_head_on_device(trial, head);
    caputo_seed sent = *seed;
    sent.coefficients = caputo_on_device(trial, seed->coefficients);
    sent.indices = caputo_on_device(trial, seed->indices);
    sent.logit_gradient = caputo_on_device(trial, seed->logit_gradient);
    caputo_poison(seed->logit_gradient, (size_t)seed->samples * (size_t)classes, sizeof(float));
    CAPUTO_CALL(trial, seed, &twin, &sent);

    caputo_sum *expected = CAPUTO_SCRATCH(trial, caputo_sum, (size_t)classes);
    for (int s = 0; s < seed->samples; s++) {
        const size_t start = (size_t)s * (size_t)classes;
        const float *logs = head->log_probabilities + start;
        const double coefficient = seed->coefficients[s];
        int label = head->labels[s];
        double factor = coefficient;
        if (seed->kind == CAPUTO_SEED_SAMPLED) {
            label = sampled_class(seed, s, logs, classes);
            factor = sqrt(coefficient);
        } else if (seed->kind == CAPUTO_SEED_CLASS) {
            label = seed->chosen_class;
            factor = sqrt(coefficient * exp((double)logs[label]));
        }
        for (int c = 0; c < classes; c++) {
            expected[c] =
                caputo_scaled(caputo_difference(exp((double)logs[c]), c == label), factor);
            /* Vanishing probabilities need not keep their digits. */
            expected[c].magnitude += 1e-6 * coefficient;
        }
        caputo_expect_floats(trial, seed->logit_gradient + start, expected, (size_t)classes);
    }
}

void caputo_check_objectives(caputo_trial *trial, const caputo_scene *scene,
                             const caputo_sweep *sweep) {
    check_add_losses(trial, scene, sweep);

    const caputo_head *head = &scene->heads[sweep->task];
    const int classes = head->block.shape.output.channels;
    const size_t samples = (size_t)scene->samples;
    uint32_t *indices = CAPUTO_ARRAY(trial, "indices", uint32_t, samples);
    caputo_random_words(&trial->random, indices, samples);
    caputo_seed seed = {
        .samples = scene->samples,
        .coefficients = sweep->coefficients,
        .chosen_class = caputo_draw_below(trial, classes),
        .random = caputo_random_open(0x123456789abcdef, CAPUTO_RANDOM_LABELS, 77),
        .indices = indices,
        .logit_gradient = CAPUTO_ARRAY(trial, "logit_gradient", float, samples *(size_t)classes),
    };
    const caputo_seed_kind kinds[] = {CAPUTO_SEED_LABEL, CAPUTO_SEED_SAMPLED, CAPUTO_SEED_CLASS};
    for (size_t k = 0; k < CAPUTO_COUNT_OF(kinds); k++) {
        seed.kind = kinds[k];
        check_seed(trial, head, &seed);
    }
}
