/* The first term of the Caputo series (Wei, Kang, Yin and Wang, 2020): the ordinary gradient times
 * (|D| + epsilon)^(1 - alpha) / Gamma(2 - alpha). */
#include "fractional/rule.h"

#include <math.h>

void caputo_request_truncated(const caputo_gradient_input *input, caputo_operator *gradient) {
    if (input->has_history && input->alpha < 1) {
        gradient->scales = true;
        gradient->factor = 1 / tgamma(2 - input->alpha);
        gradient->offset = input->epsilon;
        gradient->power = 1 - input->alpha;
    }
}
