/* For messages about a preference. */
#ifndef CAPUTO_DESCENT_PREFERENCE_H
#define CAPUTO_DESCENT_PREFERENCE_H

#include "core/text.h"

/* The names of the direction rules that take one, joined by commas. */
caputo_text_line caputo_rules_with_preference(void);

#endif
