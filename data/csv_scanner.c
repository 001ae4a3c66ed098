#include "data/csv_scanner.h"

#include "data/format.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum {
    END = -1,
    MOST_KEPT_BLANKS = 1 << 20,
    END_OF_FILE_MARK = 0x1a /* DOS programs end text with it */
};

static const char no_memory[] = "there is not enough memory to read it";

static bool reserve(char **buffer, size_t *capacity, size_t needed) {
    if (needed > *capacity) {
        char *grown = realloc(*buffer, 2 * needed);
        if (!grown) {
            return false;
        }
        *buffer = grown;
        *capacity = 2 * needed;
    }
    return true;
}

static void read_stored(caputo_csv_scanner *scanner) {
    scanner->stored_size +=
        caputo_input_read(scanner->input, scanner->stored + scanner->stored_size,
                          sizeof scanner->stored - scanner->stored_size);
}

/* Appends more text, or returns false. */
static bool decode_more(caputo_csv_scanner *scanner) {
    if (!scanner->keeps_text && scanner->at == scanner->size) {
        scanner->at = scanner->size = 0;
    }
    read_stored(scanner);
    size_t room = 2 * sizeof scanner->stored;
    if (!reserve(&scanner->text, &scanner->capacity, scanner->size + room)) {
        scanner->fault = no_memory;
        return false;
    }
    char *const first = scanner->text + scanner->size;
    char *to = first;
    if (scanner->is_wide) {
        char *from = scanner->stored;
        iconv(scanner->decoder, &from, &scanner->stored_size, &to, &room);
        memmove(scanner->stored, from, scanner->stored_size);
        if (to == first && scanner->stored_size > 0) {
            scanner->fault = "its Unicode text is truncated or damaged; save it again as UTF-8";
        }
    } else {
        to = mempcpy(to, scanner->stored, scanner->stored_size);
        scanner->stored_size = 0;
    }
    scanner->size += (size_t)(to - first);
    return to > first;
}

static inline int peek(caputo_csv_scanner *scanner) {
    return scanner->at < scanner->size || decode_more(scanner)
               ? (unsigned char)scanner->text[scanner->at]
               : END;
}

static inline bool accept(caputo_csv_scanner *scanner, int wanted) {
    const bool found = peek(scanner) == wanted;
    scanner->at += found;
    return found;
}

static bool accept_text(caputo_csv_scanner *scanner, const char *wanted) {
    const size_t length = strlen(wanted);
    while (peek(scanner) == (unsigned char)*wanted && scanner->size - scanner->at < length &&
           decode_more(scanner)) {
    }
    const bool found = scanner->size - scanner->at >= length &&
                       memcmp(scanner->text + scanner->at, wanted, length) == 0;
    scanner->at += found ? length : 0;
    return found;
}

caputo_status caputo_csv_scanner_open(caputo_csv_scanner *scanner, const caputo_source *source,
                                      caputo_error *error) {
    scanner->path = source->path;
    scanner->keeps_text = true;
    CAPUTO_TRY(caputo_input_open(source, &scanner->input, error));
    read_stored(scanner);
    CAPUTO_TRY(caputo_input_check(scanner->input, error));
    const uint8_t *head = (const uint8_t *)scanner->stored;
    const size_t size =
        scanner->stored_size < CAPUTO_HEAD_BYTES ? scanner->stored_size : CAPUTO_HEAD_BYTES;
    const char *objection = NULL;
    if (caputo_recognise(head, size, &objection) != CAPUTO_FORMAT_TEXT) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s %s", source->path, objection);
    }
    const char *encoding = caputo_wide_encoding(head, size);
    if (encoding) {
        scanner->decoder = iconv_open("UTF-8", encoding);
        scanner->is_wide = (intptr_t)scanner->decoder != -1;
        if (!scanner->is_wide) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_IO,
                               "%s: this system cannot decode %s (%s); save it as UTF-8",
                               source->path, encoding, strerror(errno));
        }
    }
    while (accept_text(scanner, "\xef\xbb\xbf")) {
    }
    scanner->start = scanner->at;
    return CAPUTO_OK;
}

void caputo_csv_scanner_close(caputo_csv_scanner *scanner) {
    if (scanner->is_wide) {
        iconv_close(scanner->decoder);
    }
    caputo_input_close(scanner->input);
    free(scanner->text);
}

