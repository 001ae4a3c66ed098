/* The Caputo gradient with smoothing (Shin, Darbon and Karniadakis, arXiv 2104.02259). */
#include "fractional/rule.h"

void caputo_request_caputo(const caputo_gradient_input *input, caputo_operator *gradient) {
    gradient->integrates = input->alpha < 1 || input->beta != 0;
    gradient->alpha = input->alpha;
    gradient->beta = input->beta;
    gradient->gamma = input->gamma;
    gradient->quadrature = *input->quadrature;
}
