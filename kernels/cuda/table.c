#include "kernels/cuda/gpu.h"

static const caputo_backend table = {
    .version = CAPUTO_BACKEND_VERSION,
#define CAPUTO_GPU_OPERATION(name) .name = caputo_gpu_##name,
#include "kernels/cuda/operations.inc"
#undef CAPUTO_GPU_OPERATION
};

enum {
#define CAPUTO_GPU_OPERATION(name) ENTRY_##name,
#include "kernels/cuda/operations.inc"
    ENTRIES
};
_Static_assert(sizeof table == offsetof(caputo_backend, describe_libraries) +
                                   ENTRIES * sizeof table.describe_libraries,
               "operations.inc must name every entry of caputo_backend");

const caputo_backend *caputo_backend_table(void) {
    return &table;
}
