/* The fixed-memory rule (Wei, Kang, Yin and Wang, 2020). The sum of its whole series is the Caputo
 * gradient at beta = 0, times |D|^(1 - alpha) / Gamma(2 - alpha). */
#include "fractional/rule.h"

void caputo_request_memory(const caputo_gradient_input *input, caputo_operator *gradient) {
    if (input->has_history) {
        caputo_request_caputo(input, gradient);
        caputo_request_truncated(input, gradient);
        gradient->offset = 0;
    }
}
