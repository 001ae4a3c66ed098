/* Limits that more than one module enforces. */
#ifndef CAPUTO_CORE_LIMITS_H
#define CAPUTO_CORE_LIMITS_H

enum {
    CAPUTO_MAX_OBJECTIVES = 256,
    CAPUTO_MAX_NODES = 64,  /* of a quadrature rule */
    CAPUTO_MAX_CENTRES = 8, /* distinct centres among a problem's l1 penalties */
    CAPUTO_MAX_TASKS = 64,
    CAPUTO_MAX_CLASSES = 4096, /* of one task */
    CAPUTO_MAX_CHANNELS = 4    /* of an input image */
};

#define CAPUTO_COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

#endif
