#include "reference/gradients.h"

#include "fractional/quadrature.h"

/* As PyTorch's CrossEntropyLoss, MSELoss and HuberLoss. */
static caputo_double_jet loss_of(const reference_network *network, int task,
                                 const caputo_double_jet *outputs, double label) {
    const int count = network->tasks[task].outputs;
    const bool is_number = network->tasks[task].is_number;
    const bool is_huber = strcmp(network->loss, "huber") == 0;
    const bool takes_softmax = !is_number && strcmp(network->loss, "cross-entropy") == 0;
    caputo_double_jet loss = {0};
    for (int c = 0; c < count; c++) {
        const double share = (c == label ? 1 - network->smoothing : 0) + network->smoothing / count;
        const double miss = outputs[c].value - (is_number ? label : share);
        if (takes_softmax) {
            caputo_double_jet_add(&loss, share,
                                  share > 0 ? caputo_double_jet_cross_entropy(outputs, count, c)
                                            : (caputo_double_jet){0});
        } else if (is_huber && fabs(miss) > 1) {
            caputo_double_jet_add(
                &loss, 1.0 / count,
                caputo_double_jet_chain(outputs[c], fabs(miss) - 0.5, copysign(1, miss), 0));
        } else {
            caputo_double_jet_add(&loss, (is_huber ? 0.5 : 1) / count,
                                  caputo_double_jet_chain(outputs[c], miss * miss, 2 * miss, 2));
        }
    }
    return loss;
}

static caputo_double_jet batch_loss(reference_network *network,
                                    const reference_objective *objective,
                                    reference_statistics statistics, size_t moved, double shift) {
    const int task = objective->task;
    const reference_pass pass = {
        objective->inputs, 0, network->samples, task, statistics, moved, shift};
    const caputo_double_jet *outputs = reference_forward(network, &pass, &(caputo_ties){0});
    caputo_double_jet loss = {0};
    for (int s = 0; s < network->samples; s++, outputs += network->tasks[task].outputs) {
        caputo_double_jet_add(&loss, objective->coefficients[s],
                              loss_of(network, task, outputs, objective->labels[s]));
    }
    return loss;
}

double reference_loss(reference_network *network, const reference_objective *objective) {
    return batch_loss(network, objective, REFERENCE_RECORD, REFERENCE_NOTHING, 0).value;
}

double *reference_gradient(reference_network *network, const reference_objective *objective) {
    double *gradient = reference_vector(network, network->parameter_count);
    for (size_t i = 0; i < network->parameter_count; i++) {
        gradient[i] = batch_loss(network, objective, REFERENCE_LIVE, i, 0).slope;
    }
    return gradient;
}

double *reference_differences(reference_network *network, const reference_objective *objective) {
    const double step = 1e-7;
    double *gradient = reference_vector(network, network->parameter_count);
    for (size_t i = 0; i < network->parameter_count; i++) {
        gradient[i] = (batch_loss(network, objective, REFERENCE_LIVE, i, step).value -
                       batch_loss(network, objective, REFERENCE_LIVE, i, -step).value) /
                      (2 * step);
    }
    return gradient;
}

double reference_input_slope(reference_network *network, const reference_objective *objective,
                             size_t input, reference_statistics statistics) {
    return batch_loss(network, objective, statistics, network->parameter_count + input, 0).slope;
}

caputo_line_rule reference_rule(reference_network *network, const reference_settings *settings) {
    caputo_quadrature quadrature;
    ASSERT_OK(caputo_gauss_jacobi(settings->alpha, settings->nodes, &quadrature, &test_error));
    double *offsets = reference_vector(network, CAPUTO_MAX_NODES);
    double *weights = reference_vector(network, CAPUTO_MAX_NODES);
    for (int q = 0; q < quadrature.count; q++) {
        offsets[q] = quadrature.nodes[q] - 1;
        weights[q] = quadrature.weights[q];
    }
    return (caputo_line_rule){quadrature.count, offsets, weights, settings->beta};
}

/* One sample's loss along one parameter, under frozen statistics. */
typedef struct sample_line {
    reference_network *network;
    const reference_objective *objective;
    int sample;
    size_t moved;
    bool linearizes; /* drops the outputs' own curvature, which leaves the Gauss-Newton part */
} sample_line;

static caputo_double_jet sample_loss(void *state, double shift, caputo_ties *ties) {
    const sample_line *line = state;
    const reference_objective *objective = line->objective;
    const int task = objective->task;
    const reference_pass pass = {objective->inputs, line->sample, 1,    task,
                                 REFERENCE_FROZEN,  line->moved,  shift};
    caputo_double_jet *outputs = reference_forward(line->network, &pass, ties);
    for (int c = 0; line->linearizes && c < line->network->tasks[task].outputs; c++) {
        outputs[c].curve = 0;
    }
    return loss_of(line->network, task, outputs, objective->labels[line->sample]);
}

caputo_line *reference_lines(reference_network *network, const reference_objective *objective,
                             const reference_settings *settings) {
    const caputo_line_rule rule = reference_rule(network, settings);
    caputo_line *lines = CAPUTO_NEW(&network->arena, caputo_line, network->parameter_count);
    ck_assert_ptr_nonnull(lines);
    reference_loss(network, objective);
    for (int s = 0; s < network->samples; s++) {
        for (size_t i = 0; objective->coefficients[s] != 0 && i < network->parameter_count; i++) {
            const double terminal = settings->terminal ? settings->terminal[i] : 0;
            caputo_line_add(&lines[i], objective->coefficients[s], &rule,
                            network->parameters[i] - terminal, sample_loss,
                            &(sample_line){network, objective, s, i, false});
        }
    }
    return lines;
}

double *reference_gauss_newton(reference_network *network, const reference_objective *objective) {
    double *diagonal = reference_vector(network, network->parameter_count);
    reference_loss(network, objective);
    for (int s = 0; s < network->samples; s++) {
        for (size_t i = 0; objective->coefficients[s] != 0 && i < network->parameter_count; i++) {
            sample_line line = {network, objective, s, i, true};
            diagonal[i] +=
                objective->coefficients[s] * sample_loss(&line, 0, &(caputo_ties){0}).curve;
        }
    }
    return diagonal;
}

double reference_miss(const reference_tensor *tensor, const double *corrections,
                      const caputo_line *lines, const double *gradient) {
    caputo_tensor_error sums = {0};
    for (size_t i = tensor->first; i < tensor->first + tensor->count; i++) {
        caputo_tensor_error_add(&sums, corrections[i], lines[i].correction, gradient[i]);
    }
    return sums.error == 0 ? 0 : sqrt(sums.error) / caputo_tensor_bound(&sums);
}
