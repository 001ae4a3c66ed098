#include "cli/train_flags.h"

#include "cli/parse.h"

#include <string.h>

static const char section_name[] = "flags";

static const char *const unrecorded[] = {"--out",  "--resume", "--overwrite",
                                         "--json", "--quiet",  NULL};
static const char *const replaceable[] = {"--data", "--data-dir",         "--device", "--threads",
                                          "--tf32", "--checkpoint-every", NULL};

static bool is_among(const char *name, const char *const *names) {
    while (*names && strcmp(name, *names) != 0) {
        names++;
    }
    return *names != NULL;
}

/* NULL without memory. */
static char *word_for(const cli_argument *argument, caputo_arena *arena) {
    return caputo_arena_print(arena, "%s%s%s", argument->name, *argument->value ? "=" : "",
                              cli_lasting_value(argument, arena));
}

caputo_status cli_train_flags_record(const cli_call *call, caputo_arena *arena,
                                     caputo_file_section *section, caputo_error *error) {
    size_t room = 0;
    for (size_t i = 0; i < call->argument_count; i++) {
        const char *word = word_for(&call->arguments[i], arena);
        room += word ? strlen(word) + 1 : 0;
    }
    char *words = CAPUTO_NEW(arena, char, room);
    *section = (caputo_file_section){section_name, words, 0};
    for (size_t i = 0; i < call->argument_count; i++) {
        const char *word = word_for(&call->arguments[i], arena);
        if (word && !is_among(call->arguments[i].name, unrecorded)) {
            section->size +=
                (size_t)snprintf(words + section->size, room - section->size, "%s", word) + 1;
        }
    }
    return caputo_arena_check(arena, "the flags", error);
}

static const char *next_word(const caputo_file_section *section, const char *word) {
    word = word ? word + strlen(word) + 1 : section->bytes;
    return word < (const char *)section->bytes + section->size ? word : NULL;
}

static bool has_word(const caputo_file_section *section, const char *wanted) {
    const char *word = next_word(section, NULL);
    while (word && strcmp(word, wanted) != 0) {
        word = next_word(section, word);
    }
    return word != NULL;
}

static bool is_replaced(const cli_call *typed, const char *word) {
    char name[32];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
    return is_among(name, replaceable) && cli_has(typed, name);
}

caputo_status cli_train_flags_restore(const cli_call *typed, const caputo_checkpoint *checkpoint,
                                      caputo_arena *arena, cli_call *resumed, caputo_error *error) {
    caputo_file_section saved;
    CAPUTO_TRY(caputo_checkpoint_find_text(checkpoint, section_name, &saved, error));
    char **words = CAPUTO_NEW(arena, char *, saved.size + typed->argument_count + 2);
    CAPUTO_TRY(caputo_arena_check(arena, "the flags", error));
    int count = 1;
    for (const char *word = next_word(&saved, NULL); word; word = next_word(&saved, word)) {
        if (!is_replaced(typed, word)) {
            words[count++] = caputo_arena_print(arena, "%s", word);
        }
    }
    for (size_t i = 0; i < typed->argument_count; i++) {
        const char *name = typed->arguments[i].name;
        char *word = word_for(&typed->arguments[i], arena);
        if (is_among(name, replaceable)) {
            words[count++] = word;
        } else if (word && !is_among(name, unrecorded) && !has_word(&saved, word)) {
            return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                               "%s: the run did not begin with %.80s; leave it out, or start a new "
                               "run from this one with --weights",
                               name, word);
        }
    }
    CAPUTO_TRY(caputo_arena_check(arena, "the flags", error));
    *resumed = (cli_call){.json = typed->json};
    if (cli_parse(typed->command, count, words, arena, resumed, NULL) != CAPUTO_OK) {
        return caputo_checkpoint_reject(checkpoint, section_name, error);
    }
    return CAPUTO_OK;
}

static char *quote_value(const char *value, char *to) {
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
                                "%+,-./:=@_";
    const char *quote = value[strspn(value, plain)] ? "'" : "";
    to = stpcpy(to, quote);
    for (; *value; value++) {
        to = *value == '\'' ? stpcpy(to, "'\\''") : mempcpy(to, value, 1);
    }
    return stpcpy(to, quote);
}

const char *cli_train_flags_quote(const caputo_file_section *section, caputo_arena *arena) {
    char *text = CAPUTO_NEW(arena, char, 4 * section->size + 1);
    char *end = text;
    for (const char *word = next_word(section, NULL); text && word;
         word = next_word(section, word)) {
        const size_t name = strcspn(word, "=");
        end = mempcpy(stpcpy(end, " "), word, name);
        end = word[name] ? quote_value(word + name + 1, stpcpy(end, " ")) : end;
    }
    return text;
}
