#include "cli/json.h"
#include "cli/output.h"
#include "cli/parse.h"

#include <archive.h>
#include <curl/curl.h>
#include <zlib.h>

static void show(json_t *section, const char *name, const char *text) {
    cli_print("  %-12s%s\n", name, text);
    cli_json_set_text(section, name, text);
}

void cli_show_version(const cli_call *call) {
    cli_print("caputo %s\n", caputo_version());
    cli_json_set_text(call->json, "version", caputo_version());

    const char *archive = archive_version_string();
    caputo_scan_word(&archive, "libarchive ");
    json_t *libraries = cli_json_add_object(call->json, "libraries");
    cli_print("Libraries:\n");
    show(libraries, "Jansson", jansson_version_str());
    show(libraries, "libarchive", archive);
    show(libraries, "libcurl", curl_version_info(CURLVERSION_NOW)->version);
    show(libraries, "zlib", zlibVersion());
}
