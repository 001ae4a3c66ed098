/* The checked steps of a pass over a network's samples. Each leaves its results for the next. */
#ifndef CAPUTO_SELFTEST_PASSES_H
#define CAPUTO_SELFTEST_PASSES_H

#include "selftest/network.h"

/* With the statistics as they stand. */
void caputo_check_forward(caputo_fixture *fixture, const caputo_block *block, int samples);
/* With running statistics, and then with the batch's own. */
void caputo_check_batch_norm(caputo_fixture *fixture, const caputo_block *block, int samples);

/* A sum, a scale or a pooling block, in both directions. */
void caputo_check_unfused(caputo_fixture *fixture, const caputo_test_network *network,
                          const caputo_block *block, int samples);

void caputo_check_softmax(caputo_fixture *fixture, const caputo_head *head, int samples,
                          bool scores);
/* A backward group's losses, and each kind of cotangent. */
void caputo_check_objectives(caputo_fixture *fixture, const caputo_test_network *network,
                             const caputo_backward_group *group);

/* Each way of asking for a block's gradients. */
void caputo_check_backward(caputo_fixture *fixture, const caputo_test_network *network,
                           const caputo_block *block, const caputo_backward_group *group);

#endif
