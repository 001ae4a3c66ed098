/* How what is given overrides a recipe. */
#ifndef CAPUTO_SETTINGS_OVERRIDE_H
#define CAPUTO_SETTINGS_OVERRIDE_H

#include "settings/entries.h"

/* Fills `merged`, which has room for both lists, and `note`. */
void caputo_override_recipe(caputo_settings *settings);

#endif
