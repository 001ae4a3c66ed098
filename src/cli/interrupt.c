#include "cli/interrupt.h"

#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>
#include <time.h>

/* Any thread may run the handler. */
static atomic_int first_signal;
static atomic_llong first_milliseconds;

/* `timeout` and some launchers signal the process and then its group, which is one request. */
static void note_signal(int number) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    const long long milliseconds = now.tv_sec * 1000LL + now.tv_nsec / 1000000;
    if (!first_signal) {
        first_milliseconds = milliseconds;
        first_signal = number;
    } else if (milliseconds - first_milliseconds > 1000) {
        signal(number, SIG_DFL);
        raise(number);
    }
}

int cli_interrupt(void) {
    return first_signal;
}

int cli_should_stop(void *context) {
    (void)context;
    static atomic_flag catching = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&catching)) {
        const struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
        sigaction(SIGINT, &action, NULL);
        sigaction(SIGTERM, &action, NULL);
    }
    return first_signal != 0;
}
