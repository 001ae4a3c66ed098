/* The ranks' main threads have nothing else to do, so they meet a hundred times a second to pass
 * designs and results, while the workers train at their own pace. */
#include "search/workers.h"

#include "kernels/device.h"
#include "train/agreement.h"

#include <omp.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    REPORT = 4 /* numbers per slot: whether it is done, and its measurement */
};

typedef struct thread_state {
    caputo_workers *workers;
    pthread_t thread;
    caputo_worker_slot slot; /* under the workers' lock */
} thread_state;

struct caputo_workers {
    caputo_arena arena;
    caputo_design_training training;
    const caputo_group *group;
    char device[24];
    bool has_failed; /* as all ranks know */

    size_t slot_count, first_slot; /* this rank's workers have the slots from the first on */
    caputo_worker_slot *slots;
    double *reports;

    size_t thread_count, started;
    thread_state *threads;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    atomic_bool cancelled;
    caputo_error failure; /* under the lock */
};

static void *work(void *context) {
    thread_state *self = context;
    caputo_workers *workers = self->workers;
    omp_set_num_threads(1);
    pthread_mutex_lock(&workers->lock);
    while (!workers->cancelled) {
        if (self->slot.state != CAPUTO_SLOT_BUSY) {
            pthread_cond_wait(&workers->changed, &workers->lock);
            continue;
        }
        caputo_worker_slot slot = self->slot;
        caputo_error error = {0};
        pthread_mutex_unlock(&workers->lock);
        const caputo_status status =
            caputo_train_design(&workers->training, &slot.design, workers->device,
                                &workers->cancelled, &slot.result, &error);
        pthread_mutex_lock(&workers->lock);
        slot.state = status == CAPUTO_OK ? CAPUTO_SLOT_DONE : CAPUTO_SLOT_FREE;
        self->slot = slot;
        if (status != CAPUTO_OK) {
            workers->failure = error;
        }
        pthread_cond_broadcast(&workers->changed);
    }
    pthread_mutex_unlock(&workers->lock);
    return NULL;
}

/* Ranks train apart, so they need no link between their GPUs, and may share one. */
static caputo_status choose_device(caputo_workers *workers, const char *choice,
                                   caputo_error *error) {
    caputo_device *device = NULL;
    CAPUTO_TRY(
        caputo_device_open(choice, &(caputo_device_options){.threads = 1}, &device, NULL, error));
    snprintf(workers->device, sizeof workers->device, "%s", device->name);
    caputo_status status = CAPUTO_OK;
    if (workers->group && strcmp(device->name, "cpu") != 0 && !strchr(choice, ':')) {
        int count = 1;
        status = device->backend->count_devices(&count, error);
        snprintf(workers->device, sizeof workers->device, "cuda:%d",
                 count > 0 ? workers->group->host_rank % count : 0);
    }
    caputo_device_close(device);
    return status;
}

static caputo_status count_slots(caputo_workers *workers, caputo_error *error) {
    workers->slot_count = workers->group ? 0 : workers->thread_count;
    for (int rank = 0; workers->group && rank < workers->group->size; rank++) {
        const bool own = rank == workers->group->rank;
        double count = own ? (double)workers->thread_count : 0;
        CAPUTO_TRY(workers->group->sum(workers->group, &count, 1, error));
        workers->first_slot = own ? workers->slot_count : workers->first_slot;
        workers->slot_count += (size_t)count;
    }
    return CAPUTO_OK;
}

static caputo_status start_threads(caputo_workers *workers, caputo_error *error) {
    workers->slots = CAPUTO_NEW(&workers->arena, caputo_worker_slot, workers->slot_count);
    workers->reports = CAPUTO_NEW(&workers->arena, double, (workers->slot_count * REPORT));
    workers->threads = CAPUTO_NEW(&workers->arena, thread_state, workers->thread_count);
    CAPUTO_TRY(caputo_arena_check(&workers->arena, "the workers", error));
    for (; workers->started < workers->thread_count; workers->started++) {
        thread_state *next = &workers->threads[workers->started];
        next->workers = workers;
        const int fault = pthread_create(&next->thread, NULL, work, next);
        if (fault) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY,
                               "cannot start a thread: %s; lower `threads`", strerror(fault));
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_workers_create(const caputo_workers_plan *plan, caputo_workers **created,
                                    caputo_error *error) {
    caputo_workers *workers = *created = malloc(sizeof *workers);
    if (!workers) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for the workers");
    }
    *workers = (caputo_workers){.training = plan->training,
                                .group = plan->ranks ? caputo_ranks_group(plan->ranks) : NULL,
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .changed = PTHREAD_COND_INITIALIZER};
    CAPUTO_TRY(
        caputo_agree_on_status(workers->group, choose_device(workers, plan->device, error), error));
    const int share = plan->ranks ? caputo_ranks_cores(plan->ranks) : 0;
    const int cores = share ? share : omp_get_max_threads();
    const int usual = strcmp(workers->device, "cpu") == 0 ? cores : 1;
    workers->thread_count = (size_t)(plan->threads ? plan->threads : usual);
    CAPUTO_TRY(count_slots(workers, error));
    return caputo_agree_on_status(workers->group, start_threads(workers, error), error);
}

