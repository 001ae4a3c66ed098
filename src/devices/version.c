#include "kernels/device.h"
#include "report/report.h"

#include <caputo/devices.h>
#include <caputo/ranks.h>

#include <archive.h>
#include <curl/curl.h>
#include <zlib.h>

static void show(caputo_report *report, json_t *section, const char *name, const char *text) {
    caputo_report_print(report, "  %-12s%s\n", name, text);
    caputo_json_set_text(section, name, text);
}

static void show_backend(caputo_report *report, json_t *section, const char *name,
                         const caputo_backend *backend) {
    char libraries[256] = "";
    backend->describe_libraries(libraries, sizeof libraries);
    show(report, section, name, libraries);
}

static void show_backends(caputo_report *report, json_t *section) {
    caputo_report_print(report, "Backends:\n");
    show_backend(report, section, "cpu", caputo_cpu_backend());
    const caputo_backend *cuda = NULL;
    caputo_error reason = {0};
    if (caputo_cuda_backend(&cuda, &reason) == CAPUTO_OK) {
        show_backend(report, section, "cuda", cuda);
    } else {
        caputo_report_print(report, "  %-12snot available: %s\n", "cuda", reason.message);
        caputo_json_set_text(section, "cuda", NULL);
    }
}

caputo_status caputo_describe_version(caputo_report *report, caputo_error *error) {
    CAPUTO_TRY(caputo_report_begin(report, error));
    caputo_report_print(report, "caputo %s\n", caputo_version());
    caputo_json_set_text(report->json, "version", caputo_version());
    show_backends(report, caputo_json_add_object(report->json, "backends"));

    const char *archive = archive_version_string();
    caputo_scan_word(&archive, "libarchive ");
    json_t *libraries = caputo_json_add_object(report->json, "libraries");
    caputo_report_print(report, "Libraries:\n");
    show(report, libraries, "Jansson", jansson_version_str());
    show(report, libraries, "libarchive", archive);
    show(report, libraries, "libcurl", curl_version_info(CURLVERSION_NOW)->version);
    show(report, libraries, "zlib", zlibVersion());
    char mpi[256];
    caputo_mpi_version(mpi, sizeof mpi);
    show(report, libraries, "MPI", *mpi ? mpi : "not built in");
    return CAPUTO_OK;
}
