#include "kernels/device.h"

#include "core/module.h"
#include "core/text.h"

#include <dlfcn.h>
#include <stdlib.h>

caputo_status caputo_cuda_backend(const caputo_backend **backend, caputo_error *error) {
    static const caputo_module module = {
        .file = "libcaputo_cuda.so",
        .variable = "CAPUTO_CUDA_MODULE",
        .entry = CAPUTO_BACKEND_ENTRY,
        .if_missing = "install the CUDA toolkit and build again",
        .if_unloadable = "put the CUDA libraries on LD_LIBRARY_PATH, or use the CPU"};
    caputo_module_entry *entry = NULL;
    CAPUTO_TRY(caputo_module_load(&module, &entry, error));
    *backend = ((caputo_backend_entry *)entry)();
    return caputo_module_check_version(&module, (*backend)->version, CAPUTO_BACKEND_VERSION, error);
}

static caputo_status open_cuda(const caputo_device_options *options, caputo_device **device,
                               caputo_error *error) {
    const caputo_backend *backend = NULL;
    CAPUTO_TRY(caputo_cuda_backend(&backend, error));
    return backend->open(options, device, error);
}

/* Loading the CUDA libraries takes most of a second, so look for the driver first. */
static caputo_status find_gpu(const caputo_backend **backend, caputo_error *error) {
    if (!getenv("CAPUTO_CUDA_MODULE") && !dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE, "no NVIDIA driver is installed");
    }
    int count = 0;
    CAPUTO_TRY(caputo_cuda_backend(backend, error));
    return (*backend)->count_devices(&count, error);
}

/* Ranks must all take the same backend, or their collectives would never meet. */
static caputo_status open_any(const caputo_device_options *options, caputo_device **device,
                              caputo_error *fallback, caputo_error *error) {
    const caputo_backend *gpu = NULL;
    const bool has_gpu = find_gpu(&gpu, fallback) == CAPUTO_OK;
    double without_gpu = has_gpu ? 0 : 1;
    if (options->group) {
        CAPUTO_TRY(options->group->sum(options->group, &without_gpu, 1, error));
    }
    if (has_gpu && without_gpu > 0) {
        caputo_error_set(fallback, CAPUTO_ERROR_DEVICE, "%.0f of the ranks have no GPU",
                         without_gpu);
    } else if (has_gpu && options->group) {
        return gpu->open(options, device, error);
    } else if (has_gpu && gpu->open(options, device, fallback) == CAPUTO_OK) {
        return CAPUTO_OK;
    }
    return caputo_cpu_backend()->open(options, device, error);
}

caputo_status caputo_device_open(const char *choice, const caputo_device_options *options,
                                 caputo_device **device, caputo_error *fallback,
                                 caputo_error *error) {
    enum {
        AUTO,
        CPU,
        CUDA
    };
    static const char *const names[] = {[AUTO] = "auto", [CPU] = "cpu", [CUDA] = "cuda"};
    *device = NULL;
    caputo_error_set(fallback, CAPUTO_OK, "%s", "");
    caputo_device_options chosen = *options;
    chosen.index = -1;
    size_t kind = AUTO;
    if (choice && caputo_scan_word(&choice, "cuda:")) {
        int64_t index = 0;
        CAPUTO_TRY(caputo_parse_integer("`device` cuda:N", choice, 0, 1023, &index, error));
        chosen.index = (int)index;
        kind = CUDA;
    } else if (choice) {
        CAPUTO_TRY(caputo_parse_name("`device`", choice, CAPUTO_NAMES(names), &kind, error));
    }
    if (kind == AUTO) {
        return open_any(&chosen, device, fallback, error);
    }
    return kind == CUDA ? open_cuda(&chosen, device, error)
                        : caputo_cpu_backend()->open(&chosen, device, error);
}

void caputo_device_close(caputo_device *device) {
    if (device) {
        device->backend->close(device);
    }
}
