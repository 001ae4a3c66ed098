/* A child has none of its parent's threads, and GCC's OpenMP would wait for them for ever. So the
 * forking thread's team is ended first; each process starts a new one when it next needs it. */
#include <omp.h>
#include <pthread.h>

static void end_team(void) {
    omp_pause_resource_all(omp_pause_soft);
}

__attribute__((constructor)) static void watch_forks(void) {
    pthread_atfork(end_team, NULL, NULL);
}
