/* Rounding a relaxed point to designs that a search has not taken. */
#include "search/search.h"

#include <math.h>
#include <string.h>

static size_t nearest_in_list(const caputo_search_state *search, const double *point, size_t room,
                              caputo_candidate *nearest) {
    const caputo_space *space = search->plan.space;
    const size_t features = space->feature_count;
    double distances[CAPUTO_MAX_NEAREST];
    size_t count = 0;
    double farthest = INFINITY;
    for (size_t row = 0; room > 0 && row < space->count; row++) {
        const double *other = space->points + row * features;
        double distance = 0;
        for (size_t i = 0; i < features && distance < farthest; i++) {
            distance += (point[i] - other[i]) * (point[i] - other[i]);
        }
        if (!(distance < farthest) || search->taken[row]) {
            continue;
        }
        size_t place = count < room ? count++ : room - 1;
        for (; place > 0 && distances[place - 1] > distance; place--) {
            distances[place] = distances[place - 1];
            nearest[place].row = nearest[place - 1].row;
        }
        distances[place] = distance;
        nearest[place].row = row;
        farthest = count == room ? distances[room - 1] : INFINITY;
    }
    for (size_t k = 0; k < count; k++) {
        nearest[k] = space->list[nearest[k].row];
    }
    return count;
}

/* Without a list, the point is rounded as it is and then with more and more jitter. */
static size_t nearest_by_jitter(const caputo_search_state *search, const double *point, size_t room,
                                caputo_random *random, caputo_candidate *nearest) {
    const double widest = 0.25;
    const caputo_space *space = search->plan.space;
    const size_t attempts = 2 * room;
    double moved[CAPUTO_MAX_FEATURES];
    memcpy(moved, point, space->feature_count * sizeof *moved);
    size_t count = 0;
    for (size_t attempt = 0; attempt < attempts && count < room; attempt++) {
        const double reach = widest * sqrt((double)attempt / (double)attempts);
        for (size_t i = 0; i < space->coordinate_count; i++) {
            moved[i] = point[i] + caputo_random_uniform(random, -reach, reach);
        }
        nearest[count].design = caputo_space_round(space, moved);
        count += caputo_space_admit(space, &nearest[count]) &&
                 !caputo_search_has(search, &nearest[count]);
    }
    return count;
}

size_t caputo_search_nearest(const caputo_search_state *search, const double *point, size_t room,
                             caputo_random *random, caputo_candidate *nearest) {
    return search->plan.space->count > 0 ? nearest_in_list(search, point, room, nearest)
                                         : nearest_by_jitter(search, point, room, random, nearest);
}
