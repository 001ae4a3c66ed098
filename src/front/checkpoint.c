#include "front/checkpoint.h"

#include "core/file.h"
#include "report/json.h"
#include "settings/stored.h"

#include <math.h>

enum {
    VERSION = 1,
    MOST_BYTES = 16 << 20
};

static json_t *point_json(const caputo_front_point *point, size_t m) {
    const caputo_point_plan *plan = &point->plan;
    const caputo_point_result *result = &point->result;
    json_t *json =
        json_pack("{si s[ii] sI sf so}", "round", plan->round, "parents", plan->parents[0],
                  plan->parents[1], "steps", (json_int_t)plan->steps, "rate_factor",
                  plan->rate_factor, "prefer", caputo_json_reals(plan->preference, m));
    if (point->has_ended) {
        json_t *ended = json_pack("{sf sf so sb}", "steps", result->steps, "seconds",
                                  result->seconds, "accuracy", caputo_json_real(result->accuracy),
                                  "diverged", result->diverged != 0);
        json_t *measures = caputo_json_add_object(ended, "objectives");
        for (int i = 0; i < CAPUTO_POINT_MEASURES; i++) {
            caputo_json_set_reals(measures, caputo_measure_name(i), result->measures[i], m);
        }
        caputo_json_set(json, "result", ended);
    }
    return json;
}

static caputo_status write_json(const char *folder, const json_t *json, caputo_error *error) {
    char path[PATH_MAX];
    caputo_atomic_file file;
    CAPUTO_TRY(caputo_join_path(path, folder, CAPUTO_FRONT_CHECKPOINT, error));
    CAPUTO_TRY(caputo_atomic_open(&file, path, error));
    if (json_dumpf(json, file.stream, JSON_INDENT(1)) != 0 && !ferror(file.stream)) {
        caputo_atomic_discard(&file);
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for %s", path);
    }
    return caputo_atomic_commit(&file, error);
}

caputo_status caputo_front_checkpoint_write(const char *folder, const caputo_settings *settings,
                                            const caputo_front_plan *plan, caputo_error *error) {
    caputo_arena arena = {0};
    const char *recipe = NULL;
    caputo_settings_print(settings, CAPUTO_WITH_DEFAULTS, &arena, &recipe, NULL);
    json_t *points = json_array();
    for (int k = 0; k < plan->count; k++) {
        json_array_append_new(points, point_json(&plan->points[k], (size_t)plan->objective_count));
    }
    json_t *json =
        json_pack("{si ss si sI si so}", "caputo_front", VERSION, "recipe", recipe, "objectives",
                  plan->objective_count, "run_steps", (json_int_t)plan->run_steps, "workers",
                  plan->workers, "points", points);
    const caputo_status status = write_json(folder, json, error);
    json_decref(json);
    caputo_arena_free(&arena);
    return status;
}

static double real_or_nan(const json_t *json) {
    return json_is_number(json) ? json_number_value(json) : NAN;
}

static bool read_reals(const json_t *list, int count, double *values) {
    for (int j = 0; j < count; j++) {
        values[j] = real_or_nan(json_array_get(list, (size_t)j));
    }
    return json_array_size(list) == (size_t)count;
}

static bool read_result(json_t *json, int m, caputo_point_result *result) {
    int diverged = 0;
    bool sound = json_unpack(json, "{sF sF sb}", "steps", &result->steps, "seconds",
                             &result->seconds, "diverged", &diverged) == 0 &&
                 result->steps >= 0 && result->steps <= 1e12;
    result->diverged = diverged;
    result->accuracy = real_or_nan(json_object_get(json, "accuracy"));
    const json_t *measures = json_object_get(json, "objectives");
    for (int i = 0; i < CAPUTO_POINT_MEASURES; i++) {
        const json_t *list = json_object_get(measures, caputo_measure_name(i));
        const bool came_later = i == CAPUTO_POINT_RMSE || i == CAPUTO_POINT_R2;
        sound &= read_reals(list, m, result->measures[i]) || (came_later && !list);
    }
    return sound;
}