void caputo_workers_destroy(caputo_workers *workers) {
    if (!workers) {
        return;
    }
    pthread_mutex_lock(&workers->lock);
    workers->cancelled = true;
    pthread_cond_broadcast(&workers->changed);
    pthread_mutex_unlock(&workers->lock);
    for (size_t k = 0; k < workers->started; k++) {
        pthread_join(workers->threads[k].thread, NULL);
    }
    caputo_arena_free(&workers->arena);
    free(workers);
}

const char *caputo_workers_device(const caputo_workers *workers) {
    return workers->device;
}

caputo_worker_slot *caputo_workers_slots(caputo_workers *workers, size_t *count) {
    *count = workers->slot_count;
    return workers->slots;
}

static bool has_news(const caputo_workers *workers) {
    bool any = workers->failure.status != CAPUTO_OK;
    for (size_t k = 0; k < workers->thread_count; k++) {
        any |= workers->threads[k].slot.state == CAPUTO_SLOT_DONE;
    }
    return any;
}

/* Ranks all wait the whole pause, since one that came early would spin in MPI until the rest did.
 */
static void pause_for_news(caputo_workers *workers) {
    const long second = 1000000000;
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_nsec += workers->group ? second / 100 : second / 10;
    until.tv_sec += until.tv_nsec / second;
    until.tv_nsec %= second;
    while ((workers->group || !has_news(workers)) &&
           pthread_cond_clockwait(&workers->changed, &workers->lock, CLOCK_MONOTONIC, &until) ==
               0) {
    }
}

static caputo_status attend_threads(caputo_workers *workers, caputo_error *error) {
    memset(workers->reports, 0, workers->slot_count * REPORT * sizeof(double));
    pthread_mutex_lock(&workers->lock);
    for (size_t k = 0; k < workers->thread_count; k++) {
        const caputo_worker_slot *assigned = &workers->slots[workers->first_slot + k];
        if (assigned->state == CAPUTO_SLOT_ASSIGNED) {
            workers->threads[k].slot =
                (caputo_worker_slot){.state = CAPUTO_SLOT_BUSY, .design = assigned->design};
            pthread_cond_broadcast(&workers->changed);
        }
    }
    pause_for_news(workers);
    for (size_t k = 0; k < workers->thread_count; k++) {
        caputo_worker_slot *slot = &workers->threads[k].slot;
        if (slot->state == CAPUTO_SLOT_DONE) {
            const double report[REPORT] = {1, slot->result.error, slot->result.seconds,
                                           slot->result.seed};
            memcpy(workers->reports + (workers->first_slot + k) * REPORT, report, sizeof report);
            slot->state = CAPUTO_SLOT_FREE;
        }
    }
    const caputo_status status = workers->failure.status;
    if (status != CAPUTO_OK) {
        *error = workers->failure;
    }
    pthread_mutex_unlock(&workers->lock);
    return status;
}

static caputo_status meet(caputo_workers *workers, caputo_error *error) {
    const caputo_group *group = workers->group;
    if (group) {
        CAPUTO_TRY(group->broadcast(group, workers->slots,
                                    workers->slot_count * sizeof *workers->slots, error));
    }
    const caputo_status status = attend_threads(workers, error);
    if (group) {
        CAPUTO_TRY(group->sum(group, workers->reports, workers->slot_count * REPORT, error));
    }
    for (size_t k = 0; k < workers->slot_count; k++) {
        caputo_worker_slot *slot = &workers->slots[k];
        const double *report = workers->reports + k * REPORT;
        if (report[0] > 0) {
            slot->state = CAPUTO_SLOT_DONE;
            slot->result = (caputo_measurement){report[1], report[2], report[3]};
        } else if (slot->state == CAPUTO_SLOT_ASSIGNED) {
            slot->state = CAPUTO_SLOT_BUSY;
        }
    }
    return caputo_agree_on_status(group, status, error);
}

/* Rank 0 says whether there is another meeting. */
static caputo_status announce(const caputo_workers *workers, bool *meets, caputo_error *error) {
    return workers->group ? workers->group->broadcast(workers->group, meets, sizeof *meets, error)
                          : CAPUTO_OK;
}

caputo_status caputo_workers_exchange(caputo_workers *workers, caputo_error *error) {
    caputo_status status = announce(workers, &(bool){true}, error);
    status = status == CAPUTO_OK ? meet(workers, error) : status;
    workers->has_failed = status != CAPUTO_OK;
    return status;
}

caputo_status caputo_workers_serve(caputo_workers *workers, caputo_error *error) {
    for (;;) {
        bool meets = false;
        CAPUTO_TRY(announce(workers, &meets, error));
        if (!meets) {
            return caputo_agree_on_status(workers->group, CAPUTO_OK, error);
        }
        CAPUTO_TRY(meet(workers, error));
    }
}

caputo_status caputo_workers_dismiss(caputo_workers *workers, caputo_status status,
                                     caputo_error *error) {
    if (workers->has_failed) {
        return status;
    }
    CAPUTO_TRY(announce(workers, &(bool){false}, error));
    return caputo_agree_on_status(workers->group, status, error);
}
