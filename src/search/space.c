#include "search/space.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    DRAW_ATTEMPTS = 200000
};

static void place_levels(caputo_dimension *dimension) {
    const double *values = dimension->values;
    const bool log_scale = values[0] > 0;
    /* Halved, so that the widest range of doubles does not overflow. */
    for (size_t k = 0; k < dimension->count; k++) {
        dimension->positions[k] =
            log_scale ? log(values[k]) - log(values[0]) : values[k] / 2 - values[0] / 2;
    }
    const double range = dimension->positions[dimension->count - 1];
    for (size_t k = 0; k < dimension->count; k++) {
        dimension->positions[k] = range > 0 ? dimension->positions[k] / range : 0;
    }
}

caputo_status caputo_space_lay_out(caputo_space *space, caputo_error *error) {
    size_t features = 0;
    for (size_t d = 0; d < space->dimension_count; d++) {
        caputo_dimension *dimension = &space->dimensions[d];
        if (dimension->values && dimension->count > 1) {
            dimension->positions = CAPUTO_NEW(&space->arena, double, dimension->count);
            CAPUTO_TRY(caputo_arena_check(&space->arena, space->name, error));
            place_levels(dimension);
            dimension->feature = features++;
            dimension->width = 1;
        }
    }
    space->coordinate_count = features;
    for (size_t d = 0; d < space->dimension_count; d++) {
        caputo_dimension *dimension = &space->dimensions[d];
        if (!dimension->values && dimension->count > 1 && dimension->count <= CAPUTO_MAX_WORDS) {
            dimension->feature = features;
            dimension->width = dimension->count == 2 ? 1 : dimension->count;
            features += dimension->width;
        }
    }
    space->feature_count = features + (size_t)space->group_count;
    if (space->feature_count > CAPUTO_MAX_FEATURES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: its numbers, words and optional parts come to %zu, and the limit "
                           "is %d; use fewer",
                           space->name, space->feature_count, CAPUTO_MAX_FEATURES);
    }
    return CAPUTO_OK;
}

static uint32_t presence(const caputo_design *design) {
    uint32_t mask = 0;
    for (size_t d = 0; d < CAPUTO_MAX_DIMENSIONS; d++) {
        mask |= (uint32_t)(design->levels[d] != CAPUTO_ABSENT) << d;
    }
    return mask;
}

int caputo_design_compare(const caputo_design *a, const caputo_design *b) {
    const uint32_t in_a = presence(a);
    const uint32_t in_b = presence(b);
    if (in_a != in_b) {
        return in_a < in_b ? -1 : 1;
    }
    for (size_t d = 0; d < CAPUTO_MAX_DIMENSIONS; d++) {
        if (a->levels[d] != b->levels[d]) {
            return a->levels[d] < b->levels[d] ? -1 : 1;
        }
    }
    return 0;
}

static int compare_candidates(const void *a, const void *b) {
    return caputo_design_compare(&((const caputo_candidate *)a)->design,
                                 &((const caputo_candidate *)b)->design);
}

caputo_status caputo_space_index(caputo_space *space, caputo_error *error) {
    space->points = CAPUTO_NEW(&space->arena, double, (space->count * space->feature_count));
    space->families = CAPUTO_NEW(&space->arena, size_t, space->count + 1);
    CAPUTO_TRY(caputo_arena_check(&space->arena, space->name, error));
    for (size_t row = 0; row < space->count; row++) {
        const caputo_design *design = &space->list[row].design;
        space->list[row].row = row;
        caputo_space_relax(space, design, space->points + row * space->feature_count);
        if (row == 0 || presence(design) != presence(&space->list[row - 1].design)) {
            space->families[space->family_count++] = row;
        }
    }
    space->families[space->family_count] = space->count;
    return CAPUTO_OK;
}

caputo_design caputo_space_first(const caputo_space *space, int groups) {
    caputo_design design = {{0}};
    for (size_t d = 0; d < space->dimension_count; d++) {
        design.levels[d] = space->dimensions[d].group > groups ? CAPUTO_ABSENT : 0;
    }
    return design;
}

static double count_with_groups(const caputo_space *space, int groups) {
    double count = 1;
    for (size_t d = 0; d < space->dimension_count; d++) {
        count *= space->dimensions[d].group > groups ? 1 : (double)space->dimensions[d].count;
    }
    return count;
}

static double count_combinations(const caputo_space *space) {
    double count = 0;
    for (int groups = 0; groups <= space->group_count; groups++) {
        count += count_with_groups(space, groups);
    }
    return count;
}

/* Counts like an odometer, which is the order of caputo_design_compare. False after the last design
 * that has these groups. */
static bool advance(const caputo_space *space, caputo_design *design) {
    for (size_t d = space->dimension_count; d-- > 0;) {
        if (design->levels[d] != CAPUTO_ABSENT) {
            if (++design->levels[d] < space->dimensions[d].count) {
                return true;
            }
            design->levels[d] = 0;
        }
    }
    return false;
}

