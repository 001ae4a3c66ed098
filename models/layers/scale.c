/* scale:FACTOR */
#include "models/layer.h"

#include "core/text.h"

#include <float.h>
#include <math.h>

caputo_status caputo_read_scale(caputo_layer_text *text, caputo_block_shape *layer,
                                caputo_error *error) {
    double factor = 0;
    if (!caputo_scan_word(&text->cursor, ":") || !caputo_scan_real(&text->cursor, &factor) ||
        fabs(factor) > FLT_MAX) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "expected ':' and then a factor, as in scale:0.125");
    }
    layer->kind = CAPUTO_BLOCK_SCALE;
    layer->factor = (float)factor;
    return CAPUTO_OK;
}
