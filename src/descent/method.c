#include "descent/method.h"

#include <string.h>

static const caputo_published_method methods[] = {
    {"moaocfgd", "caputo", .direction = "min-norm"},
    {"cfgd", "caputo", "mean", .single_stage = true},
    {"at-cfgd", "caputo", "mean", .single_stage = true, .lags = true, .gamma = -0.2},
    {"fogm-memory", "memory", .direction = "mean"},
    {"fogm-truncated", "truncated", .direction = "mean"},
    {"gd", "plain", .direction = "mean"},
    {"mgda", "plain", .direction = "min-norm"},
    {"pcgrad", "plain", .direction = "pcgrad"},
    {"cagrad", "plain", .direction = "cagrad"},
    {"upgrad", "plain", .direction = "upgrad"},
    {"proximal", "plain", .direction = "proximal"},
    {"caci-pg", "plain", .direction = "caci"},
    {"weighted", "plain", .direction = "weighted"},
    {"random", "plain", .direction = "random"},
    {"tchebycheff", "plain", .direction = "tchebycheff"},
    {"geometric", "plain", .direction = "geometric"},
    {"dwa", "plain", .direction = "dwa"},
    {"uncertainty", "plain", .direction = "uncertainty"},
    {"famo", "plain", .direction = "famo"},
    {"gradnorm", "plain", .direction = "gradnorm"},
    {"epo", "plain", .direction = "epo"},
    {"nash", "plain", .direction = "nash"},
    {"fairgrad", "plain", .direction = "fairgrad"},
    {"imtl", "plain", .direction = "imtl"},
    {"config", "plain", .direction = "config"},
    {"aligned", "plain", .direction = "aligned"},
    {"dualproj", "plain", .direction = "dualproj"},
    {"gradvac", "plain", .direction = "gradvac"},
    {"db", "plain", .direction = "db"},
    {"smoothed-min-norm", "plain", .direction = "smoothed-min-norm"},
};

caputo_names caputo_published_methods(void) {
    return CAPUTO_NAMES(methods);
}

caputo_names caputo_normalizations(void) {
    static const char *const names[] = {"none", "unit"};
    return CAPUTO_NAMES(names);
}

const char *caputo_method_name(size_t index) {
    return index < CAPUTO_COUNT_OF(methods) ? methods[index].name : NULL;
}

caputo_terminal caputo_copy_terminal(caputo_arena *arena, caputo_terminal terminal) {
    if (terminal.path) {
        terminal.path = caputo_arena_print(arena, "%s", terminal.path);
    }
    if (terminal.point) {
        double *point = CAPUTO_NEW(arena, double, terminal.point_size);
        terminal.point =
            point ? memcpy(point, terminal.point, terminal.point_size * sizeof *point) : NULL;
    }
    return terminal;
}