caputo_status caputo_space_list(caputo_space *space, caputo_error *error) {
    if (space->drop_unused || count_combinations(space) > CAPUTO_MAX_LISTED) {
        return CAPUTO_OK;
    }
    space->list = CAPUTO_NEW(&space->arena, caputo_candidate, (size_t)count_combinations(space));
    CAPUTO_TRY(caputo_arena_check(&space->arena, space->name, error));
    for (int groups = 0; groups <= space->group_count; groups++) {
        caputo_candidate next = {.design = caputo_space_first(space, groups)};
        do {
            if (space->price(space, &next.design, &next.cost)) {
                space->list[space->count++] = next;
            }
        } while (advance(space, &next.design));
    }
    return caputo_space_index(space, error);
}

static caputo_design draw_combination(const caputo_space *space, bool balanced,
                                      caputo_random *random) {
    double left = caputo_random_uniform(
        random, 0, balanced ? space->group_count + 1 : count_combinations(space));
    int groups = 0;
    for (; groups < space->group_count; groups++) {
        left -= balanced ? 1 : count_with_groups(space, groups);
        if (left < 0) {
            break;
        }
    }
    caputo_design design = caputo_space_first(space, groups);
    for (size_t d = 0; d < space->dimension_count; d++) {
        if (design.levels[d] != CAPUTO_ABSENT) {
            design.levels[d] =
                (uint16_t)caputo_random_below(random, (uint32_t)space->dimensions[d].count);
        }
    }
    return design;
}

void caputo_space_free(caputo_space *space) {
    caputo_arena_free(&space->arena);
}

bool caputo_space_admit(const caputo_space *space, caputo_candidate *candidate) {
    if (space->count == 0) {
        candidate->row = 0;
        if (space->drop_unused) {
            space->drop_unused(space, &candidate->design);
        }
        return space->price(space, &candidate->design, &candidate->cost);
    }
    const caputo_candidate *found =
        bsearch(candidate, space->list, space->count, sizeof *space->list, compare_candidates);
    if (found) {
        *candidate = *found;
    }
    return found != NULL;
}

bool caputo_space_draw(const caputo_space *space, bool balanced, caputo_random *random,
                       caputo_candidate *candidate) {
    if (space->count > 0) {
        const size_t family = caputo_random_below(random, (uint32_t)space->family_count);
        const size_t first = balanced ? space->families[family] : 0;
        const size_t end = balanced ? space->families[family + 1] : space->count;
        *candidate = space->list[first + caputo_random_below(random, (uint32_t)(end - first))];
        return true;
    }
    for (int attempt = 0; attempt < DRAW_ATTEMPTS; attempt++) {
        candidate->design = draw_combination(space, balanced, random);
        if (caputo_space_admit(space, candidate)) {
            return true;
        }
    }
    return false;
}

bool caputo_space_is_empty(const caputo_space *space) {
    if (space->count > 0 || space->list) {
        return space->count == 0;
    }
    caputo_random random = caputo_random_open(0, CAPUTO_RANDOM_SEARCH, 0);
    return !caputo_space_draw(space, true, &random, &(caputo_candidate){0});
}

static size_t group_feature(const caputo_space *space, int group) {
    return space->feature_count - (size_t)space->group_count + (size_t)group - 1;
}

void caputo_space_relax(const caputo_space *space, const caputo_design *design, double *point) {
    memset(point, 0, space->feature_count * sizeof *point);
    for (size_t d = 0; d < space->dimension_count; d++) {
        const caputo_dimension *dimension = &space->dimensions[d];
        const size_t level = design->levels[d];
        const bool present = level != CAPUTO_ABSENT;
        if (dimension->positions) {
            point[dimension->feature] = present ? dimension->positions[level] : 0.5;
        } else if (present && dimension->width == 1) {
            point[dimension->feature] = (double)level;
        } else if (present && dimension->width > 1) {
            point[dimension->feature + level] = 1;
        }
        if (dimension->group) {
            point[group_feature(space, dimension->group)] = present;
        }
    }
}

static size_t nearest_level(const caputo_dimension *dimension, const double *features) {
    size_t level = 0;
    if (dimension->positions) {
        const double *positions = dimension->positions;
        while (level + 1 < dimension->count &&
               2 * *features > positions[level] + positions[level + 1]) {
            level++;
        }
        return level;
    }
    for (size_t k = 1; k < dimension->width; k++) {
        level = features[k] > features[level] ? k : level;
    }
    return dimension->width == 1 ? *features > 0.5 : level;
}

caputo_design caputo_space_round(const caputo_space *space, const double *point) {
    caputo_design design = {{0}};
    for (size_t d = 0; d < space->dimension_count; d++) {
        const caputo_dimension *dimension = &space->dimensions[d];
        const bool present =
            !dimension->group || point[group_feature(space, dimension->group)] > 0.5;
        design.levels[d] = present ? (uint16_t)nearest_level(dimension, point + dimension->feature)
                                   : CAPUTO_ABSENT;
    }
    return design;
}

const char *caputo_design_text(const caputo_space *space, const caputo_design *design,
                               size_t dimension) {
    const size_t level = design->levels[dimension];
    return level == CAPUTO_ABSENT ? "" : space->dimensions[dimension].texts[level];
}
