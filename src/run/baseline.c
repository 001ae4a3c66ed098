#include "run/baseline.h"

#include "data/schema.h"

#include <math.h>

/* Standard errors. Luck alone leads by more once in twenty times. */
static const double CLEAR_LEAD = 1.645;

typedef struct census {
    size_t labelled;
    int commonest; /* of the classes */
    size_t commonest_count;
} census;

static census take_census(const caputo_trainer *trainer, caputo_data_split split, int task) {
    const caputo_samples *samples = &trainer->session.splits[split];
    uint32_t counts[CAPUTO_MAX_CLASSES] = {0};
    census found = {0};
    for (size_t s = 0; s < samples->count; s++) {
        const int32_t label = samples->labels[s * (size_t)trainer->data.tasks + (size_t)task];
        if (label == CAPUTO_NO_LABEL) {
            continue;
        }
        found.labelled++;
        if (trainer->data.classes[task] > 0 && ++counts[label] > found.commonest_count) {
            found.commonest = label;
            found.commonest_count = counts[label];
        }
    }
    return found;
}

void caputo_warn_of_unlabelled(const caputo_network_job *job, caputo_report *report) {
    const caputo_train_data *data = &job->trainer->data;
    for (int task = 0; task < data->tasks; task++) {
        if (take_census(job->trainer, CAPUTO_TRAINING_SET, task).labelled == 0) {
            caputo_report_warn(report, "no training sample has a label for %s, so it is not learnt",
                               caputo_task_title(data->schema, task).text);
        }
    }
}

static void judge_classes(const caputo_network_job *job, int task, census held_out, double accuracy,
                          caputo_report *report) {
    const caputo_schema *schema = job->trainer->data.schema;
    const double samples = (double)held_out.labelled;
    const double share = (double)held_out.commonest_count / samples;
    if (accuracy > share + CLEAR_LEAD * sqrt(share * (1 - share) / samples)) {
        return;
    }
    caputo_text_line answer = {""};
    if (schema && (size_t)held_out.commonest < schema->tasks[task].classes.count) {
        caputo_say(&answer, "'%.80s'", schema->tasks[task].classes.names[held_out.commonest]);
    } else {
        caputo_say(&answer, "%d", held_out.commonest);
    }
    caputo_report_warn(
        report,
        "for %s, an accuracy of %.2f%% is no better%s than always answering the most "
        "common class, %s, which gets %.2f%% of the %zu %s samples",
        caputo_task_title(schema, task).text, 100 * accuracy,
        accuracy > share ? ", beyond chance," : "", answer.text, 100 * share, held_out.labelled,
        job->data->held_out);
}

/* r2 is at most the squared correlation, whose standard error by luck is 1 / sqrt(samples). */
static void judge_number(const caputo_network_job *job, int task, size_t samples, double r2,
                         caputo_report *report) {
    if (r2 <= CLEAR_LEAD * CLEAR_LEAD / ((double)samples + CLEAR_LEAD * CLEAR_LEAD)) {
        caputo_report_warn(report,
                           "for %s, an r2 of %.3f is no better%s than always answering the mean of "
                           "the %zu %s samples, which gets 0",
                           caputo_task_title(job->trainer->data.schema, task).text, r2,
                           r2 > 0 ? ", beyond chance," : "", samples, job->data->held_out);
    }
}

void caputo_warn_of_baselines(const caputo_network_job *job, const caputo_scores *scores,
                              caputo_report *report) {
    const caputo_train_data *data = &job->trainer->data;
    for (int task = 0; data->test.count > 0 && task < data->tasks; task++) {
        const census held_out = take_census(job->trainer, CAPUTO_TEST_SET, task);
        if (held_out.labelled == 0) {
            caputo_report_warn(report, "no %s sample has a label for %s, so it has no score",
                               job->data->held_out, caputo_task_title(data->schema, task).text);
        } else if (data->classes[task] > 0) {
            judge_classes(job, task, held_out, scores->of_tasks[task], report);
        } else {
            judge_number(job, task, held_out.labelled, scores->of_tasks[task], report);
        }
    }
}
