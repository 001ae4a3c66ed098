#include "cli/launch.h"

#include "cli/output.h"

static caputo_world *world;

caputo_status cli_launch_start(caputo_error *error) {
    const caputo_status status = caputo_world_join(&world, error);
    cli_set_silent(caputo_world_rank(world) != 0);
    return status;
}

const caputo_world *cli_world(void) {
    return world;
}

bool cli_launch_settle(caputo_status status) {
    const caputo_world_ending ending = caputo_world_settle(world, status);
    cli_set_silent(!ending.speaks);
    return ending.orderly;
}

void cli_launch_finish(int exit_status) {
    caputo_world_leave(world, exit_status);
    world = NULL;
}
