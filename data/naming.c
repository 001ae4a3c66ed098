#include "data/naming.h"

#include <stdio.h>
#include <string.h>

enum {
    LONGEST_WORD = 40
};

static bool is_upper(char c) {
    return c >= 'A' && c <= 'Z';
}

static bool is_lower(char c) {
    return c >= 'a' && c <= 'z';
}

static bool is_in_word(char c) {
    return is_upper(c) || is_lower(c) || (c >= '0' && c <= '9') || (unsigned char)c >= 0x80;
}

/* Copies the next word in lower case. "trainImages" is two words. */
static const char *take_word(const char *text, char word[LONGEST_WORD]) {
    size_t length = 0;
    do {
        if (length + 1 < LONGEST_WORD) {
            word[length++] = (char)(is_upper(*text) ? *text - 'A' + 'a' : *text);
        }
        text++;
    } while (is_in_word(*text) && !(is_lower(text[-1]) && is_upper(*text)));
    word[length] = '\0';
    return text;
}

/* `list` has a space on either side of each word. */
static bool is_among(const char *word, const char *list) {
    char spaced[LONGEST_WORD + 2];
    snprintf(spaced, sizeof spaced, " %s ", word);
    return strstr(list, spaced) != NULL;
}

bool caputo_name_has_word(const char *name, const char *list) {
    char word[LONGEST_WORD];
    bool found = false;
    while (*name && !found) {
        const bool is_word = is_in_word(*name);
        name = is_word ? take_word(name, word) : name + 1;
        found = is_word && is_among(word, list);
    }
    return found;
}

/* "Xtr", "ytest" and "trainx" are two words each. */
static bool read_fused(caputo_naming *naming, const char *word) {
    static const char *const roles[] = {[CAPUTO_ROLE_TRAIN] = " tr trn train ",
                                        [CAPUTO_ROLE_TEST] = " te ts tst test ",
                                        [CAPUTO_ROLE_VALIDATION] = " va val valid "};
    const size_t last = strlen(word) - 1;
    const bool leads = *word == 'x' || *word == 'y';
    char rest[LONGEST_WORD];
    snprintf(rest, sizeof rest, "%.*s", (int)last, word + leads);
    for (caputo_file_role role = CAPUTO_ROLE_TRAIN; role <= CAPUTO_ROLE_VALIDATION; role++) {
        if ((leads || (last > 3 && strchr("xy", word[last]))) && is_among(rest, roles[role])) {
            naming->role = role;
            naming->says_labels = word[leads ? 0 : last] == 'y';
            return true;
        }
    }
    return false;
}

static void read_word(caputo_naming *naming, const char *word) {
    if (read_fused(naming, word)) {
        return;
    }
    if (is_among(word, " train training trainset traindata tra tr trn ")) {
        naming->role = CAPUTO_ROLE_TRAIN;
    } else if (is_among(word, " test testing testset testdata t10k tes te tst ")) {
        naming->role = CAPUTO_ROLE_TEST;
    } else if (is_among(word, " val valid validation ")) {
        naming->role = CAPUTO_ROLE_VALIDATION;
    } else if (is_among(word, " label labels y target targets ")) {
        naming->says_labels = true;
    } else if (is_among(word, " image images imgs x features inputs samples ")) {
        naming->says_labels = false;
    } else if (is_among(word, " csv tsv ")) {
        naming->says_table = naming->says_data = true;
    } else if (is_among(word, " idx idx1 idx2 idx3 idx4 ubyte npy ")) {
        naming->says_array = naming->says_data = true;
    } else if (is_among(word, " gz ")) {
        naming->says_data = true;
    } else if (is_among(word, " batch ")) {
        naming->says_batch = naming->says_data = true;
    } else if (naming->says_batch && word[0] >= '1' && word[0] <= '9' && !word[1]) {
        naming->batch = word[0] - '0';
    } else if (!is_among(word, " data raw bin txt dat zip npz tar tgz bz2 xz zst 7z copy ")) {
        const size_t used = strlen(naming->key);
        snprintf(naming->key + used, sizeof naming->key - used, "%s ", word);
    }
}

caputo_naming caputo_read_name(const char *name) {
    caputo_naming naming = {0};
    char word[LONGEST_WORD] = "";
    for (const char *cursor = name; *cursor;) {
        if (*cursor == '/' || *cursor == '\\') {
            /* A folder can give the role, but says nothing of the format. */
            naming.says_table = naming.says_array = naming.says_data = false;
            naming.says_other = naming.says_batch = false;
        }
        if (*cursor == '(' && cursor[1] && cursor[2] == ')') {
            cursor += 3; /* a browser's second download: "train (1).csv" */
        } else if (is_in_word(*cursor)) {
            cursor = take_word(cursor, word);
            read_word(&naming, word);
            naming.says_other |= is_among(word, " submission readme license ");
        } else {
            cursor++;
        }
    }
    naming.says_other |=
        is_among(word, " md py ipynb json html log sh yaml yml pdf png jpg jpeg svg safetensors ");
    return naming;
}
