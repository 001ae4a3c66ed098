/* JSON values that are always valid. Jansson itself gives NULL for NaN and for bad UTF-8. */
#ifndef CAPUTO_REPORT_JSON_H
#define CAPUTO_REPORT_JSON_H

#include <jansson.h>
#include <stdint.h>

json_t *caputo_json_real(double value); /* null unless finite */
json_t *caputo_json_reals(const double *values, size_t count);
json_t *caputo_json_text(const char *text); /* null for NULL; invalid bytes become U+FFFD */

/* `value` passes to the object. The key may be any text. */
void caputo_json_set(json_t *object, const char *key, json_t *value);
void caputo_json_set_real(json_t *object, const char *key, double value);
void caputo_json_set_reals(json_t *object, const char *key, const double *values, size_t count);
void caputo_json_set_integer(json_t *object, const char *key, int64_t value);
void caputo_json_set_text(json_t *object, const char *key, const char *text);

/* Each adds an empty container and returns it, still owned by its parent. */
json_t *caputo_json_add_list(json_t *object, const char *key);
json_t *caputo_json_add_object(json_t *object, const char *key);
json_t *caputo_json_append_object(json_t *list);

#endif