/* Adds the point to the plan. */
static bool read_point(json_t *json, caputo_front_plan *plan) {
    const int number = plan->count++;
    caputo_front_point *point = &plan->points[number];
    caputo_point_plan *own = &point->plan;
    json_int_t steps = 0;
    json_t *result = json_object_get(json, "result");
    bool sound =
        json_unpack(json, "{si s[ii] sI sF}", "round", &own->round, "parents", &own->parents[0],
                    &own->parents[1], "steps", &steps, "rate_factor", &own->rate_factor) == 0 &&
        read_reals(json_object_get(json, "prefer"), plan->objective_count, own->preference) &&
        (!result || read_result(result, plan->objective_count, &point->result));
    own->number = number;
    own->steps = steps;
    point->has_ended = result != NULL;
    for (int j = 0; j < plan->objective_count; j++) {
        sound &= own->preference[j] > 0;
    }
    if (number == 0) {
        return sound && own->round == 0 && point->result.diverged == 0;
    }
    for (int i = 0; i < 2; i++) {
        sound = sound && own->parents[i] >= 0 && own->parents[i] < number &&
                caputo_point_is_sound(&plan->points[own->parents[i]]);
    }
    const int before = plan->points[number - 1].plan.round;
    return sound && (own->round == before + 1 || (own->round == before && number > 1));
}

static bool read_plan(json_t *json, caputo_settings **settings, caputo_front_plan *plan) {
    const char *recipe = NULL;
    json_t *points = NULL;
    json_int_t steps = 0;
    bool sound = json_unpack(json, "{ss si sI si so}", "recipe", &recipe, "objectives",
                             &plan->objective_count, "run_steps", &steps, "workers", &plan->workers,
                             "points", &points) == 0 &&
                 caputo_settings_from_json("train", recipe, settings, NULL) == CAPUTO_OK;
    plan->run_steps = steps;
    plan->wanted = (int)caputo_settings_integer(*settings, "front");
    const size_t count = json_array_size(points);
    sound = sound && plan->objective_count >= 2 &&
            plan->objective_count <= CAPUTO_FRONT_OBJECTIVES &&
            plan->wanted > plan->objective_count && plan->wanted <= CAPUTO_FRONT_POINTS &&
            count >= 1 && count <= (size_t)plan->wanted && steps >= 1 && (double)steps <= 1e12 &&
            plan->workers >= 0 && (plan->workers > 0 || count == 1);
    for (size_t k = 0; sound && k < count; k++) {
        sound = read_point(json_array_get(points, k), plan);
    }
    return sound;
}

static caputo_status parse(const char *path, json_t *json, caputo_settings **settings,
                           caputo_front_plan *plan, caputo_error *error) {
    const json_int_t version = json_integer_value(json_object_get(json, "caputo_front"));
    if (version > VERSION) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s has version %lld of its format, and this release reads up to %d; "
                           "resume it with a later release",
                           path, (long long)version, VERSION);
    }
    if (version < 1 || !read_plan(json, settings, plan)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s is damaged, so the front cannot be resumed; the run folders beside "
                           "it can still be used",
                           path);
    }
    return CAPUTO_OK;
}

caputo_status caputo_front_checkpoint_read(const char *folder, caputo_settings **settings,
                                           caputo_front_plan *plan, caputo_error *error) {
    char path[PATH_MAX];
    CAPUTO_TRY(caputo_join_path(path, folder, CAPUTO_FRONT_CHECKPOINT, error));
    caputo_arena arena = {0};
    char *text = NULL;
    size_t size = 0;
    caputo_status status = caputo_read_file(path, MOST_BYTES, &arena, &text, &size, error);
    if (status == CAPUTO_OK) {
        json_t *json = json_loadb(text, size, 0, NULL);
        *plan = (caputo_front_plan){0};
        status = parse(path, json, settings, plan, error);
        json_decref(json);
    }
    caputo_arena_free(&arena);
    return status;
}

int caputo_front_checkpoint_points(const char *folder) {
    caputo_settings *settings = NULL;
    caputo_front_plan plan;
    const caputo_status status = caputo_front_checkpoint_read(folder, &settings, &plan, NULL);
    caputo_settings_destroy(settings);
    return status == CAPUTO_OK ? plan.count : 0;
}
