#include "run/class_names.h"

#include "models/safetensors.h"

#include <stdlib.h>
#include <string.h>

static json_t *names_of(const caputo_dataset *dataset) {
    json_t *tasks = json_array();
    for (int task = 0; task < dataset->tasks; task++) {
        json_t *names = json_array();
        for (int c = 0; c < dataset->classes[task]; c++) {
            json_array_append_new(names, caputo_json_text(dataset->class_names[task][c]));
        }
        json_array_append_new(tasks, names);
    }
    return tasks;
}

caputo_status caputo_class_names_text(caputo_network_job *job, const char **text,
                                      caputo_error *error) {
    *text = NULL;
    if (!job->data->dataset) {
        return CAPUTO_OK;
    }
    /* Escaping it once more, for the file's header, can double it. */
    const size_t longest = CAPUTO_MAX_SAFETENSORS_HEADER / 4;
    json_t *names = names_of(job->data->dataset);
    char *dump = json_dumps(names, JSON_COMPACT);
    *text = dump && strlen(dump) <= longest ? caputo_arena_print(&job->arena, "%s", dump) : NULL;
    free(dump);
    json_decref(names);
    if (!*text) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                           "%s: the classes' names take more than %zu bytes; shorten them",
                           job->data->name, longest);
    }
    return CAPUTO_OK;
}

static bool is_list_of_names(const json_t *list) {
    const size_t count = json_array_size(list);
    bool sound = count > 0 && count <= CAPUTO_MAX_CLASSES;
    for (size_t c = 0; sound && c < count; c++) {
        sound = json_is_string(json_array_get(list, c));
    }
    return sound;
}

/* Leaves *names NULL if the file has none. */
static caputo_status read_names(const char *path, json_t **names, caputo_error *error) {
    caputo_safetensors *file = NULL;
    CAPUTO_TRY(caputo_safetensors_open(path, &file, error));
    const char *text = caputo_safetensors_metadata(file, CAPUTO_CLASS_NAMES_KEY);
    *names = text ? json_loads(text, 0, NULL) : NULL;
    bool sound = !text || json_array_size(*names) > 0;
    caputo_safetensors_close(file);
    for (size_t task = 0; task < json_array_size(*names); task++) {
        sound = sound && is_list_of_names(json_array_get(*names, task));
    }
    if (!sound) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s: %s in its metadata is damaged", path,
                           CAPUTO_CLASS_NAMES_KEY);
    }
    return CAPUTO_OK;
}

/* -1 if the name is not there. */
static int32_t find_name(const json_t *list, const char *name) {
    json_t *wanted = caputo_json_text(name);
    int32_t place = (int32_t)json_array_size(list) - 1;
    while (place >= 0 && !json_equal(json_array_get(list, (size_t)place), wanted)) {
        place--;
    }
    json_decref(wanted);
    return place;
}

static caputo_status renumber_task(const caputo_network_job *job, size_t task, const json_t *list,
                                   int32_t *labels, caputo_error *error) {
    const caputo_dataset *dataset = job->data->dataset;
    const size_t tasks = (size_t)dataset->tasks;
    int32_t places[CAPUTO_MAX_CLASSES] = {0};
    for (int c = 0; c < dataset->classes[task]; c++) {
        places[c] = find_name(list, dataset->class_names[task][c]);
    }
    for (size_t i = task; i < job->data->arrays.test.count * tasks; i += tasks) {
        const int32_t label = job->data->arrays.test.labels[i];
        labels[i] = places[label];
        if (labels[i] < 0) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA,
                               "%s has the class '%.80s', which %s was not trained on; use the "
                               "labels of its training data",
                               dataset->name, dataset->class_names[task][label],
                               job->settings.weights);
        }
    }
    return CAPUTO_OK;
}

caputo_status caputo_class_names_adopt(caputo_network_job *job, json_t **names,
                                       caputo_error *error) {
    const size_t tasks = (size_t)job->data->arrays.tasks;
    CAPUTO_TRY(read_names(job->settings.weights, names, error));
    /* Loading the weights will refuse another number of tasks. */
    if (json_array_size(*names) != tasks) {
        json_decref(*names);
        *names = names_of(job->data->dataset);
        return CAPUTO_OK;
    }
    int *classes = CAPUTO_NEW(&job->arena, int, tasks);
    int32_t *labels = CAPUTO_NEW(&job->arena, int32_t, job->data->arrays.test.count * tasks);
    CAPUTO_TRY(caputo_arena_check(&job->arena, "the labels", error));
    for (size_t task = 0; task < tasks; task++) {
        classes[task] = (int)json_array_size(json_array_get(*names, task));
        CAPUTO_TRY(renumber_task(job, task, json_array_get(*names, task), labels, error));
    }
    job->data->arrays.train = (caputo_samples){0};
    job->data->arrays.classes = classes;
    job->data->arrays.test.labels = labels;
    return CAPUTO_OK;
}

caputo_status caputo_class_names_differ(const caputo_network_job *job, uint64_t *tasks,
                                        caputo_error *error) {
    const caputo_dataset *dataset = job->data->dataset;
    json_t *names = NULL;
    const caputo_status status = dataset && job->settings.weights
                                     ? read_names(job->settings.weights, &names, error)
                                     : CAPUTO_OK;
    for (int task = 0; dataset && names && task < dataset->tasks; task++) {
        for (int c = 0; c < dataset->classes[task]; c++) {
            const json_t *list = json_array_get(names, (size_t)task);
            *tasks |= (uint64_t)(find_name(list, dataset->class_names[task][c]) != c) << task;
        }
    }
    json_decref(names);
    return status;
}
