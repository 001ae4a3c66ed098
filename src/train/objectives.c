#include "train/objectives.h"

#include "core/text.h"
#include "data/schema.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

typedef struct parser {
    const char *text;
    int tasks;
    const int *classes;
    const caputo_schema *schema;
    caputo_arena *arena;
    caputo_objective_set *objectives;
} parser;

const char *caputo_label_name(const caputo_schema *schema, int task) {
    const char *name = schema ? schema->tasks[task].name : NULL;
    return name && *name ? name : NULL;
}

caputo_text_line caputo_task_title(const caputo_schema *schema, int task) {
    const char *label = caputo_label_name(schema, task);
    caputo_text_line title = {""};
    if (label) {
        caputo_say(&title, "'%.80s'", label);
    } else {
        caputo_say(&title, "task %d", task);
    }
    return title;
}

static caputo_status add(const parser *p, const char *name, caputo_objective objective,
                         caputo_error *error) {
    if (p->objectives->count == CAPUTO_MAX_OBJECTIVES) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the limit is %d objectives",
                           CAPUTO_MAX_OBJECTIVES);
    }
    objective.name = p->tasks > 1 && !objective.is_size
                         ? caputo_arena_print(p->arena, "task%d/%s", objective.task, name)
                         : caputo_arena_print(p->arena, "%s", name);
    objective.label = objective.is_size ? NULL : caputo_label_name(p->schema, objective.task);
    objective.title = objective.label && p->tasks > 1
                          ? caputo_arena_print(p->arena, "%s/%s", objective.label, name)
                          : objective.name;
    objective.of_number = !objective.is_size && p->classes[objective.task] == 0;
    p->objectives->list[p->objectives->count++] = objective;
    p->objectives->any_size |= objective.is_size;
    p->objectives->any_of_classes |= !objective.is_size && !objective.of_number;
    p->objectives->any_of_number |= objective.of_number;
    return caputo_arena_check(p->arena, "the objectives", error);
}

static caputo_status check_has_classes(const parser *p, int task, caputo_error *error) {
    if (p->classes[task] > 0) {
        return CAPUTO_OK;
    }
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s is a number, and has no classes%s",
                       caputo_task_title(p->schema, task).text,
                       caputo_label_name(p->schema, task)
                           ? "; if its values are classes, say so with `label` NAME:class"
                           : "");
}

static caputo_status new_members(const parser *p, bool **members, caputo_error *error) {
    *members = CAPUTO_NEW(p->arena, bool, CAPUTO_MAX_CLASSES);
    return caputo_arena_check(p->arena, "the objectives", error);
}

static caputo_status read_loss(const parser *p, const char *value, int task, caputo_error *error) {
    (void)value;
    return add(p, p->text, (caputo_objective){.task = task}, error);
}

static caputo_status read_classes(const parser *p, const char *value, int task,
                                  caputo_error *error) {
    bool *members = NULL;
    CAPUTO_TRY(check_has_classes(p, task, error));
    CAPUTO_TRY(new_members(p, &members, error));
    do {
        int64_t first = -1;
        bool read = caputo_scan_integer(&value, &first);
        int64_t last = first;
        read = read && (!caputo_scan_word(&value, "-") || caputo_scan_integer(&value, &last));
        if (!read || (*value && *value != ',') || first < 0 || last < first) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "expected classes and rising ranges, as in classes:0-4,7");
        }
        if (last >= p->classes[task]) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "the data's classes are 0 to %d",
                               p->classes[task] - 1);
        }
        memset(members + first, true, (size_t)(last - first + 1));
    } while (caputo_scan_word(&value, ","));
    return add(p, p->text, (caputo_objective){.task = task, .members = members}, error);
}

static caputo_status read_per_class(const parser *p, const char *value, int task,
                                    caputo_error *error) {
    (void)value;
    CAPUTO_TRY(check_has_classes(p, task, error));
    for (int c = 0; c < p->classes[task]; c++) {
        bool *members = NULL;
        CAPUTO_TRY(new_members(p, &members, error));
        members[c] = true;
        char name[32];
        snprintf(name, sizeof name, "classes:%d", c);
        CAPUTO_TRY(add(p, name, (caputo_objective){.task = task, .members = members}, error));
    }
    return CAPUTO_OK;
}

static caputo_status read_amount(const char *what, const char *value, double *amount,
                                 caputo_error *error) {
    CAPUTO_TRY(caputo_parse_real(what, value, amount, error));
    if (*amount < 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s cannot be negative", what);
    }
    return CAPUTO_OK;
}

static caputo_status read_robust(const parser *p, const char *value, int task,
                                 caputo_error *error) {
    caputo_objective objective = {.task = task, .pass = p->objectives->pass_count++};
    CAPUTO_TRY(read_amount("EPS", value, &objective.epsilon, error));
    return add(p, p->text, objective, error);
}

static caputo_status read_size(const parser *p, const char *value, int task, caputo_error *error) {
    caputo_objective objective = {.is_size = true,
                                  .size_kind = p->text[1] == '1' ? CAPUTO_SIZE_L1 : CAPUTO_SIZE_L2};
    objective.ceiling = INFINITY;
    if (strchr(p->text, ':')) {
        CAPUTO_TRY(read_amount("CEILING", value, &objective.ceiling, error));
    }
    return task == 0 ? add(p, p->text, objective, error) : CAPUTO_OK;
}

