#include "descent/defaults.h"

static const caputo_defaults defaults[] = {
    [CAPUTO_JOB_SOLVE] =
        {
            .stage_count = 4,
            .stages = {{0.5, 0.1, 0.025}, {0.7, 0.01, 0.025}, {0.9, 0, 0.05}, {1, 0, 0.9}},
            .nodes = 16,
            .step = "armijo",
            .optimizer = CAPUTO_SGD,
            .rates = {[CAPUTO_SGD] = 0.1,
                      [CAPUTO_MOMENTUM] = 0.01,
                      [CAPUTO_ADAM] = 0.01,
                      [CAPUTO_NESTEROV] = 0.01,
                      [CAPUTO_ADAMW] = 0.01},
            .search_rate = 1,
            .momentum = 0.9,
            .tolerance = 1e-4,
            .trials = 60,
            .patience = 1,
        },
    [CAPUTO_JOB_TRAIN] =
        {
            .stage_count = 3,
            .stages = {{0.5, 0.02, 0.25}, {0.7, 0.002, 0.25}, {0.9, 0, 0.5}},
            .nodes = 3,
            .step = "cosine",
            .optimizer = CAPUTO_MOMENTUM,
            .rates = {[CAPUTO_SGD] = 0.1,
                      [CAPUTO_MOMENTUM] = 0.15,
                      [CAPUTO_ADAM] = 1e-3,
                      [CAPUTO_NESTEROV] = 0.15,
                      [CAPUTO_ADAMW] = 1e-3},
            .search_rate = 1,
            .momentum = 0.9,
            .tolerance = 0,
            .trials = 16,
            .patience = 20,
        },
};

const caputo_defaults *caputo_job_defaults(caputo_job job) {
    return &defaults[job];
}
