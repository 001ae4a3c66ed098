/* The standard test problems that exist for any number of variables. */
#ifndef CAPUTO_PROBLEMS_STANDARD_H
#define CAPUTO_PROBLEMS_STANDARD_H

#include "problems/function.h"

caputo_function caputo_jos1(size_t n);
caputo_function caputo_fonseca_fleming(size_t n);
caputo_function caputo_fds(size_t n);
caputo_function caputo_zdt1(size_t n); /* on [0, 1]^n, for n of 2 or more */

#endif
