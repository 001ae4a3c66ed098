#include "train/audit_plan.h"

#include "core/order.h"

#include <math.h>

/* A useful figure needs this many: most of a trained network's correction comes from the few
 * samples that it gets wrong. */
enum {
    USEFUL_SAMPLES = 128,
    USEFUL_PROBES = 8,
    ROUND_SAMPLES = 32
};

static double backward_passes(const caputo_jacobian *jacobian) {
    return fmax(1, jacobian->session->objectives.group_count);
}

double caputo_step_work(const caputo_jacobian *jacobian) {
    const double multiply_adds_per_unit = 100;
    const caputo_session *session = jacobian->session;
    const double passes = jacobian->algorithm->one_pass ? 1 : backward_passes(jacobian);
    return session->batch * caputo_architecture_multiply_adds(&session->weights.architecture) *
           (1 + 2 * passes) / multiply_adds_per_unit;
}

/* Finding the gradients with and without the correction, and fetching them. */
static double round_work(const caputo_jacobian *jacobian, int samples, bool pulls) {
    const double to_start = 2e5;
    const double per_parameter = 8;
    const double per_multiply_add = 0.5;
    const double per_class = 0.03;
    const caputo_architecture *architecture = &jacobian->session->weights.architecture;
    double each = per_multiply_add * backward_passes(jacobian);
    for (int k = 0; pulls && k < jacobian->session->objectives.group_count; k++) {
        each += per_class * caputo_architecture_outputs(
                                architecture, jacobian->session->objectives.groups[k].task);
    }
    return to_start + each * samples * caputo_architecture_multiply_adds(architecture) +
           per_parameter * (double)architecture->parameter_count * (jacobian->rows.count + 1);
}

/* Of one probe on one sample, as if every later block lay on its way. */
static double probe_work(const caputo_jacobian *jacobian, int moved) {
    const double to_start = 1000;
    const caputo_architecture *architecture = &jacobian->session->weights.architecture;
    double work = to_start;
    bool is_mixed = false;
    bool is_curved = false;
    for (int i = moved; i < architecture->block_count + architecture->task_count; i++) {
        const caputo_block_shape *shape = &architecture->shapes[i];
        const bool maps = i > moved && shape->has_linear;
        const double inputs = caputo_fan_in(shape) / (is_mixed ? 1.0 : shape->input.channels);
        is_mixed = is_mixed || maps;
        is_curved = is_curved || caputo_is_curved(shape->activation);
        const double per_input = is_curved ? 2.5 : 1.1;
        const double per_element = is_curved                               ? 100
                                   : shape->has_linear && !shape->has_norm ? 12
                                                                           : 60;
        work +=
            (double)(is_mixed ? caputo_volume(shape->linear) : caputo_positions(shape->linear)) *
            (per_element + (maps ? per_input * inputs : 0));
    }
    return work * ceil(jacobian->algorithm->nodes / 3.0) * jacobian->session->objectives.pass_count;
}

/* How many hold all of a block's parameters. */
static size_t probe_count(const caputo_block_shape *shape) {
    const int each = caputo_probe_rows(shape);
    return (size_t)shape->linear.channels *
           (size_t)(shape->has_linear ? (caputo_gain_row(shape) + each - 1) / each : 1);
}

/* Plans for `samples` in all and `probes` a block in each round, or as many as there are, and
 * returns the work. */
static double fill(const caputo_jacobian *jacobian, const caputo_audit_request *request,
                   int samples, int probes, caputo_audit_plan *plan) {
    const caputo_session *session = jacobian->session;
    const caputo_architecture *architecture = &session->weights.architecture;
    plan->samples =
        (int)caputo_smaller((size_t)samples, caputo_smaller(request->round_samples, ROUND_SAMPLES));
    plan->rounds = (int)caputo_smaller((size_t)samples, request->all_samples) / plan->samples;
    double work = 0;
    for (int i = 0; i < architecture->block_count + architecture->task_count; i++) {
        const caputo_block_shape *shape = &architecture->shapes[i];
        if (!session->modes.is_diagonal[i] || i < session->first_audited_block) {
            continue;
        }
        plan->probes[i] = (int)caputo_smaller((size_t)probes, probe_count(shape));
        /* An output layer's exact correction is found whole. */
        work += i < architecture->block_count
                    ? plan->probes[i] * probe_work(jacobian, i)
                    : (double)caputo_parameter_count(shape) * jacobian->algorithm->nodes;
    }
    return work > 0 ? plan->rounds * (plan->samples * work +
                                      round_work(jacobian, plan->samples, request->pulls))
                    : 0;
}

caputo_audit_plan caputo_plan_audit(const caputo_jacobian *jacobian,
                                    const caputo_audit_request *request) {
    /* In order of size. The samples differ more than the weights do, so they grow first. */
    static const struct {
        int samples, probes;
    } sizes[] = {{CAPUTO_FEWEST_AUDITED, 2},
                 {8, 2},
                 {16, 2},
                 {32, 2},
                 {32, 4},
                 {64, 4},
                 {128, 4},
                 {USEFUL_SAMPLES, USEFUL_PROBES},
                 {256, 8},
                 {256, 16},
                 {512, 16},
                 {512, 32},
                 {1024, 32},
                 {1024, CAPUTO_MAX_PROBES}};
    caputo_audit_plan best = {0};
    caputo_audit_plan next = {0};
    const double useful_work = fill(jacobian, request, USEFUL_SAMPLES, USEFUL_PROBES, &next);
    for (size_t i = 0; useful_work > 0 && i < CAPUTO_COUNT_OF(sizes); i++) {
        if (fill(jacobian, request, sizes[i].samples, sizes[i].probes, &next) <= request->work) {
            best = next;
        }
    }
    best.useful_work = useful_work;
    best.is_rough = request->work < useful_work;
    return best;
}
