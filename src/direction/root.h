/* The multiplier of a ball constraint is the root of a rising function that is close to linear. */
#ifndef CAPUTO_DIRECTION_ROOT_H
#define CAPUTO_DIRECTION_ROOT_H

typedef struct caputo_rising {
    double (*value)(void *self, double t); /* a relative error: 0 at the root, about 1 far off */
    void *self;
    double at_zero; /* below 0 */
    double guess, limit;
} caputo_rising;

/* The root in (0, limit], or the limit if there is none. The function's last call is at the result,
 * so whatever it left behind belongs to the root. */
double caputo_find_root(const caputo_rising *function);

#endif
