/* What another release's MPI module looks like. */
#include "train/mpi/table.h"

const caputo_mpi *caputo_mpi_table(void) {
    static const caputo_mpi table = {.version = CAPUTO_MPI_VERSION + 1};
    return &table;
}
