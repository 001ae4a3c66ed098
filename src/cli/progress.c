/* A bar with the rate and the time left, which only a terminal gets. */
#include "cli/output.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum {
    LONGEST_LINE = 160,
    SHORTEST_BAR = 8
};

static const char filled_bar[] = "==============================";

/* One short of the terminal's width, since a line that wraps cannot be redrawn. */
static int line_width(void) {
    struct winsize size;
    const bool known = ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
    const int width = known ? size.ws_col - 1 : 79;
    return width < LONGEST_LINE ? width : LONGEST_LINE;
}

static void format_duration(double seconds, char *text, size_t size) {
    if (!(seconds >= 0 && seconds < 1e7)) {
        snprintf(text, size, "?");
        return;
    }
    const int whole = (int)ceil(seconds);
    if (whole >= 3600) {
        snprintf(text, size, "%d:%02d:%02d", whole / 3600, whole / 60 % 60, whole % 60);
    } else {
        snprintf(text, size, "%d:%02d", whole / 60, whole % 60);
    }
}

void cli_show_progress(void *context, const caputo_progress *progress) {
    (void)context;
    if (!progress || !cli_is_interactive()) {
        cli_set_status_line("");
        return;
    }
    const double done = progress->done;
    const double rate = progress->rate;
    const int decimals = rate < 100;
    const bool bounded = progress->total > 0;
    const double fraction = bounded ? fmin(fmax(done / progress->total, 0), 1) : 0;
    char text[LONGEST_LINE + 1];
    const int width = line_width();
    const size_t size = (size_t)width + 1;
    if (bounded) {
        char left[32];
        format_duration(fmax(progress->total - done, 0) / rate, left, sizeof left);
        snprintf(text, size, "%3.0f%%  %.*f %s/s  %s left  %s", floor(100 * fraction), decimals,
                 rate, progress->unit, left, progress->label);
    } else {
        snprintf(text, size, "%.0f %s  %.*f %s/s  %s", done, progress->unit, decimals, rate,
                 progress->unit, progress->label);
    }

    /* The bar's length depends on the terminal alone, so that it does not jitter. */
    const int longest = (int)strlen(filled_bar);
    const int bar = width / 4 < longest ? width / 4 : longest;
    if (!bounded || bar < SHORTEST_BAR) {
        cli_set_status_line(text);
        return;
    }
    char line[2 * LONGEST_LINE];
    snprintf(line, sizeof line, "[%s%-*.*s%s] %.*s", cli_has_colour() ? "\033[36m" : "", bar,
             (int)(fraction * bar), filled_bar, cli_has_colour() ? "\033[0m" : "", width - bar - 3,
             text);
    cli_set_status_line(line);
}
