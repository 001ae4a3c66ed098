#include "report/json.h"

#include "report/utf8.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

json_t *caputo_json_real(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *caputo_json_reals(const double *values, size_t count) {
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++) {
        json_array_append_new(list, caputo_json_real(values[i]));
    }
    return list;
}

json_t *caputo_json_text(const char *text) {
    const size_t growth = strlen(CAPUTO_REPLACEMENT_CHARACTER);
    char *valid = text ? malloc(growth * strlen(text) + 1) : NULL;
    if (!valid) {
        return json_null();
    }
    char *end = valid;
    while (*text) {
        const size_t length = caputo_utf8_length(text);
        end = length ? mempcpy(end, text, length) : stpcpy(end, CAPUTO_REPLACEMENT_CHARACTER);
        text += length ? length : 1;
    }
    *end = '\0';
    json_t *string = json_string(valid);
    free(valid);
    return string;
}

void caputo_json_set(json_t *object, const char *key, json_t *value) {
    json_t *valid_key = caputo_json_text(key);
    json_object_set_new(object, json_string_value(valid_key), value);
    json_decref(valid_key);
}

void caputo_json_set_real(json_t *object, const char *key, double value) {
    caputo_json_set(object, key, caputo_json_real(value));
}

void caputo_json_set_reals(json_t *object, const char *key, const double *values, size_t count) {
    caputo_json_set(object, key, caputo_json_reals(values, count));
}

void caputo_json_set_integer(json_t *object, const char *key, int64_t value) {
    caputo_json_set(object, key, json_integer(value));
}

void caputo_json_set_text(json_t *object, const char *key, const char *text) {
    caputo_json_set(object, key, caputo_json_text(text));
}

json_t *caputo_json_add_list(json_t *object, const char *key) {
    json_t *list = json_array();
    return json_object_set_new(object, key, list) == 0 ? list : NULL;
}

json_t *caputo_json_add_object(json_t *object, const char *key) {
    json_t *child = json_object();
    return json_object_set_new(object, key, child) == 0 ? child : NULL;
}

json_t *caputo_json_append_object(json_t *list) {
    json_t *child = json_object();
    return json_array_append_new(list, child) == 0 ? child : NULL;
}
