#include "data/download.h"

#include <curl/curl.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum {
    PATIENCE_SECONDS = 30
};

typedef struct transfer {
    CURL *curl;
    const char *name;
    const caputo_data_observer *observer;
    uint8_t *bytes;
    size_t size, capacity;
    const char *refusal;
} transfer;

static size_t receive(char *data, size_t one, size_t count, void *context) {
    (void)one;
    transfer *download = context;
    curl_off_t total = 0;
    curl_easy_getinfo(download->curl, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &total);
    const size_t size = download->size + count;
    if (size > CAPUTO_MAX_DOWNLOAD_BYTES || total > CAPUTO_MAX_DOWNLOAD_BYTES) {
        download->refusal = "it is larger than the limit of 256 MiB";
        return 0;
    }
    if (size >= download->capacity) {
        download->capacity = size + size / 2 + 1;
        uint8_t *grown = realloc(download->bytes, download->capacity);
        if (!grown) {
            download->refusal = "not enough memory";
            return 0;
        }
        download->bytes = grown;
    }
    memcpy(download->bytes + download->size, data, count);
    download->size = size;
    const caputo_data_observer *observer = download->observer;
    if (observer->download) {
        observer->download(observer->context, download->name, size,
                           total > 0 ? (uint64_t)total : 0);
    }
    return count;
}

static void configure(transfer *download, const char *url, char cause[CURL_ERROR_SIZE]) {
    CURL *curl = download->curl;
    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, cause);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, receive);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, download);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "caputo");
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_FAILONERROR, 1L);
    curl_easy_setopt(curl, CURLOPT_SSL_VERIFYPEER, 1L);
    curl_easy_setopt(curl, CURLOPT_SSL_VERIFYHOST, 2L);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, (long)PATIENCE_SECONDS);
    curl_easy_setopt(curl, CURLOPT_LOW_SPEED_TIME, (long)PATIENCE_SECONDS);
    curl_easy_setopt(curl, CURLOPT_LOW_SPEED_LIMIT, 1L);
    curl_easy_setopt(curl, CURLOPT_FOLLOWLOCATION, 1L);
    curl_easy_setopt(curl, CURLOPT_MAXREDIRS, 8L);
    /* A redirect may not leave TLS. */
    const bool is_plain = strncmp(url, "http://", strlen("http://")) == 0;
#if LIBCURL_VERSION_NUM >= 0x075500
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "https,http,file");
    curl_easy_setopt(curl, CURLOPT_REDIR_PROTOCOLS_STR, is_plain ? "https,http" : "https");
#else
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS,
                     (long)(CURLPROTO_HTTPS | CURLPROTO_HTTP | CURLPROTO_FILE));
    curl_easy_setopt(curl, CURLOPT_REDIR_PROTOCOLS,
                     (long)(CURLPROTO_HTTPS | (is_plain ? CURLPROTO_HTTP : 0)));
#endif
}

caputo_status caputo_download(const char *url, const char *name,
                              const caputo_data_observer *observer, uint8_t **bytes, size_t *size,
                              caputo_error *error) {
    transfer download = {.curl = curl_easy_init(), .name = name, .observer = observer};
    char cause[CURL_ERROR_SIZE] = "";
    CURLcode result = CURLE_FAILED_INIT;
    if (download.curl) {
        configure(&download, url, cause);
        result = curl_easy_perform(download.curl);
        curl_easy_cleanup(download.curl);
    }
    *bytes = download.bytes;
    *size = download.size;
    if (result == CURLE_OK && download.size == 0) {
        download.refusal = "the reply is empty";
    }
    if (download.refusal || result != CURLE_OK) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_IO, "%s: %s", url,
                           download.refusal ? download.refusal
                           : *cause         ? cause
                                            : curl_easy_strerror(result));
    }
    return CAPUTO_OK;
}
