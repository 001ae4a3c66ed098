/* The heads' softmax, the losses that it gives, and the gradients that start from it. */
#include "kernels/cpu/simd/operations.h"

#include "kernels/math/samples.h"

/* In element operations, for caputo_cpu_run. */
enum {
    WORK_PER_CLASS = 8
};

typedef struct softmax_job {
    const caputo_head *head;
    size_t samples;
    float *losses;
    int32_t *predictions;
} softmax_job;

static float largest_of(const float *logits, size_t classes) {
    caputo_lane top = caputo_splat(logits[0]);
    for (size_t c = 0; c < classes; c += LANES) {
        const caputo_lane part = caputo_load_first(logits + c, classes - c);
        top = caputo_max(caputo_select(caputo_first(classes - c), part, top), top);
    }
    return caputo_largest_lane(top);
}

static float mass_of(const float *logits, size_t classes, float top) {
    caputo_lane mass = caputo_splat(0);
    for (size_t c = 0; c < classes; c += LANES) {
        const caputo_lane part = caputo_exp(caputo_load_first(logits + c, classes - c) - top);
        mass += caputo_select(caputo_first(classes - c), part, caputo_splat(0));
    }
    return caputo_sum_lanes(mass);
}

static void score(const softmax_job *job, size_t sample, size_t classes, float top) {
    if (job->losses) {
        job->losses[sample] =
            -job->head->log_probabilities[sample * classes + (size_t)job->head->labels[sample]];
    }
    if (job->predictions) {
        const float *logits = job->head->block.output + sample * classes;
        size_t best = 0;
        while (best + 1 < classes && logits[best] < top) {
            best++;
        }
        job->predictions[sample] = (int32_t)best;
    }
}

/* One sample is a long chain of dependent steps, so each step is taken for several in turn. */
static void softmax_task(const caputo_worker *worker, const void *context) {
    enum {
        TOGETHER = 32
    };
    const softmax_job *job = context;
    const size_t classes = (size_t)job->head->block.shape.output.channels;
    const caputo_range mine = caputo_share(worker, 0, job->samples, 1);
    for (size_t first = mine.first; first < mine.end; first += TOGETHER) {
        const size_t count = caputo_smaller(TOGETHER, mine.end - first);
        const float *logits = job->head->block.output + first * classes;
        float *log_probabilities = job->head->log_probabilities + first * classes;
        float tops[TOGETHER];
        float masses[TOGETHER];
        for (size_t s = 0; s < count; s++) {
            tops[s] = largest_of(logits + s * classes, classes);
        }
        for (size_t s = 0; s < count; s++) {
            masses[s] = mass_of(logits + s * classes, classes, tops[s]);
        }
        for (size_t s = 0; s < count; s++) {
            const float log_mass = logf(masses[s]);
            for (size_t c = 0; c < classes; c += LANES) {
                const caputo_lane part = caputo_load_first(logits + s * classes + c, classes - c);
                caputo_store_first(log_probabilities + s * classes + c, classes - c,
                                   part - tops[s] - log_mass);
            }
        }
        for (size_t s = 0; s < count; s++) {
            score(job, first + s, classes, tops[s]);
        }
    }
}

static size_t softmax_work(const caputo_head *head, int samples) {
    return (size_t)samples * (size_t)head->block.shape.output.channels * WORK_PER_CLASS;
}

void ISA(softmax)(caputo_device *device, const caputo_head *head, int samples, float *losses,
                  int32_t *predictions) {
    caputo_cpu_run(caputo_cpu_of(device), softmax_work(head, samples), softmax_task,
                   &(softmax_job){head, (size_t)samples, losses, predictions});
}

void ISA(add_losses)(caputo_device *device, const caputo_head *head, const caputo_sweep *sweep,
                     double *values) {
    const size_t classes = (size_t)head->block.shape.output.channels;
    for (int k = 0; k < sweep->segment_count && !caputo_cpu_failed(caputo_cpu_of(device)); k++) {
        const caputo_segment segment = sweep->segments[k];
        double sum = 0;
        for (int s = segment.first; s < segment.first + segment.count; s++) {
            sum -= (double)sweep->coefficients[s] *
                   head->log_probabilities[(size_t)s * classes + (size_t)head->labels[s]];
        }
        values[segment.row] += sum;
    }
}

typedef struct seed_job {
    const caputo_head *head;
    const caputo_seed *seed;
} seed_job;

static int seed_target(const seed_job *job, size_t sample, const float *log_probabilities) {
    const caputo_seed *seed = job->seed;
    if (seed->kind != CAPUTO_SEED_SAMPLED) {
        return seed->kind == CAPUTO_SEED_LABEL ? job->head->labels[sample] : seed->chosen_class;
    }
    caputo_random random = seed->random;
    random.index += seed->indices[sample];
    return caputo_sample_class(log_probabilities, job->head->block.shape.output.channels,
                               caputo_random_word(&random));
}

static void seed_task(const caputo_worker *worker, const void *context) {
    const seed_job *job = context;
    const size_t classes = (size_t)job->head->block.shape.output.channels;
    const caputo_range mine = caputo_share(worker, 0, (size_t)job->seed->samples, 1);
    for (size_t s = mine.first; s < mine.end; s++) {
        const float *log_probabilities = job->head->log_probabilities + s * classes;
        float *gradient = job->seed->logit_gradient + s * classes;
        const int target = seed_target(job, s, log_probabilities);
        const float factor = caputo_seed_factor(job->seed->kind, job->seed->coefficients[s],
                                                log_probabilities[target]);
        for (size_t c = 0; c < classes; c += LANES) {
            const caputo_lane p = caputo_exp(caputo_load_first(log_probabilities + c, classes - c));
            caputo_store_first(gradient + c, classes - c, factor * p);
        }
        gradient[target] -= factor;
    }
}

void ISA(seed)(caputo_device *device, const caputo_head *head, const caputo_seed *seed) {
    caputo_cpu_run(caputo_cpu_of(device), softmax_work(head, seed->samples), seed_task,
                   &(seed_job){head, seed});
}
