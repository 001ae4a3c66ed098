/* Setting a front up, afresh or in its folder; and `train`, which is a front or a single run. */
#include "front/checkpoint.h"
#include "front/folder.h"
#include "front/point.h"
#include "front/recipes.h"
#include "front/results.h"
#include "front/rounds.h"
#include "run/defaults.h"
#include "settings/stored.h"
#include "train/agreement.h"

#include <stdlib.h>
#include <string.h>

static caputo_status agree_on_course(const caputo_front_job *front, const caputo_settings *given,
                                     caputo_error *error) {
    if (!front->group) {
        return CAPUTO_OK;
    }
    json_t *course =
        json_pack("{s:s?, s:s?, s:s?}", "out", front->is_temporary ? NULL : "given", "resume",
                  front->resumed ? "given" : NULL, "front", caputo_settings_text(given, "front"));
    const caputo_status status = caputo_agree_on_settings(front->group, course, error);
    json_decref(course);
    return status;
}

/* Each rank reads its points' parents there, and writes the points. */
static caputo_status check_folder_is_shared(const caputo_front_job *front, caputo_error *error) {
    if (caputo_holds_front(front->folder.path)) {
        return CAPUTO_OK;
    }
    return caputo_front_leads(front)
               ? CAPUTO_FAIL(error, CAPUTO_ERROR_IO,
                             "`resume`: %s holds no front; give a folder that was the `out` of one",
                             front->folder.path)
               : CAPUTO_FAIL(error, CAPUTO_ERROR_IO,
                             "cannot see the front in %s; give `out` a folder that all ranks share",
                             front->folder.path);
}

static caputo_status reopen(caputo_front_job *front, caputo_error *error) {
    CAPUTO_TRY(check_folder_is_shared(front, error));
    return caputo_front_leads(front) ? caputo_front_folder_reopen(front, error) : CAPUTO_OK;
}

static caputo_status read_job(caputo_front_job *front, const caputo_settings *given,
                              const caputo_train_data *arrays, caputo_error *error) {
    if (front->resumed) {
        CAPUTO_TRY(caputo_front_checkpoint_read(front->folder.path, &front->settings, &front->plan,
                                                error));
        const int64_t epochs = caputo_settings_integer(front->settings, "epochs");
        if (caputo_settings_has(given, "epochs") &&
            caputo_settings_integer(given, "epochs") != epochs) {
            return CAPUTO_FAIL(
                error, CAPUTO_ERROR_ARGUMENT,
                "`epochs`: a front's points grow from its first, so it keeps its %lld; "
                "leave it out, or start a new front with `weights` %s/point-0",
                (long long)epochs, front->folder.path);
        }
        CAPUTO_TRY(caputo_settings_resume(front->settings, given, error));
        front->resumed_points = caputo_plan_ended(&front->plan);
    } else if (caputo_settings_has(given, "front")) {
        CAPUTO_TRY(caputo_settings_copy(given, &front->settings, error));
    } else {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`front` is needed: the number of networks");
    }
    if (arrays) {
        caputo_settings_unset(front->settings, "data");
    }
    return caputo_job_read(&front->job, front->settings,
                           caputo_settings_text(front->settings, "weights"), arrays, front->report,
                           error);
}

static caputo_status write_opening(caputo_front_job *front, caputo_error *error) {
    if (!front->resumed) {
        CAPUTO_TRY(caputo_front_folder_claim(front, error));
        CAPUTO_TRY(caputo_front_checkpoint_write(front->folder.path, front->settings, &front->plan,
                                                 error));
    }
    if (front->is_temporary) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(
        caputo_settings_save(front->settings, CAPUTO_WITH_DEFAULTS, front->folder.recipe, error));
    return caputo_write_front_files(front, error);
}

static caputo_status share_folder(caputo_front_job *front, caputo_error *error) {
    if (front->is_temporary) {
        char *path = CAPUTO_NEW(&front->job.arena, char, PATH_MAX);
        CAPUTO_TRY(caputo_agree_on_status(
            front->group, caputo_arena_check(&front->job.arena, "the front", error), error));
        snprintf(path, PATH_MAX, "%s", front->folder.path ? front->folder.path : "");
        CAPUTO_TRY(front->group->broadcast(front->group, path, PATH_MAX, error));
        front->folder.path = path;
    }
    return caputo_agree_on_status(front->group, check_folder_is_shared(front, error), error);
}

