#include "run/stored_schema.h"

#include "core/file.h"

#include <sys/stat.h>

static const char *copy_text(const caputo_safetensors *file, const char *key, caputo_arena *arena) {
    const char *text = caputo_safetensors_metadata(file, key);
    return text ? caputo_arena_print(arena, "%s", text) : NULL;
}

static int count_heads(const caputo_safetensors *file) {
    int count = 0;
    for (char name[32]; count < CAPUTO_MAX_TASKS; count++) {
        snprintf(name, sizeof name, "heads.%d.weight", count);
        if (!caputo_safetensors_find(file, name)) {
            break;
        }
    }
    return count;
}

caputo_status caputo_schema_of_weights(const char *weights, caputo_arena *arena,
                                       caputo_stored_schema *stored, caputo_error *error) {
    char joined[PATH_MAX];
    struct stat about;
    if (stat(weights, &about) == 0 && S_ISDIR(about.st_mode)) {
        CAPUTO_TRY(caputo_join_path(joined, weights, CAPUTO_MODEL_FILE, error));
        char first_point[PATH_MAX];
        CAPUTO_TRY(caputo_join_path(first_point, weights, "point-0", error));
        if (stat(joined, &about) != 0 && stat(first_point, &about) == 0) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "%s is a front of several networks; name one, such as %s", weights,
                               first_point);
        }
        weights = joined;
    }
    caputo_safetensors *file = NULL;
    CAPUTO_TRY(caputo_weights_open(weights, &file, error));
    *stored = (caputo_stored_schema){
        .path = caputo_arena_print(arena, "%s", weights),
        .heads = count_heads(file),
        .is_foreign = !caputo_safetensors_metadata(file, CAPUTO_FORMAT_KEY),
        .has_scaling = caputo_safetensors_metadata(file, "input_mean") != NULL};
    if (!stored->is_foreign) {
        stored->text = copy_text(file, CAPUTO_SCHEMA_KEY, arena);
        stored->class_text = copy_text(file, CAPUTO_CLASS_NAMES_KEY, arena);
        stored->shape = copy_text(file, "input_shape", arena);
    }
    caputo_safetensors_close(file);
    return caputo_arena_check(arena, weights, error);
}

caputo_status caputo_schema_of_checkpoint(const caputo_checkpoint *checkpoint, caputo_arena *arena,
                                          caputo_stored_schema *stored, caputo_error *error) {
    const char *bytes = NULL;
    size_t size = 0;
    *stored = (caputo_stored_schema){.path = caputo_arena_print(arena, "%s", checkpoint->path),
                                     .has_scaling = true};
    if (caputo_checkpoint_section(checkpoint, CAPUTO_SCHEMA_KEY, &bytes, &size, NULL) ==
        CAPUTO_OK) {
        const int length = size < CAPUTO_MAX_SCHEMA_BYTES ? (int)size : CAPUTO_MAX_SCHEMA_BYTES;
        stored->text = caputo_arena_print(arena, "%.*s", length, bytes);
    }
    return caputo_arena_check(arena, checkpoint->path, error);
}
