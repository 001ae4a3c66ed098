/* Parts of the library that are loaded at run time, so that it works without what they need. */
#ifndef CAPUTO_CORE_MODULE_H
#define CAPUTO_CORE_MODULE_H

#include "core/error.h"

typedef struct caputo_module {
    const char *file;     /* looked for beside libcaputo, and then beside the program */
    const char *variable; /* of the environment; it names another file to take */
    const char *entry;    /* the function that it exports */
    const char *if_missing, *if_unloadable; /* what the user can do about it */
} caputo_module;

/* To be cast to the entry's own type. */
typedef void caputo_module_entry(void);

/* A module is never unloaded, which neither the CUDA runtime nor MPI would survive. */
caputo_status caputo_module_load(const caputo_module *module, caputo_module_entry **entry,
                                 caputo_error *error);

/* Refuses a module whose table is of another version than this library's. */
caputo_status caputo_module_check_version(const caputo_module *module, int found, int expected,
                                          caputo_error *error);

#endif
