/* How every call reports failure. The library never prints and never exits. */
#ifndef CAPUTO_STATUS_H
#define CAPUTO_STATUS_H

#if defined(__GNUC__)
#define CAPUTO_API __attribute__((visibility("default")))
#else
#define CAPUTO_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Whether a call could do its work. How a run ended is a caputo_outcome, not a status. */
typedef enum caputo_status {
    CAPUTO_OK = 0,
    CAPUTO_ERROR_ARGUMENT = 1, /* a wrong argument or setting */
    CAPUTO_ERROR_DATA = 2,     /* a file or an array holds something unusable */
    CAPUTO_ERROR_IO = 3,       /* reading, writing or downloading failed */
    CAPUTO_ERROR_MEMORY = 4,
    CAPUTO_ERROR_DEVICE = 5,  /* a backend, or the link between ranks, failed */
    CAPUTO_ERROR_CALLBACK = 6 /* one of the caller's functions reported failure */
} caputo_status;

typedef enum caputo_outcome {
    CAPUTO_RUNNING = 0,
    CAPUTO_CONVERGED = 1,   /* the test of convergence held */
    CAPUTO_FINISHED = 2,    /* all steps were taken */
    CAPUTO_STALLED = 3,     /* the line search found no descent, as at a kinked minimum */
    CAPUTO_DIVERGED = 4,    /* a value or a gradient became NaN or infinite */
    CAPUTO_INTERRUPTED = 5, /* the caller asked to stop */
    CAPUTO_INFEASIBLE = 6,  /* no point that meets the constraints was found */
    CAPUTO_UNBOUNDED = 7    /* the objectives fall without end */
} caputo_outcome;

/* Filled in by a call that fails. Wherever one is taken, NULL is allowed. Its size is fixed. */
typedef struct caputo_error {
    caputo_status status;
    char message[1020]; /* one line: what failed, why, and what to do */
} caputo_error;

/* The library's version, such as "0.1.0". */
CAPUTO_API const char *caputo_version(void);

#ifdef __cplusplus
}
#endif

#endif
