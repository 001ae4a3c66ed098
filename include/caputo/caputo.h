/* All of libcaputo's API. */
#ifndef CAPUTO_CAPUTO_H
#define CAPUTO_CAPUTO_H

#include <caputo/data.h>
#include <caputo/devices.h>
#include <caputo/direction.h>
#include <caputo/frame.h>
#include <caputo/front.h>
#include <caputo/method.h>
#include <caputo/predict.h>
#include <caputo/quadrature.h>
#include <caputo/ranks.h>
#include <caputo/report.h>
#include <caputo/reproduce.h>
#include <caputo/run.h>
#include <caputo/search.h>
#include <caputo/settings.h>
#include <caputo/solve.h>
#include <caputo/status.h>
#include <caputo/train.h>

#endif