static const struct kind {
    const char *name;
    const char *example; /* of what follows the colon; NULL if nothing does */
    caputo_status (*read)(const parser *p, const char *value, int task, caputo_error *error);
} kinds[] = {
    {"loss", NULL, read_loss},
    {"classes", "0-4", read_classes},
    {"per-class", NULL, read_per_class},
    {"robust", "0.1", read_robust},
    {"l2", "200", read_size},
    {"l1", "3000", read_size},
};

static caputo_status read_objective(const parser *p, caputo_error *error) {
    char name[32];
    const char *colon = strchr(p->text, ':');
    snprintf(name, sizeof name, "%.*s", (int)strcspn(p->text, ":"), p->text);
    size_t index = 0;
    CAPUTO_TRY(caputo_parse_name("kind", name, CAPUTO_NAMES(kinds), &index, error));
    const struct kind *kind = &kinds[index];
    if (colon ? !kind->example : kind->example && kind->read != read_size) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "write it as %s%s%s", kind->name,
                           kind->example ? ":" : "", kind->example ? kind->example : "");
    }
    for (int task = 0; task < p->tasks; task++) {
        CAPUTO_TRY(kind->read(p, colon ? colon + 1 : "", task, error));
    }
    return CAPUTO_OK;
}

caputo_status caputo_objectives_parse(const char *const *texts, const caputo_train_data *data,
                                      caputo_arena *arena, caputo_objective_set *objectives,
                                      caputo_error *error) {
    static const char *const by_default[] = {"loss", NULL};
    *objectives = (caputo_objective_set){.pass_count = 1};
    for (texts = texts && *texts ? texts : by_default; *texts; texts++) {
        const parser p = {*texts, data->tasks, data->classes, data->schema, arena, objectives};
        const caputo_status status = read_objective(&p, error);
        if (status != CAPUTO_OK) {
            caputo_error_prefix(error, "`objective` '%.80s'", *texts);
            return status;
        }
    }
    return CAPUTO_OK;
}

static caputo_status limit_size(caputo_objective *objective, double ceiling, caputo_error *error) {
    if (isfinite(objective->ceiling) && isfinite(ceiling) && ceiling != objective->ceiling) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`ceiling`: %.80s has one already; write %.2s alone before `ceiling` %g",
                           objective->name, objective->name, ceiling);
    }
    objective->ceiling = fmin(objective->ceiling, ceiling);
    if (isinf(objective->ceiling)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`objective` '%s': a size is least where all weights are 0, so it needs "
                           "a ceiling; write it as %s:200, or follow it with `ceiling` 200",
                           objective->name, objective->name);
    }
    return CAPUTO_OK;
}

caputo_status caputo_objectives_limit(caputo_objective_set *objectives, const double *ceilings,
                                      caputo_error *error) {
    bool any_free = false;
    for (int j = 0; j < objectives->count; j++) {
        caputo_objective *objective = &objectives->list[j];
        if (objective->is_size ? ceilings[j] < 0 : ceilings[j] <= 0) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "`ceiling`: %.80s never comes down to %g; give a number above 0",
                               objective->name, ceilings[j]);
        }
        CAPUTO_TRY(objective->is_size ? limit_size(objective, ceilings[j], error) : CAPUTO_OK);
        any_free |= !objective->is_size && isinf(ceilings[j]);
    }
    return any_free ? CAPUTO_OK
                    : CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                                  "`ceiling`: every loss has one, and sizes alone train nothing; "
                                  "leave one loss without");
}

static bool join_classes(const caputo_objective_set *objectives, int j, int classes,
                         int *objective_of) {
    const caputo_objective *objective = &objectives->list[j];
    bool joins = objective->task == 0 && objective->members;
    for (int c = 0; joins && c < classes; c++) {
        joins = !objective->members[c] || objective_of[c] == objectives->count;
    }
    for (int c = 0; joins && c < classes; c++) {
        objective_of[c] = objective->members[c] ? j : objective_of[c];
    }
    return joins;
}

caputo_status caputo_objectives_plan(caputo_objective_set *objectives,
                                     const caputo_architecture *architecture, caputo_arena *arena,
                                     caputo_error *error) {
    const int classes = caputo_architecture_classes(architecture, 0);
    int *objective_of = CAPUTO_NEW(arena, int, (size_t)classes);
    CAPUTO_TRY(caputo_arena_check(arena, "the objectives", error));
    for (int c = 0; c < classes; c++) {
        objective_of[c] = objectives->count;
    }
    int shared = -1;
    for (int pass = 0; pass < objectives->pass_count; pass++) {
        for (int j = 0; j < objectives->count; j++) {
            caputo_objective *objective = &objectives->list[j];
            if (objective->is_size || objective->pass != pass) {
                continue;
            }
            const bool grouped = architecture->running_count == 0 &&
                                 join_classes(objectives, j, classes, objective_of);
            objective->group = grouped && shared >= 0 ? shared : objectives->group_count++;
            objectives->groups[objective->group] =
                (caputo_backward_group_plan){objective->task, pass, grouped ? -1 : j};
            shared = grouped ? objective->group : shared;
        }
    }
    objectives->objective_of = shared >= 0 ? objective_of : NULL;
    return CAPUTO_OK;
}
