/* Telling people how their rows were understood, and what in them is suspect. */
#ifndef CAPUTO_DATA_GUESSES_H
#define CAPUTO_DATA_GUESSES_H

#include "data/binding.h"
#include "data/splits.h"

/* Fills in dataset->guesses. Lack of memory is left in its arena. */
void caputo_list_guesses(const caputo_binding *binding, caputo_dataset *dataset);

/* Classes that cannot be learnt, and features that give a label away. */
void caputo_warn_of_labels(const caputo_dataset *dataset, const caputo_data_observer *observer);

#endif
