/* All that decides a run's course, with every default filled in: a JSON object from the settings'
 * names to their texts. Ranks compare theirs, and a checkpoint keeps it. */
#ifndef CAPUTO_TRAIN_RESOLVED_H
#define CAPUTO_TRAIN_RESOLVED_H

#include "core/arena.h"
#include "descent/algorithm.h"

#include <caputo/train.h>

#include <jansson.h>

/* `settings` has its own defaults filled in, and `algorithm` is NULL where nothing is trained. The
 * caller owns *resolved. */
caputo_status caputo_resolve(const caputo_train_settings *settings,
                             const caputo_algorithm *algorithm, json_t **resolved,
                             caputo_error *error);
/* Writes the method's part of that anew. False if memory is short. */
bool caputo_resolve_method(const caputo_algorithm *algorithm, json_t *resolved);

/* Removes what `settings` leaves to the defaults. */
void caputo_keep_given(const caputo_train_settings *settings, json_t *resolved);

/* The way back. Where the run takes place stays as it is in *settings. The texts point into
 * `resolved` and the arena, and the caller destroys *method whatever happens. */
bool caputo_apply_resolved(json_t *resolved, caputo_arena *arena, caputo_train_settings *settings,
                           caputo_method **method);

#endif
