/* From a job's settings to its method. */
#ifndef CAPUTO_SETTINGS_METHOD_H
#define CAPUTO_SETTINGS_METHOD_H

#include <caputo/method.h>
#include <caputo/settings.h>

/* Penalties included; the caller destroys it. Where one `objective` stands for several objectives,
 * `widths` has the number that each stands for; with NULL each is one. */
caputo_status caputo_settings_method(const caputo_settings *settings, const int *widths,
                                     caputo_method **method, caputo_error *error);

#endif