static caputo_status run_front(caputo_front_job *front, const caputo_settings *given,
                               const caputo_train_data *arrays, caputo_error *error) {
    const caputo_group *group = front->group;
    const bool leads = caputo_front_leads(front);
    CAPUTO_TRY(agree_on_course(front, given, error));
    CAPUTO_TRY(caputo_agree_on_status(
        group, caputo_folder_name(&front->folder, given, &front->job.arena, error), error));
    CAPUTO_TRY(front->resumed ? caputo_agree_on_status(group, reopen(front, error), error)
                              : CAPUTO_OK);
    CAPUTO_TRY(caputo_agree_on_status(group, read_job(front, given, arrays, error), error));
    if (!front->resumed) {
        CAPUTO_TRY(
            caputo_choose_defaults(&front->job, front->settings, group, front->report, error));
    }
    CAPUTO_TRY(caputo_agree_on_status(group, caputo_settle_centre(front, error), error));
    CAPUTO_TRY(caputo_inspect_centre(front, error));
    CAPUTO_TRY(
        caputo_agree_on_status(group, leads ? write_opening(front, error) : CAPUTO_OK, error));
    CAPUTO_TRY(group ? share_folder(front, error) : CAPUTO_OK);
    caputo_note_plan(front);
    CAPUTO_TRY(caputo_train_points(front, error));
    caputo_show_front(front);
    const bool writes = leads && caputo_report_wants_files(front->report);
    return caputo_agree_on_status(
        group, writes ? caputo_write_front_files(front, error) : CAPUTO_OK, error);
}

caputo_status caputo_train_front(const caputo_settings *settings, const caputo_train_data *arrays,
                                 const void *communicator, caputo_report *report,
                                 caputo_error *error) {
    CAPUTO_TRY(caputo_job_check("train", settings, report, error));
    caputo_error unread;
    error = error ? error : &unread; /* ranks and workers pass messages on */
    caputo_front_job *front = calloc(1, sizeof *front);
    if (!front) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_MEMORY, "not enough memory for a front");
    }
    caputo_ranks *ranks = NULL;
    caputo_status status =
        communicator ? caputo_ranks_create(communicator, &ranks, error) : CAPUTO_OK;
    front->report = report;
    front->communicator = communicator;
    front->ranks = ranks;
    front->group = ranks ? caputo_ranks_group(ranks) : NULL;
    front->resumed = caputo_settings_has(settings, "resume");
    front->is_temporary = !front->resumed && !caputo_settings_has(settings, "out");
    status = status == CAPUTO_OK ? run_front(front, settings, arrays, error) : status;

    caputo_front_folder_release(front);
    if (!front->is_stranded) {
        caputo_job_free(&front->job);
        caputo_ranks_destroy(ranks);
    }
    caputo_table_free(&front->description);
    caputo_settings_destroy(front->branch);
    caputo_settings_destroy(front->centre);
    caputo_settings_destroy(front->settings);
    free(front);
    return status;
}

/* If any rank sees one, so that all go the same way. */
static caputo_status means_front(const caputo_settings *settings, const void *communicator,
                                 int *votes, caputo_error *error) {
    const char *resume = caputo_settings_text(settings, "resume");
    const bool own = resume ? caputo_holds_front(resume) : caputo_settings_has(settings, "front");
    caputo_ranks *ranks = NULL;
    CAPUTO_TRY(communicator ? caputo_ranks_create(communicator, &ranks, error) : CAPUTO_OK);
    const caputo_status status =
        caputo_count_ranks(ranks ? caputo_ranks_group(ranks) : NULL, own, votes, error);
    caputo_ranks_destroy(ranks);
    return status;
}

caputo_status caputo_train(const caputo_settings *settings, const void *communicator,
                           caputo_report *report, caputo_error *error) {
    int is_front = 0;
    CAPUTO_TRY(means_front(settings, communicator, &is_front, error));
    if (is_front) {
        return caputo_train_front(settings, NULL, communicator, report, error);
    }
    caputo_run *run = NULL;
    CAPUTO_TRY(caputo_run_create(settings, NULL, communicator, report, &run, error));
    const caputo_status status = caputo_run_train(run, error);
    caputo_run_destroy(run);
    return status;
}
