/* The spaces of Smithson et al., arXiv 1611.02120, Table 2; and finding a space by name or path. */
#include "search/grid.h"

#include "core/file.h"

#include <string.h>
#include <unistd.h>

#define JSON(...) #__VA_ARGS__

/* clang-format off */
static const struct builtin {
    const char *name, *text;
} builtins[] = {
    {"restricted-mlp", JSON({
        "version": 1, "layers": [1, 3], "layer": "dense:{width},relu",
        "per_layer": {"width": {"from": 10, "to": 200, "steps": 10}},
        "shared": {"lr": {"from": 0.01, "to": 0.8, "steps": 9}},
        "training": {"epochs": 10, "batch": 300, "method": "gd", "optimizer": "sgd",
                     "step": "constant", "lr": "{lr}"}})},
    {"mnist-mlp", JSON({
        "version": 1, "layers": [1, 3], "layer": "dense:{width},bn,{activation}",
        "per_layer": {"width": {"from": 10, "to": 500, "steps": 85}},
        "shared": {"lr": {"from": 0.001, "to": 0.8, "steps": 16}, "activation": ["relu", "tanh"]},
        "training": {"epochs": 10, "batch": 200, "method": "gd", "optimizer": "sgd",
                     "step": "constant", "lr": "{lr}"}})},
    {"mnist-cnn", JSON({
        "version": 1, "layers": [1, 3], "layer": "conv:{filters}x{kernel},bn,relu,pool:{pool}",
        "per_layer": {"filters": {"from": 12, "to": 128, "steps": 12},
                      "kernel": [1, 3, 5], "pool": [2, 3, 4]},
        "shared": {"lr": {"from": 0.012, "to": 0.8, "steps": 12}},
        "training": {"epochs": 5, "batch": 200, "method": "gd", "optimizer": "sgd",
                     "step": "constant", "lr": "{lr}"}})},
    {"cifar-cnn", JSON({
        "version": 1, "layers": [1, 2], "layer": "conv:{filters}x{kernel},bn,relu,pool:{pool}",
        "per_layer": {"filters": {"from": 16, "to": 512, "steps": 20},
                      "kernel": [3, 5, 7, 9], "pool": [2, 3]},
        "training": {"epochs": 5, "batch": 200, "method": "gd", "optimizer": "adam",
                     "step": "constant", "lr": 0.001}})},
};
/* clang-format on */

caputo_names caputo_builtin_spaces(void) {
    return CAPUTO_NAMES(builtins);
}

static caputo_status decode(const char *source, const char *text, size_t size, json_t **definition,
                            caputo_error *error) {
    const char *start = text;
    caputo_scan_word(&start, "\xEF\xBB\xBF");
    json_error_t fault;
    *definition = json_loadb(start, size - (size_t)(start - text), JSON_REJECT_DUPLICATES, &fault);
    if (!*definition) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: line %d: %s; a space is a JSON file, as in docs/search.md", source,
                           fault.line, fault.text);
    }
    return CAPUTO_OK;
}

caputo_status caputo_grid_load(const char *source, json_t **definition, caputo_error *error) {
    enum {
        LARGEST_FILE = 1 << 20
    };
    size_t index = 0;
    const bool named =
        caputo_parse_name("`space`", source, caputo_builtin_spaces(), &index, error) == CAPUTO_OK;
    if (named) {
        return decode(source, builtins[index].text, strlen(builtins[index].text), definition,
                      error);
    }
    if (!strpbrk(source, "./") && access(source, F_OK) != 0) {
        return CAPUTO_ERROR_ARGUMENT;
    }
    caputo_arena arena = {0};
    char *text = NULL;
    size_t size = 0;
    caputo_status status = caputo_read_file(source, LARGEST_FILE, &arena, &text, &size, error);
    if (status == CAPUTO_OK) {
        status = decode(source, text, size, definition, error);
    }
    caputo_arena_free(&arena);
    return status;
}
