#include "search/live.h"

#include <math.h>

typedef struct schedule {
    caputo_search *search;
    caputo_journal *journal;
    caputo_live_observer observer;
    caputo_post *posts;
    size_t post_count;
    size_t complete; /* the first so many trials all have their results */
    bool exhausted;
} schedule;

static bool has_result(const caputo_attempt *trial) {
    return !isnan(trial->result.error);
}

static caputo_post *free_post(const schedule *s) {
    for (size_t k = 0; k < s->post_count; k++) {
        if (s->posts[k].state == CAPUTO_POST_FREE) {
            return &s->posts[k];
        }
    }
    return NULL;
}

static bool is_logged_later(const schedule *s, const caputo_design *design) {
    for (size_t k = s->journal->count; k-- > 0;) {
        const caputo_log_entry *entry = &s->journal->entries[k];
        if (entry->repeat == s->search->plan.repeat && entry->iteration > s->search->count &&
            caputo_design_compare(&entry->trial.candidate.design, design) == 0) {
            return true;
        }
    }
    return false;
}

/* The strategy also chooses where the journal has the answer, so that its state is what it would
 * have been. With another number of workers it may choose otherwise, and then the journal wins. */
static caputo_status take_next(schedule *s, size_t known, caputo_post *post, caputo_error *error) {
    caputo_search *search = s->search;
    const caputo_log_entry *entry =
        caputo_journal_find(s->journal, search->plan.repeat, search->count);
    caputo_attempt trial;
    bool found = false;
    CAPUTO_TRY(caputo_search_choose(search, known, &trial, &found, error));
    if (entry && !caputo_search_has(search, &entry->trial.candidate)) {
        trial.candidate = entry->trial.candidate;
        trial.result = entry->trial.result;
        caputo_search_add(search, &trial);
        return s->observer.result(s->observer.context, &trial, false, error);
    }
    caputo_random random = caputo_search_random(search, search->count + 1);
    for (int left = 1000; found && left > 0 && is_logged_later(s, &trial.candidate.design);
         left--) {
        found = caputo_search_draw(search, false, &random, &trial.candidate);
    }
    s->exhausted = !found;
    if (found) {
        *post = (caputo_post){.state = CAPUTO_POST_ORDERED,
                              .design = trial.candidate.design,
                              .iteration = search->count};
        caputo_search_add(search, &trial);
    }
    return CAPUTO_OK;
}

static caputo_status give_orders(schedule *s, caputo_error *error) {
    const caputo_search *search = s->search;
    const size_t unseen = search->plan.strategy->learns ? 2 * s->post_count - 2 : SIZE_MAX;
    for (;;) {
        while (s->complete < search->count && has_result(&search->trials[s->complete])) {
            s->complete++;
        }
        const size_t known = search->count > unseen ? search->count - unseen : 0;
        caputo_post *post = free_post(s);
        if (!post || s->complete < known || s->exhausted ||
            search->count == search->plan.iterations) {
            return CAPUTO_OK;
        }
        CAPUTO_TRY(take_next(s, known, post, error));
    }
}

static caputo_status take_results(schedule *s, caputo_error *error) {
    for (caputo_post *post = s->posts; post < s->posts + s->post_count; post++) {
        if (post->state == CAPUTO_POST_DONE) {
            caputo_attempt *trial = &s->search->trials[post->iteration];
            trial->result = post->result;
            post->state = CAPUTO_POST_FREE;
            const caputo_log_entry entry = {s->search->plan.repeat, post->iteration, *trial};
            CAPUTO_TRY(caputo_journal_add(s->journal, &entry, error));
            CAPUTO_TRY(s->observer.result(s->observer.context, trial, true, error));
        }
    }
    return CAPUTO_OK;
}

static void drop_unfinished(caputo_search *search) {
    size_t kept = 0;
    for (size_t k = 0; k < search->count; k++) {
        search->trials[kept] = search->trials[k];
        kept += has_result(&search->trials[kept]);
    }
    search->count = kept;
}

caputo_status caputo_search_live(caputo_search *search, caputo_crew *crew, caputo_journal *journal,
                                 caputo_live_observer observer, caputo_error *error) {
    schedule s = {.search = search, .journal = journal, .observer = observer};
    s.posts = caputo_crew_posts(crew, &s.post_count);
    CAPUTO_TRY(give_orders(&s, error));
    while (s.complete < search->count && !observer.stops(observer.context)) {
        /* One worker's failure does not lose what the others have just finished. */
        const caputo_status status = caputo_crew_exchange(crew, error);
        CAPUTO_TRY(take_results(&s, error));
        CAPUTO_TRY(status);
        CAPUTO_TRY(give_orders(&s, error));
    }
    drop_unfinished(search);
    return CAPUTO_OK;
}
