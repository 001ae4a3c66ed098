/* All of libcaputo's API. */
#ifndef CAPUTO_CAPUTO_H
#define CAPUTO_CAPUTO_H

#include <caputo/direction.h>
#include <caputo/front.h>
#include <caputo/method.h>
#include <caputo/ranks.h>
#include <caputo/report.h>
#include <caputo/solve.h>
#include <caputo/status.h>
#include <caputo/train.h>

#endif
