#include "cli/command.h"
#include "cli/json.h"
#include "cli/output.h"
#include "kernels/device.h"

#include <stdio.h>

/* `text` is the description of a usable device, and for any other the reason why it is not. */
static void show(json_t *devices, const char *name, bool usable, const char *text) {
    cli_print("%-8s%s%s\n", name, usable ? "" : "unusable: ", text);
    json_t *entry = cli_json_append_object(devices);
    cli_json_set_text(entry, "name", name);
    cli_json_set(entry, "usable", json_boolean(usable));
    cli_json_set_text(entry, "description", usable ? text : NULL);
    cli_json_set_text(entry, "reason", usable ? NULL : text);
}

/* Really opens the device, so that what is listed as usable is. */
static void try_device(const cli_call *call, json_t *devices, const char *name) {
    const caputo_device_options options = {.threads = call->threads};
    caputo_device *device = NULL;
    caputo_error reason = {0};
    const bool usable = caputo_device_open(name, &options, &device, NULL, &reason) == CAPUTO_OK;
    show(devices, name, usable, usable ? device->description : reason.message);
    caputo_device_close(device);
}

static caputo_status run(cli_call *call, caputo_error *error) {
    (void)error;
    json_t *devices = cli_json_add_list(call->json, "devices");
    try_device(call, devices, "cpu");
    const caputo_backend *cuda = NULL;
    caputo_error reason = {0};
    int count = 0;
    if (caputo_cuda_backend(&cuda, &reason) != CAPUTO_OK ||
        cuda->count_devices(&count, &reason) != CAPUTO_OK) {
        show(devices, "cuda", false, reason.message);
    }
    for (int index = 0; index < count; index++) {
        char name[24];
        snprintf(name, sizeof name, "cuda:%d", index);
        try_device(call, devices, name);
    }
    return CAPUTO_OK;
}

const cli_command cli_devices_command = {
    .name = "devices",
    .summary = "list the CPU and the GPUs, and why any cannot be used",
    .description = "Opens each device in turn. The names are the values that --device takes.",
    .examples = "caputo devices\n"
                "caputo devices --json\n",
    .run = run,
};
