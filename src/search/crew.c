/* The ranks' main threads have nothing else to do, so they meet a hundred times a second to pass
 * orders and results, while the workers train at their own pace. */
#include "search/crew.h"

#include "kernels/device.h"
#include "train/agreement.h"

#include <omp.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    REPORT = 4 /* numbers per post: whether it is done, and its measurement */
};

typedef struct worker {
    caputo_crew *crew;
    pthread_t thread;
    caputo_post post; /* under the crew's lock */
} worker;

struct caputo_crew {
    caputo_arena arena;
    caputo_assay assay;
    const caputo_group *group;
    char device[24];
    bool has_failed; /* as all ranks know */

    size_t post_count, first_post; /* this rank's workers have the posts from the first on */
    caputo_post *posts;
    double *reports;

    size_t worker_count, started;
    worker *workers;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    atomic_bool cancelled;
    caputo_error failure; /* under the lock */
};

static void *work(void *context) {
    worker *self = context;
    caputo_crew *crew = self->crew;
    omp_set_num_threads(1);
    pthread_mutex_lock(&crew->lock);
    while (!crew->cancelled) {
        if (self->post.state != CAPUTO_POST_BUSY) {
            pthread_cond_wait(&crew->changed, &crew->lock);
            continue;
        }
        caputo_post post = self->post;
        caputo_error error = {0};
        pthread_mutex_unlock(&crew->lock);
        const caputo_status status = caputo_train_design(&crew->assay, &post.design, crew->device,
                                                         &crew->cancelled, &post.result, &error);
        pthread_mutex_lock(&crew->lock);
        post.state = status == CAPUTO_OK ? CAPUTO_POST_DONE : CAPUTO_POST_FREE;
        self->post = post;
        if (status != CAPUTO_OK) {
            crew->failure = error;
        }
        pthread_cond_broadcast(&crew->changed);
    }
    pthread_mutex_unlock(&crew->lock);
    return NULL;
}

/* Ranks train apart, so they need no link between their GPUs, and may share one. */
static caputo_status choose_device(caputo_crew *crew, const char *choice, caputo_error *error) {
    caputo_device *device = NULL;
    CAPUTO_TRY(
        caputo_device_open(choice, &(caputo_device_options){.threads = 1}, &device, NULL, error));
    snprintf(crew->device, sizeof crew->device, "%s", device->name);
    caputo_status status = CAPUTO_OK;
    if (crew->group && strcmp(device->name, "cpu") != 0 && !strchr(choice, ':')) {
        int count = 1;
        status = device->backend->count_devices(&count, error);
        snprintf(crew->device, sizeof crew->device, "cuda:%d",
                 count > 0 ? crew->group->host_rank % count : 0);
    }
    caputo_device_close(device);
    return status;
}

static caputo_status count_posts(caputo_crew *crew, caputo_error *error) {
    crew->post_count = crew->group ? 0 : crew->worker_count;
    for (int rank = 0; crew->group && rank < crew->group->size; rank++) {
        const bool own = rank == crew->group->rank;
        double count = own ? (double)crew->worker_count : 0;
        CAPUTO_TRY(crew->group->sum(crew->group, &count, 1, error));
        crew->first_post = own ? crew->post_count : crew->first_post;
        crew->post_count += (size_t)count;
    }
    return CAPUTO_OK;
}

static caputo_status start_workers(caputo_crew *crew, caputo_error *error) {
    crew->posts = CAPUTO_NEW(&crew->arena, caputo_post, crew->post_count);
    crew->reports = CAPUTO_NEW(&crew->arena, double, (crew->post_count * REPORT));
    crew->workers = CAPUTO_NEW(&crew->arena, worker, crew->worker_count);
    CAPUTO_TRY(caputo_arena_check(&crew->arena, "the workers", error));
    for (; crew->started < crew->worker_count; crew->started++) {
        worker *next = &crew->workers[crew->started];
        next->crew = crew;
        const int fault = pthread_create(&next->thread, NULL, work, next);
        if (fault) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY,
                               "cannot start a thread: %s; lower --threads", strerror(fault));
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_crew_create(const caputo_crew_plan *plan, caputo_crew **created,
                                 caputo_error *error) {
    caputo_crew *crew = *created = malloc(sizeof *crew);
    if (!crew) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for the workers");
    }
    *crew = (caputo_crew){.assay = plan->assay,
                          .group = plan->ranks ? caputo_ranks_group(plan->ranks) : NULL,
                          .lock = PTHREAD_MUTEX_INITIALIZER,
                          .changed = PTHREAD_COND_INITIALIZER};
    CAPUTO_TRY(
        caputo_agree_on_status(crew->group, choose_device(crew, plan->device, error), error));
    const int share = plan->ranks ? caputo_ranks_cores(plan->ranks) : 0;
    const int cores = share ? share : omp_get_max_threads();
    const int usual = strcmp(crew->device, "cpu") == 0 ? cores : 1;
    crew->worker_count = (size_t)(plan->threads ? plan->threads : usual);
    CAPUTO_TRY(count_posts(crew, error));
    return caputo_agree_on_status(crew->group, start_workers(crew, error), error);
}

