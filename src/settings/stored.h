/* What jobs do with their settings besides reading them: checking, storing and resuming. */
#ifndef CAPUTO_SETTINGS_STORED_H
#define CAPUTO_SETTINGS_STORED_H

#include "descent/algorithm.h"

#include <caputo/settings.h>

/* Refuses NULL, and the settings of another job. */
caputo_status caputo_settings_require(const caputo_settings *settings, const char *job,
                                      caputo_error *error);

/* The value of caputo_settings_entry, with a path made absolute. The caller checks the arena. */
const char *caputo_settings_lasting(const caputo_settings *settings, size_t index,
                                    caputo_arena *arena);

/* A copy in which every default is given: the table's, and all that `method` (which may be NULL)
 * has settled but its penalties. It makes the same method whatever a later release's defaults. */
caputo_status caputo_settings_resolve(const caputo_settings *settings,
                                      const caputo_algorithm *method, caputo_settings **resolved,
                                      caputo_error *error);

/* caputo_settings_to_json, into an arena. */
caputo_status caputo_settings_print(const caputo_settings *settings, caputo_settings_form form,
                                    caputo_arena *arena, const char **json, caputo_error *error);

/* Puts into `stored` those of `given` that are transient or may change on resume. Any other must
 * have the value that is stored. */
caputo_status caputo_settings_resume(caputo_settings *stored, const caputo_settings *given,
                                     caputo_error *error);

#endif
