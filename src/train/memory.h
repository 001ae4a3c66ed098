#ifndef CAPUTO_TRAIN_MEMORY_H
#define CAPUTO_TRAIN_MEMORY_H

/* The bytes that this process can still touch: the least that the machine, with its swap, and each
 * control group around the process have left. Infinite if none of them says. `root` comes before
 * /proc and /sys, and is "" except in tests. */
double caputo_memory_left(const char *root);

#endif
