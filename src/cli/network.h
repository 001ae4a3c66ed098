/* What train, eval and gradient share: the flags that describe a network and its data, and how its
 * scores are shown. */
#ifndef CAPUTO_CLI_NETWORK_H
#define CAPUTO_CLI_NETWORK_H

#include "cli/data.h"
#include "report/table.h"
#include "train/trainer.h"

/* For flag tables. */
#define CLI_MODEL_FLAG                                                                             \
    {                                                                                              \
        "--model", "MODEL",                                                                        \
            "mlp:128 (default), mlp:256-128, lenet, cnn, or layers such as "                       \
            "conv:32x3:same,bn,relu,pool:2,dense:64,tanh"                                          \
    }
#define CLI_HEAD_FLAG                                                                              \
    { "--head", "LAYERS", "layers that each task has to itself, before its output" }
#define CLI_LOSS_FLAG                                                                              \
    { "--loss", "NAME", "cross-entropy (default) or squared-error" }
#define CLI_OBJECTIVE_KINDS                                                                        \
    "loss (default), classes:0-4, per-class, robust:EPS, l2:CEILING or l1:CEILING"
#define CLI_WEIGHTS_FLAG                                                                           \
    { "--weights", "FILE", "start from this safetensors file or run folder" }
#define CLI_CAPUTO_FLAG                                                                            \
    {                                                                                              \
        "--caputo", "MODE",                                                                        \
            "exact, diagonal, or auto (default): exact for the heads and a last dense layer, "     \
            "diagonal for the rest"                                                                \
    }
#define CLI_CORRECTION_BATCH_FLAG                                                                  \
    {                                                                                              \
        "--correction-batch", "N",                                                                 \
            "samples behind the Caputo correction (default: the batch for exact, 32 for diagonal)" \
    }
#define CLI_TF32_FLAG                                                                              \
    { "--tf32", NULL, "let a GPU round the inputs of matrix products to TF32" }

#define CLI_MODEL_FILE "model.safetensors"

typedef struct cli_network {
    caputo_arena arena;
    caputo_dataset *dataset;
    caputo_method *method;
    caputo_train_data data;
    caputo_train_settings settings;
    const char *held_out; /* "test", or "validation" */
} cli_network;

/* Reads whichever of the flags the command has, and loads the data. `weights` is a file, a run
 * folder or NULL. A command without method flags only evaluates. Free it whatever happens. */
caputo_status cli_network_read(const cli_call *call, const char *weights, cli_network *network,
                               caputo_error *error);
void cli_network_free(cli_network *network);

/* Adds rows of two cells on the device, data, model, method and modes. */
void cli_network_describe(const cli_network *network, const caputo_trainer *trainer,
                          caputo_table *table);
/* Notes the same, and puts it in the JSON. */
caputo_status cli_network_introduce(cli_call *call, const cli_network *network,
                                    const caputo_trainer *trainer, caputo_error *error);

/* The closing table. `train` and `lambda` are by objective, or NULL. */
void cli_network_tabulate(const cli_network *network, const caputo_trainer *trainer,
                          const caputo_scores *scores, const double *train, const double *lambda,
                          caputo_table *table);
/* Prints it, and puts it in the JSON. */
caputo_status cli_network_show_scores(cli_call *call, const cli_network *network,
                                      const caputo_trainer *trainer, const caputo_scores *scores,
                                      const double *train, const double *lambda,
                                      caputo_error *error);

#endif
