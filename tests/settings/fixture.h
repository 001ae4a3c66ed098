#ifndef CAPUTO_TESTS_SETTINGS_FIXTURE_H
#define CAPUTO_TESTS_SETTINGS_FIXTURE_H

#include "core/text.h"
#include "support/test.h"

#include <caputo/settings.h>

#include <stdio.h>

/* `words` is such as "method=gd lr=0.5". */
static inline caputo_settings *make_settings(const char *job, const char *words) {
    caputo_settings *settings = NULL;
    ASSERT_OK(caputo_settings_create(job, &settings, &test_error));
    char name[32];
    char value[200];
    for (int used = 0; sscanf(words, " %31[^=]=%199s%n", name, value, &used) == 2; words += used) {
        ASSERT_OK(caputo_settings_set(settings, name, value, &test_error));
    }
    return settings;
}

/* Holds the values, but for the recipe's name, against words of that form. Destroys the settings.
 */
static inline void assert_holds(caputo_settings *settings, const char *expected) {
    caputo_text_line words = {""};
    const caputo_setting *setting = NULL;
    const char *value = NULL;
    for (size_t i = 0; (setting = caputo_settings_entry(settings, i, &value)); i++) {
        if (strcmp(setting->name, "recipe") != 0) {
            caputo_say(&words, "%s%s=%s", *words.text ? " " : "", setting->name, value);
        }
    }
    ck_assert_str_eq(words.text, expected);
    caputo_settings_destroy(settings);
}

#endif
