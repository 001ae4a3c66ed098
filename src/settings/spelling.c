/* Messages and help, as a front end spells them. */
#include "settings/rows.h"

#include <string.h>

/* The length of the name if `text` starts with a setting's name in backticks, and otherwise 0. */
static size_t quoted_name(const char *text) {
    const caputo_names rows = caputo_setting_rows();
    for (size_t i = 0; *text == '`' && i < rows.count; i++) {
        const char *rest = text + 1;
        if (caputo_scan_word(&rest, caputo_name_at(rows, i)) && *rest == '`') {
            return (size_t)(rest - text) - 1;
        }
    }
    return 0;
}

static void put(char character, char *text, size_t size, size_t *length) {
    if (*length + 1 < size) {
        text[*length] = character;
        text[*length + 1] = '\0';
    }
    ++*length;
}

size_t caputo_respell(const char *message, caputo_spelling spelling, char *text, size_t size) {
    size_t length = 0;
    if (size > 0) {
        *text = '\0';
    }
    while (message && *message) {
        const size_t name = quoted_name(message);
        if (name == 0) {
            put(*message++, text, size, &length);
            continue;
        }
        if (spelling == CAPUTO_SPELL_FLAG) {
            put('-', text, size, &length);
            put('-', text, size, &length);
        }
        for (size_t i = 1; i <= name; i++) {
            const bool joins = message[i] == '-' && spelling == CAPUTO_SPELL_KEYWORD;
            put(joins ? (char)'_' : message[i], text, size, &length);
        }
        message += name + 2;
    }
    return length;
}

static void write_help(const caputo_setting_row *row, caputo_text_line *help) {
    const caputo_names names = caputo_row_names(row);
    const bool closed = row->about.kind == CAPUTO_SETTING_CHOICE;
    const char *unsaid_default = row->about.default_value;
    for (size_t i = 0; i < names.count; i++) {
        const char *name = caputo_name_at(names, i);
        const bool is_default = unsaid_default && strcmp(name, unsaid_default) == 0;
        const char *joint = closed && i + 1 == names.count ? " or " : ", ";
        caputo_say(help, "%s%s%s", i ? joint : "", name, is_default ? " (default)" : "");
        unsaid_default = is_default ? NULL : unsaid_default;
    }
    if (names.count > 0 && *row->help) {
        caputo_say(help, closed ? "; " : ", ");
    }
    caputo_say(help, "%s", row->help);
    if (unsaid_default) {
        caputo_say(help, " (default %s)", unsaid_default);
    }
    if (caputo_row_is(row, CAPUTO_SETTING_REPEATABLE)) {
        caputo_say(help, "; repeatable");
    }
}

size_t caputo_setting_help(const caputo_setting *setting, caputo_spelling spelling, char *text,
                           size_t size) {
    caputo_text_line help = {""};
    if (setting) {
        write_help(caputo_row_of(setting), &help);
    }
    return caputo_respell(help.text, spelling, text, size);
}

const char *caputo_suggest(const char *word, const char *const *names) {
    size_t count = 0;
    while (names && names[count]) {
        count++;
    }
    return caputo_nearest_name(word ? word : "", (caputo_names){names, count, sizeof *names});
}
