#include "cli/json.h"
#include "cli/output.h"
#include "cli/parse.h"
#include "kernels/device.h"
#include "train/ranks.h"

#include <archive.h>
#include <curl/curl.h>
#include <zlib.h>

static void show(json_t *section, const char *name, const char *text) {
    cli_print("  %-12s%s\n", name, text);
    cli_json_set_text(section, name, text);
}

static void show_backend(json_t *section, const char *name, const caputo_backend *backend) {
    char libraries[256] = "";
    backend->describe_libraries(libraries, sizeof libraries);
    show(section, name, libraries);
}

static void show_backends(json_t *section) {
    cli_print("Backends:\n");
    show_backend(section, "cpu", caputo_cpu_backend());
    const caputo_backend *cuda = NULL;
    caputo_error reason = {0};
    if (caputo_cuda_backend(&cuda, &reason) == CAPUTO_OK) {
        show_backend(section, "cuda", cuda);
    } else {
        cli_print("  %-12snot available: %s\n", "cuda", reason.message);
        cli_json_set_text(section, "cuda", NULL);
    }
}

void cli_show_version(const cli_call *call) {
    cli_print("caputo %s\n", caputo_version());
    cli_json_set_text(call->json, "version", caputo_version());
    show_backends(cli_json_add_object(call->json, "backends"));

    const char *archive = archive_version_string();
    caputo_scan_word(&archive, "libarchive ");
    json_t *libraries = cli_json_add_object(call->json, "libraries");
    cli_print("Libraries:\n");
    show(libraries, "Jansson", jansson_version_str());
    show(libraries, "libarchive", archive);
    show(libraries, "libcurl", curl_version_info(CURLVERSION_NOW)->version);
    show(libraries, "zlib", zlibVersion());
    char mpi[256];
    caputo_mpi_version(mpi, sizeof mpi);
    show(libraries, "MPI", *mpi ? mpi : "not built in");
}