void caputo_csv_rewind(caputo_csv_scanner *scanner) {
    scanner->at = scanner->start;
    scanner->row = 0;
}

void caputo_csv_record_free(caputo_csv_record *record) {
    free(record->text);
    free(record->starts);
    *record = (caputo_csv_record){0};
}

typedef struct record_builder {
    caputo_csv_scanner *scanner;
    caputo_csv_record *record;
    int delimiter;
    size_t used;
    size_t blanks; /* bytes passed over */
    const char *fault;
} record_builder;

static inline bool make_room(record_builder *builder, size_t size) {
    caputo_csv_record *record = builder->record;
    if (builder->used + size > CAPUTO_MAX_CSV_ROW_BYTES) {
        builder->fault = "it is longer than the limit of 32 MiB; check its quotes and line ends";
    } else if (!reserve(&record->text, &record->text_capacity, builder->used + size)) {
        builder->fault = no_memory;
    }
    return !builder->fault;
}

static inline void put(record_builder *builder, int byte) {
    if (make_room(builder, 1)) {
        builder->record->text[builder->used++] = (char)byte;
    }
}

/* Blanks cost nothing, except while the text is kept for a rewind. */
static inline void count_blanks(record_builder *builder, size_t count) {
    builder->blanks += count;
    if (builder->blanks > MOST_KEPT_BLANKS && builder->scanner->keeps_text) {
        builder->fault = "it comes after more blanks than the limit of 1 MiB; remove them";
    }
}

static inline bool is_blank(const record_builder *builder, int byte) {
    return byte == ' ' || byte == END_OF_FILE_MARK || (byte == '\t' && builder->delimiter != '\t');
}

static inline bool ends_line(int byte) {
    return byte == '\n' || byte == '\r' || byte == END;
}

static inline void skip_blanks(record_builder *builder) {
    while (is_blank(builder, peek(builder->scanner)) && !builder->fault) {
        builder->scanner->at++;
        count_blanks(builder, 1);
    }
}

/* A NUL in the file must not end the cell, or "1\0002" would read as 1. */
static inline void take(record_builder *builder, int byte) {
    put(builder, byte ? byte : '?');
    builder->scanner->at++;
}

static inline bool ends_cell(int delimiter, int byte) {
    return byte == delimiter || ends_line(byte) || (delimiter == ' ' && byte == '\t');
}

/* Takes what the buffer holds of an unquoted cell, and at least one byte. */
static inline void take_run(record_builder *builder) {
    caputo_csv_scanner *scanner = builder->scanner;
    const int delimiter = builder->delimiter;
    const char *run = scanner->text + scanner->at;
    const size_t held = scanner->size - scanner->at;
    size_t length = 0;
    while (length < held && run[length] && !ends_cell(delimiter, (unsigned char)run[length])) {
        length++;
    }
    if (length <= 1) {
        take(builder, (unsigned char)*run);
    } else if (make_room(builder, length)) {
        memcpy(builder->record->text + builder->used, run, length);
        builder->used += length;
        scanner->at += length;
    }
}

static void scan_quoted(record_builder *builder) {
    caputo_csv_scanner *scanner = builder->scanner;
    while (!builder->fault) {
        if (accept(scanner, '"') && peek(scanner) != '"') {
            return;
        }
        if (peek(scanner) == END) {
            builder->fault = "a quote is opened and never closed; close or remove it";
        } else {
            take(builder, peek(scanner));
        }
    }
}

/* Drops blanks and no-break spaces from both ends, and returns where the cell now starts. */
static size_t trim(record_builder *builder, size_t start) {
    const char *text = builder->record->text;
    for (size_t before = 0; before != builder->used - start;) {
        before = builder->used - start;
        if (before >= 1 && is_blank(builder, text[builder->used - 1])) {
            builder->used--;
        } else if (before >= 1 && is_blank(builder, text[start])) {
            start++;
        } else if (before >= 2 && memcmp(text + builder->used - 2, "\xc2\xa0", 2) == 0) {
            builder->used -= 2;
        } else if (before >= 2 && memcmp(text + start, "\xc2\xa0", 2) == 0) {
            start += 2;
        }
    }
    return start;
}

