#include "report/markup.h"

#include "report/utf8.h"

#include <stdbool.h>
#include <string.h>

static bool xml_forbids(const char *text) {
    return strncmp(text, "\xEF\xBF\xBE", 3) == 0 || strncmp(text, "\xEF\xBF\xBF", 3) == 0;
}

void caputo_write_markup_text(FILE *stream, const char *text, size_t longest) {
    if (!text) {
        return;
    }
    const bool cut = caputo_utf8_count(text) > longest;
    for (size_t shown = cut; *text && shown < longest; shown++) {
        const size_t length = caputo_utf8_length(text);
        if (!length || xml_forbids(text)) {
            fputs(CAPUTO_REPLACEMENT_CHARACTER, stream);
        } else if (strchr("<>&\"'", *text)) {
            fprintf(stream, "&#%d;", *text);
        } else if ((unsigned char)*text < ' ') {
            fputc(' ', stream);
        } else {
            fwrite(text, 1, length, stream);
        }
        text += length ? length : 1;
    }
    if (cut) {
        fputs("&#8230;", stream);
    }
}