void caputo_crew_destroy(caputo_crew *crew) {
    if (!crew) {
        return;
    }
    pthread_mutex_lock(&crew->lock);
    crew->cancelled = true;
    pthread_cond_broadcast(&crew->changed);
    pthread_mutex_unlock(&crew->lock);
    for (size_t k = 0; k < crew->started; k++) {
        pthread_join(crew->workers[k].thread, NULL);
    }
    caputo_arena_free(&crew->arena);
    free(crew);
}

const char *caputo_crew_device(const caputo_crew *crew) {
    return crew->device;
}

caputo_post *caputo_crew_posts(caputo_crew *crew, size_t *count) {
    *count = crew->post_count;
    return crew->posts;
}

static bool has_news(const caputo_crew *crew) {
    bool any = crew->failure.status != CAPUTO_OK;
    for (size_t k = 0; k < crew->worker_count; k++) {
        any |= crew->workers[k].post.state == CAPUTO_POST_DONE;
    }
    return any;
}

/* Ranks all wait the whole pause, since one that came early would spin in MPI until the rest did.
 */
static void pause_for_news(caputo_crew *crew) {
    const long second = 1000000000;
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_nsec += crew->group ? second / 100 : second / 10;
    until.tv_sec += until.tv_nsec / second;
    until.tv_nsec %= second;
    while ((crew->group || !has_news(crew)) &&
           pthread_cond_clockwait(&crew->changed, &crew->lock, CLOCK_MONOTONIC, &until) == 0) {
    }
}

static caputo_status attend_workers(caputo_crew *crew, caputo_error *error) {
    memset(crew->reports, 0, crew->post_count * REPORT * sizeof(double));
    pthread_mutex_lock(&crew->lock);
    for (size_t k = 0; k < crew->worker_count; k++) {
        const caputo_post *order = &crew->posts[crew->first_post + k];
        if (order->state == CAPUTO_POST_ORDERED) {
            crew->workers[k].post =
                (caputo_post){.state = CAPUTO_POST_BUSY, .design = order->design};
            pthread_cond_broadcast(&crew->changed);
        }
    }
    pause_for_news(crew);
    for (size_t k = 0; k < crew->worker_count; k++) {
        caputo_post *post = &crew->workers[k].post;
        if (post->state == CAPUTO_POST_DONE) {
            const double report[REPORT] = {1, post->result.error, post->result.seconds,
                                           post->result.seed};
            memcpy(crew->reports + (crew->first_post + k) * REPORT, report, sizeof report);
            post->state = CAPUTO_POST_FREE;
        }
    }
    const caputo_status status = crew->failure.status;
    if (status != CAPUTO_OK) {
        *error = crew->failure;
    }
    pthread_mutex_unlock(&crew->lock);
    return status;
}

static caputo_status meet(caputo_crew *crew, caputo_error *error) {
    const caputo_group *group = crew->group;
    if (group) {
        CAPUTO_TRY(
            group->broadcast(group, crew->posts, crew->post_count * sizeof *crew->posts, error));
    }
    const caputo_status status = attend_workers(crew, error);
    if (group) {
        CAPUTO_TRY(group->sum(group, crew->reports, crew->post_count * REPORT, error));
    }
    for (size_t k = 0; k < crew->post_count; k++) {
        caputo_post *post = &crew->posts[k];
        const double *report = crew->reports + k * REPORT;
        if (report[0] > 0) {
            post->state = CAPUTO_POST_DONE;
            post->result = (caputo_measurement){report[1], report[2], report[3]};
        } else if (post->state == CAPUTO_POST_ORDERED) {
            post->state = CAPUTO_POST_BUSY;
        }
    }
    return caputo_agree_on_status(group, status, error);
}

/* Rank 0 says whether there is another meeting. */
static caputo_status announce(const caputo_crew *crew, bool *meets, caputo_error *error) {
    return crew->group ? crew->group->broadcast(crew->group, meets, sizeof *meets, error)
                       : CAPUTO_OK;
}

caputo_status caputo_crew_exchange(caputo_crew *crew, caputo_error *error) {
    caputo_status status = announce(crew, &(bool){true}, error);
    status = status == CAPUTO_OK ? meet(crew, error) : status;
    crew->has_failed = status != CAPUTO_OK;
    return status;
}

caputo_status caputo_crew_serve(caputo_crew *crew, caputo_error *error) {
    for (;;) {
        bool meets = false;
        CAPUTO_TRY(announce(crew, &meets, error));
        if (!meets) {
            return caputo_agree_on_status(crew->group, CAPUTO_OK, error);
        }
        CAPUTO_TRY(meet(crew, error));
    }
}

caputo_status caputo_crew_dismiss(caputo_crew *crew, caputo_status status, caputo_error *error) {
    if (crew->has_failed) {
        return status;
    }
    CAPUTO_TRY(announce(crew, &(bool){false}, error));
    return caputo_agree_on_status(crew->group, status, error);
}
