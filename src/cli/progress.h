/* A bar with the rate and the time left. Only a terminal gets it, so a long command also gives a
 * cli_note at each milestone, such as an epoch. Use it from one thread at a time. */
#ifndef CAPUTO_CLI_PROGRESS_H
#define CAPUTO_CLI_PROGRESS_H

typedef struct cli_progress {
    const char *unit; /* what is counted, such as "steps" or "MB" */
    double total;     /* 0 if unknown; may be changed on the way */
    double first;     /* what was done before the start, as in a resumed run */
    double started, drawn;
} cli_progress;

cli_progress cli_progress_start(const char *unit, double done, double total);
/* Cheap enough for every step: it redraws ten times a second. `label` may be NULL. */
void cli_progress_update(cli_progress *progress, double done, const char *label);
/* Erases the bar. Any other output does so too, until the next update. */
void cli_progress_end(void);

#endif
