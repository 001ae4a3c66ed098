#include <caputo/status.h>

const char *caputo_version(void) {
    return CAPUTO_VERSION;
}