static inline void add_cell(record_builder *builder, size_t start) {
    caputo_csv_record *record = builder->record;
    if (record->count == CAPUTO_MAX_CSV_COLUMNS) {
        builder->fault = "it has more cells than the limit of 1048704; check the line ends";
        return;
    }
    if (record->count == record->starts_capacity) {
        const size_t capacity = 2 * record->count + 16;
        uint32_t *grown = realloc(record->starts, capacity * sizeof *grown);
        if (!grown) {
            builder->fault = no_memory;
            return;
        }
        record->starts = grown;
        record->starts_capacity = capacity;
    }
    record->starts[record->count++] = (uint32_t)start;
    record->filled = builder->used > start ? record->count : record->filled;
    put(builder, '\0');
}

/* Returns whether another cell follows. */
static bool scan_cell(record_builder *builder) {
    caputo_csv_scanner *scanner = builder->scanner;
    const size_t start = builder->used;
    skip_blanks(builder);
    if (accept(scanner, '"')) {
        scan_quoted(builder);
    }
    int byte = peek(scanner);
    for (; !ends_cell(builder->delimiter, byte) && !builder->fault; byte = peek(scanner)) {
        take_run(builder);
    }
    add_cell(builder, trim(builder, start));
    scanner->at += !ends_line(byte);
    if (builder->delimiter == ' ') {
        skip_blanks(builder);
        byte = peek(scanner);
    }
    return !ends_line(byte) && !builder->fault;
}

static inline bool could_be_blank(char byte) {
    return (signed char)byte <= ' ';
}

/* Splits a copy of the line where it lies. False for a quote that does not just wrap a cell. */
static bool split_line(record_builder *builder, size_t length) {
    char *text = builder->record->text;
    const bool has_quotes = memchr(text, '"', length) != NULL;
    for (size_t start = 0, end = 0; start <= length && !builder->fault; start = end + 1) {
        const char *delimiter = memchr(text + start, builder->delimiter, length - start);
        builder->used = end = delimiter ? (size_t)(delimiter - text) : length;
        if (has_quotes && end > start && text[start] == '"') {
            start++;
            builder->used--;
            if (memchr(text + start, '"', end - start) != text + builder->used) {
                return false;
            }
        }
        const bool is_padded = builder->used > start && (could_be_blank(text[start]) ||
                                                         could_be_blank(text[builder->used - 1]));
        const bool was_quoted = builder->used < end;
        start = is_padded ? trim(builder, start) : start;
        if (is_padded && !was_quoted && builder->used > start && text[start] == '"') {
            return false;
        }
        add_cell(builder, start);
    }
    return true;
}

/* Nearly every row of a large file: one that the buffer holds whole, with nothing odd in it. */
static bool scan_plain_line(record_builder *builder) {
    caputo_csv_scanner *scanner = builder->scanner;
    const char *line = scanner->text + scanner->at;
    const bool applies =
        !scanner->keeps_text && builder->delimiter != ' ' && !scanner->lacks_newlines;
    const char *end = applies ? memchr(line, '\n', scanner->size - scanner->at) : NULL;
    if (!end) {
        return false;
    }
    const size_t length = (size_t)(end - line) - (end > line && end[-1] == '\r');
    if (memchr(line, '\r', length) || memchr(line, '\0', length) ||
        !make_room(builder, length + 1)) {
        return false;
    }
    memcpy(builder->record->text, line, length);
    if (!split_line(builder, length)) {
        builder->record->count = builder->record->filled = builder->used = 0;
        return false;
    }
    scanner->at += length;
    return true;
}

caputo_status caputo_csv_scan(caputo_csv_scanner *scanner, char delimiter,
                              caputo_csv_record *record, caputo_error *error) {
    record_builder builder = {.scanner = scanner, .record = record, .delimiter = delimiter};
    record->filled = 0;
    while (record->filled == 0 && !builder.fault && peek(scanner) != END) {
        record->count = builder.used = 0;
        record->row = ++scanner->row;
        record->is_comment = accept_text(scanner, "# ");
        for (bool more = !scan_plain_line(&builder); more;) {
            more = scan_cell(&builder);
        }
        const bool has_return = accept(scanner, '\r');
        scanner->lacks_newlines = !accept(scanner, '\n') && has_return;
        count_blanks(&builder, record->filled ? 0 : builder.used);
    }
    record->count = record->filled ? record->count : 0;
    CAPUTO_TRY(caputo_input_check(scanner->input, error));
    if (scanner->fault || builder.fault) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DATA, "%s: row %zu: %s", scanner->path, scanner->row,
                           scanner->fault ? scanner->fault : builder.fault);
    }
    return CAPUTO_OK;
}
