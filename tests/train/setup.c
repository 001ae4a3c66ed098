#include "trainings/setup.h"

#include "core/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    MAX_LINE = 2048,
    MAX_OBJECTIVES = 16
};

/* Each test is a process of its own, so nothing here is freed. */
static caputo_arena arena;

static bool set_own(caputo_train_settings *settings, const char *name, const char *value) {
    const struct {
        const char *name;
        const char **text;
        int *count;
    } fields[] = {{"model", &settings->model, NULL},
                  {"head", &settings->head, NULL},
                  {"augment", &settings->augment, NULL},
                  {"loss", &settings->loss, NULL},
                  {"weights", &settings->weights, NULL},
                  {"caputo", &settings->caputo_mode, NULL},
                  {"epochs", NULL, &settings->epochs},
                  {"batch", NULL, &settings->batch},
                  {"threads", NULL, &settings->threads},
                  {"correction-batch", NULL, &settings->correction_batch}};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(fields); i++) {
        if (strcmp(name, fields[i].name) != 0) {
            continue;
        }
        if (fields[i].text) {
            *fields[i].text = value;
        } else {
            *fields[i].count = (int)strtol(value, NULL, 10);
        }
        return true;
    }
    return false;
}

caputo_train_settings test_settings(const char *format, ...) {
    char *line = CAPUTO_NEW(&arena, char, MAX_LINE);
    const char **objectives = CAPUTO_NEW(&arena, const char *, MAX_OBJECTIVES + 1);
    caputo_method **method = CAPUTO_NEW(&arena, caputo_method *, 1);
    ASSERT_OK(caputo_arena_check(&arena, "the settings", &test_error));
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, MAX_LINE, format, arguments);
    va_end(arguments);

    ASSERT_OK(caputo_method_create(NULL, method, &test_error));
    caputo_train_settings settings = CAPUTO_TRAIN_DEFAULTS;
    settings.objectives = objectives;
    settings.method = *method;
    settings.device = "cpu";
    settings.threads = 1;
    char *rest = NULL;
    for (char *value = strtok_r(line, " ", &rest); value; value = strtok_r(NULL, " ", &rest)) {
        const char *name = strsep(&value, "=");
        ck_assert_msg(value, "%s has no value", name);
        if (strcmp(name, "objective") == 0) {
            ck_assert(objectives < settings.objectives + MAX_OBJECTIVES);
            *objectives++ = value;
        } else if (strcmp(name, "seed") == 0) {
            settings.seed = strtoull(value, NULL, 10);
        } else if (strcmp(name, "label-smoothing") == 0) {
            settings.label_smoothing = strtod(value, NULL);
        } else if (strcmp(name, "weight-noise") == 0) {
            settings.weight_noise = strtod(value, NULL);
        } else if (!set_own(&settings, name, value)) {
            ASSERT_OK(caputo_method_set(*method, name, value, &test_error));
        }
    }
    return settings;
}

caputo_trainer *test_trainer(caputo_train_settings settings, const caputo_train_data *data) {
    caputo_trainer *trainer = NULL;
    ASSERT_OK(caputo_trainer_create(&settings, data, &trainer, &test_error));
    return trainer;
}

static int count_down(void *context, const caputo_train_step *step) {
    (void)step;
    int *left = context;
    return --*left == 0;
}

caputo_outcome test_run_for(caputo_trainer *trainer, int steps) {
    caputo_outcome outcome = CAPUTO_RUNNING;
    ASSERT_OK(caputo_trainer_run(trainer, count_down, &steps, &outcome, &test_error));
    return outcome;
}

caputo_outcome test_run_to_end(caputo_trainer *trainer) {
    caputo_outcome outcome = CAPUTO_RUNNING;
    ASSERT_OK(caputo_trainer_run(trainer, NULL, NULL, &outcome, &test_error));
    return outcome;
}

const caputo_weights *test_weights(caputo_trainer *trainer) {
    ASSERT_OK(caputo_session_download(&trainer->session, &test_error));
    return &trainer->session.weights;
}

bool test_same_weights(caputo_trainer *first, caputo_trainer *second) {
    const caputo_weights *a = test_weights(first);
    const caputo_weights *b = test_weights(second);
    const caputo_architecture *architecture = &a->architecture;
    ck_assert(caputo_architecture_equal(architecture, &b->architecture));
    ck_assert(caputo_weights_are_finite(a));
    return memcmp(a->parameters, b->parameters, architecture->parameter_count * sizeof(float)) ==
               0 &&
           memcmp(a->running, b->running, architecture->running_count * sizeof(float)) == 0;
}
