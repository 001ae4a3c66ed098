/* CRC-32s of arrays that are too large to store or to send. */
#ifndef CAPUTO_TRAIN_CHECKSUM_H
#define CAPUTO_TRAIN_CHECKSUM_H

#include <caputo/train.h>

/* Continues `sum`, which starts at 0. NULL adds nothing. */
uint32_t caputo_checksum(uint32_t sum, const void *bytes, size_t size);

/* Checkpoints and search logs store it, so it never changes for the same data. */
uint32_t caputo_data_checksum(const caputo_train_data *data);

#endif
