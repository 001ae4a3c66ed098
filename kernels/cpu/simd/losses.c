/* The heads' losses, and the gradients that start from them. */
#include "kernels/cpu/simd/operations.h"

#include "kernels/math/loss.h"
#include "kernels/math/samples.h"

/* In element operations, for caputo_cpu_run. */
enum {
    WORK_PER_CLASS = 8
};

typedef struct loss_job {
    const caputo_head *head;
    size_t samples;
    float *losses;
    int32_t *predictions;
} loss_job;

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

/* The terms of a vector of one sample's outputs, from `first` on. */
CAPUTO_INLINE caputo_jet terms_of(const caputo_head *head, size_t sample, size_t first) {
    const int outputs = head->block.shape.output.channels;
    const int32_t label = head->labels[sample];
    const caputo_lane places = __builtin_convertvector(caputo_places() + (int)first, caputo_lane);
    const caputo_lane targets =
        caputo_select(caputo_differ(places, caputo_splat((float)label)),
                      caputo_splat(caputo_target(head->criterion, outputs, label, -1)),
                      caputo_splat(caputo_target(head->criterion, outputs, label, label)));
    const float *scores = caputo_head_scores(head) + sample * (size_t)outputs;
    return caputo_loss_term(head->criterion.loss, outputs,
                            caputo_load_first(scores + first, (size_t)outputs - first), targets);
}

static float loss_of(const caputo_head *head, size_t sample) {
    const size_t outputs = (size_t)head->block.shape.output.channels;
    if (caputo_takes_softmax(head->criterion.loss) && head->criterion.smoothing == 0) {
        return -head->log_probabilities[sample * outputs + (size_t)head->labels[sample]];
    }
    caputo_lane sum = caputo_splat(0);
    for (size_t c = 0; c < outputs; c += LANES) {
        sum += caputo_select(caputo_first(outputs - c), terms_of(head, sample, c).value,
                             caputo_splat(0));
    }
    return caputo_sum_lanes(sum);
}

