#include "core/module.h"

#include "core/file.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool is_beside(const char *file, const char *name, char path[PATH_MAX]) {
    char folder[PATH_MAX];
    if (!file || !strchr(file, '/') || !realpath(file, folder)) {
        return false;
    }
    *strrchr(folder, '/') = '\0';
    return caputo_join_path(path, folder, name, NULL) == CAPUTO_OK && access(path, F_OK) == 0;
}

static const char *find(const caputo_module *module, char path[PATH_MAX]) {
    const char *chosen = getenv(module->variable);
    if (chosen && *chosen) {
        return chosen;
    }
    Dl_info library;
    if ((dladdr(module->file, &library) && is_beside(library.dli_fname, module->file, path)) ||
        is_beside("/proc/self/exe", module->file, path)) {
        return path;
    }
    return NULL;
}

caputo_status caputo_module_load(const caputo_module *module, caputo_module_entry **entry,
                                 caputo_error *error) {
    char buffer[PATH_MAX];
    const char *path = find(module, buffer);
    if (!path) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE, "%s was not built or not installed; %s",
                           module->file, module->if_missing);
    }
    void *handle = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    const void *symbol = handle ? dlsym(handle, module->entry) : NULL;
    if (!symbol) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE, "cannot load %s: %s; %s", module->file,
                           dlerror(), module->if_unloadable);
    }
    memcpy(entry, &symbol, sizeof symbol);
    return CAPUTO_OK;
}

caputo_status caputo_module_check_version(const caputo_module *module, int found, int expected,
                                          caputo_error *error) {
    if (found == expected) {
        return CAPUTO_OK;
    }
    char buffer[PATH_MAX];
    const char *path = find(module, buffer);
    return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE,
                       "%s belongs to another version of caputo; build it again",
                       path ? path : module->file);
}
