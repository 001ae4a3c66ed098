#ifndef CAPUTO_REPORT_SVG_H
#define CAPUTO_REPORT_SVG_H

#include "report/plot.h"

#include <stdio.h>

/* One <svg> element, which is also a valid file by itself. */
void caputo_plot_write(const caputo_plot *plot, FILE *stream);

#endif
