#include "kernels/device.h"

#include "core/file.h"
#include "core/text.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char module_name[] = "libcaputo_cuda.so";

static bool module_beside(const char *file, const char *name, char path[PATH_MAX]) {
    char folder[PATH_MAX];
    if (!file || !strchr(file, '/') || !realpath(file, folder)) {
        return false;
    }
    *strrchr(folder, '/') = '\0';
    return caputo_join_path(path, folder, name, NULL) == CAPUTO_OK && access(path, R_OK) == 0;
}

static const char *find_module(char path[PATH_MAX]) {
    const char *chosen = getenv("CAPUTO_CUDA_MODULE");
    if (chosen && *chosen) {
        return chosen;
    }
    Dl_info library;
    if ((dladdr(module_name, &library) && module_beside(library.dli_fname, module_name, path)) ||
        module_beside("/proc/self/exe", module_name, path) ||
        module_beside("/proc/self/exe", CAPUTO_INSTALLED_MODULE, path)) {
        return path;
    }
    return NULL;
}

caputo_status caputo_cuda_backend(const caputo_backend **backend, caputo_error *error) {
    char buffer[PATH_MAX];
    const char *path = find_module(buffer);
    if (!path) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE,
                           "%s was not built; install the CUDA toolkit and build again",
                           module_name);
    }
    /* Never closed: the CUDA runtime cannot be unloaded safely. */
    void *module = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    void *symbol = module ? dlsym(module, CAPUTO_BACKEND_ENTRY) : NULL;
    if (!symbol) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE,
                           "cannot load the CUDA module: %s; put the CUDA libraries on "
                           "LD_LIBRARY_PATH, or use --device cpu",
                           dlerror());
    }
    caputo_backend_entry *entry = NULL;
    memcpy(&entry, &symbol, sizeof symbol);
    *backend = entry();
    if ((*backend)->version != CAPUTO_BACKEND_VERSION) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE,
                           "%s belongs to another version of caputo; build it again", path);
    }
    return CAPUTO_OK;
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
        CAPUTO_TRY(caputo_parse_integer("--device cuda:N", choice, 0, 1023, &index, error));
        chosen.index = (int)index;
        kind = CUDA;
    } else if (choice) {
        CAPUTO_TRY(caputo_parse_name("--device", choice, CAPUTO_NAMES(names), &kind, error));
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