static void score(const loss_job *job, size_t sample, size_t classes, float top) {
    if (job->losses) {
        job->losses[sample] = loss_of(job->head, sample);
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
static void loss_kernel(const caputo_worker *worker, const void *context) {
    enum {
        TOGETHER = 32
    };
    const loss_job *job = context;
    const size_t classes = (size_t)job->head->block.shape.output.channels;
    const bool normalises = caputo_takes_softmax(job->head->criterion.loss);
    const caputo_range mine = caputo_share(worker, 0, job->samples, 1);
    for (size_t first = mine.first; first < mine.end; first += TOGETHER) {
        const size_t count = caputo_smaller(TOGETHER, mine.end - first);
        const float *logits = job->head->block.output + first * classes;
        float tops[TOGETHER];
        float masses[TOGETHER];
        for (size_t s = 0; s < count; s++) {
            tops[s] = largest_of(logits + s * classes, classes);
        }
        for (size_t s = 0; normalises && s < count; s++) {
            masses[s] = mass_of(logits + s * classes, classes, tops[s]);
        }
        for (size_t s = 0; normalises && s < count; s++) {
            float *log_probabilities = job->head->log_probabilities + (first + s) * classes;
            const float log_mass = logf(masses[s]);
            for (size_t c = 0; c < classes; c += LANES) {
                const caputo_lane part = caputo_load_first(logits + s * classes + c, classes - c);
                caputo_store_first(log_probabilities + c, classes - c, part - tops[s] - log_mass);
            }
        }
        for (size_t s = 0; s < count; s++) {
            score(job, first + s, classes, tops[s]);
        }
    }
}

static size_t loss_work(const caputo_head *head, int samples) {
    return (size_t)samples * (size_t)head->block.shape.output.channels * WORK_PER_CLASS;
}

void ISA(loss_forward)(caputo_device *device, const caputo_head *head, int samples, float *losses,
                       int32_t *predictions) {
    caputo_cpu_run(caputo_cpu_of(device), loss_work(head, samples), loss_kernel,
                   &(loss_job){head, (size_t)samples, losses, predictions});
}

void ISA(add_losses)(caputo_device *device, const caputo_head *head,
                     const caputo_backward_group *group, double *values) {
    for (int k = 0; k < group->segment_count && !caputo_cpu_failed(caputo_cpu_of(device)); k++) {
        const caputo_segment segment = group->segments[k];
        double sum = 0;
        for (int s = segment.first; s < segment.first + segment.count; s++) {
            sum += (double)group->coefficients[s] * loss_of(head, (size_t)s);
        }
        values[segment.row] += sum;
    }
}

typedef struct cotangent_job {
    const caputo_head *head;
    const caputo_cotangent *cotangent;
} cotangent_job;

static void write_loss_gradient(const cotangent_job *job, size_t sample, float *gradient) {
    const size_t outputs = (size_t)job->head->block.shape.output.channels;
    for (size_t c = 0; c < outputs; c += LANES) {
        caputo_store_first(gradient + c, outputs - c,
                           job->cotangent->coefficients[sample] *
                               terms_of(job->head, sample, c).slope);
    }
}

static int choose_output(const cotangent_job *job, size_t sample) {
    const caputo_cotangent *cotangent = job->cotangent;
    const int outputs = job->head->block.shape.output.channels;
    if (cotangent->kind == CAPUTO_COTANGENT_CLASS) {
        return cotangent->chosen_class;
    }
    caputo_random random = cotangent->random;
    random.index += cotangent->indices[sample];
    const uint32_t word = caputo_random_word(&random);
    return caputo_takes_softmax(job->head->criterion.loss)
               ? caputo_sample_class(job->head->log_probabilities + sample * (size_t)outputs,
                                     outputs, word)
               : caputo_word_below(word, outputs);
}

static void write_gauss_newton_root(const cotangent_job *job, size_t sample, float *gradient) {
    const size_t outputs = (size_t)job->head->block.shape.output.channels;
    const float coefficient = job->cotangent->coefficients[sample];
    const size_t chosen = (size_t)choose_output(job, sample);
    if (!caputo_takes_softmax(job->head->criterion.loss)) {
        memset(gradient, 0, outputs * sizeof *gradient);
        gradient[chosen] = caputo_curvature_root(job->cotangent->kind, coefficient, (int)outputs,
                                                 terms_of(job->head, sample, chosen).curvature[0]);
        return;
    }
    const float *log_probabilities = job->head->log_probabilities + sample * outputs;
    const float factor =
        caputo_softmax_root(job->cotangent->kind, coefficient, log_probabilities[chosen]);
    for (size_t c = 0; c < outputs; c += LANES) {
        const caputo_lane p = caputo_exp(caputo_load_first(log_probabilities + c, outputs - c));
        caputo_store_first(gradient + c, outputs - c, factor * p);
    }
    gradient[chosen] -= factor;
}

static void cotangent_kernel(const caputo_worker *worker, const void *context) {
    const cotangent_job *job = context;
    const size_t outputs = (size_t)job->head->block.shape.output.channels;
    const caputo_range mine = caputo_share(worker, 0, (size_t)job->cotangent->samples, 1);
    for (size_t s = mine.first; s < mine.end; s++) {
        float *gradient = job->cotangent->logit_gradient + s * outputs;
        if (job->cotangent->kind == CAPUTO_COTANGENT_LABEL) {
            write_loss_gradient(job, s, gradient);
        } else {
            write_gauss_newton_root(job, s, gradient);
        }
    }
}

void ISA(loss_backward)(caputo_device *device, const caputo_head *head,
                        const caputo_cotangent *cotangent) {
    caputo_cpu_run(caputo_cpu_of(device), loss_work(head, cotangent->samples), cotangent_kernel,
                   &(cotangent_job){head, cotangent});
}
