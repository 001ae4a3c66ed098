/* A method: a gradient rule, a direction rule and a step rule, with their settings. */
#ifndef CAPUTO_METHOD_H
#define CAPUTO_METHOD_H

#include <caputo/status.h>

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct caputo_method caputo_method;

/* `name` is a value of --method, such as "mgda"; NULL means "moaocfgd". */
CAPUTO_API caputo_status caputo_method_create(const char *name, caputo_method **method,
                                              caputo_error *error);
CAPUTO_API void caputo_method_destroy(caputo_method *method);

/* Settings are the command line's method flags without the dashes, and take the same values:
 *     caputo_method_set(method, "alpha", "0.5,0.7,0.9", &error);
 * They are the rows of settings.h's table that are CAPUTO_SETTING_OF_METHOD, and
 * caputo_method_setting_name lists them. A later value replaces an earlier one, except that
 * penalties add up. What is left unset takes the default of the job (minimising or training) that
 * the method is used for. A job copies the method, so one method can serve many jobs and threads.
 */
CAPUTO_API caputo_status caputo_method_set(caputo_method *method, const char *setting,
                                           const char *value, caputo_error *error);

/* The same for a setting whose value is a number or a list of numbers. */
CAPUTO_API caputo_status caputo_method_set_numbers(caputo_method *method, const char *setting,
                                                   const double *values, size_t count,
                                                   caputo_error *error);

/* Adds weight * |x - centre|_1 to one objective, counted from 0, or to all of them. */
#define CAPUTO_ALL_OBJECTIVES (-1)
CAPUTO_API caputo_status caputo_method_add_l1(caputo_method *method, int objective, double weight,
                                              double centre, caputo_error *error);

/* The same from the text of --penalty: "l1:W" or "l1:W@CENTRE". The setting "penalty" does this for
 * all objectives. */
CAPUTO_API caputo_status caputo_method_add_penalty(caputo_method *method, int objective,
                                                   const char *text, caputo_error *error);

/* The names of the methods and of the settings, from index 0; NULL past the last. */
CAPUTO_API const char *caputo_method_name(size_t index);
CAPUTO_API const char *caputo_method_setting_name(size_t index);

#ifdef __cplusplus
}
#endif

#endif
