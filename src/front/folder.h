/* A front's folder, and the run folders in it. */
#ifndef CAPUTO_FRONT_FOLDER_H
#define CAPUTO_FRONT_FOLDER_H

#include "front/state.h"

#define CAPUTO_FRONT_TABLE "front.csv"
#define CAPUTO_POINT_NAME "point-%d"
#define CAPUTO_START_FILE "start.safetensors"

/* Whether "resume" on this folder means a front. */
bool caputo_holds_front(const char *folder);

/* Of a file in a point's folder, or with `file` NULL of the folder. */
caputo_status caputo_point_path(const caputo_front_job *front, int number, const char *file,
                                char path[PATH_MAX], caputo_error *error);
/* Whether the point has a checkpoint to go on from. */
bool caputo_point_has_begun(const caputo_front_job *front, int number);

/* On rank 0. Each takes the folder's lock. Claiming removes what an earlier front or run wrote
 * there, if "overwrite" allows it, and without "out" makes a temporary folder. */
caputo_status caputo_front_folder_claim(caputo_front_job *front, caputo_error *error);
caputo_status caputo_front_folder_reopen(caputo_front_job *front, caputo_error *error);
/* Removes a temporary folder. */
void caputo_front_folder_release(caputo_front_job *front);

#endif
