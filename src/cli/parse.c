#include "cli/parse.h"

#include "core/limits.h"

#include <stdio.h>
#include <string.h>

enum {
    MAX_NAMES = 128, /* of one command's flags, or of its subcommands */
    MAX_THREADS = 1024
};

const cli_flag cli_common_flags[] = {
    {"--json", NULL, "print the result as one JSON object"},
    {"--quiet", NULL, "no progress and no notes; warnings and errors remain"},
    {"--seed", "N", "seed of every random choice (default 0)"},
    {"--threads", "N", "CPU threads (default: one per core)"},
    {"--device", "DEVICE", "auto (default), cpu, cuda or cuda:N"},
    {"--help", NULL, "show this help"},
    {"--version", NULL, "show the version, the backends and the libraries"},
    {0}};

const cli_flag cli_method_flags[] = {
    {"--method", "NAME",
     "moaocfgd (default), cfgd, at-cfgd, fogm-memory, fogm-truncated, gd, mgda, pcgrad, cagrad, "
     "upgrad, proximal or caci-pg; sets the defaults of the flags below"},
    {"--gradient", "RULE", "caputo, plain, memory or truncated"},
    {"--direction", "RULE", "min-norm, mean, pcgrad, cagrad, upgrad, proximal or caci"},
    {"--alpha", "A,...", "the order, in (0, 1]; one value, or one per stage"},
    {"--beta", "B,...", "the smoothing; one value, or one per stage"},
    {"--gamma", "G,...",
     "instead of --beta, the pull toward the terminal: beta - (1 - alpha) / (2 - alpha); 0 if only "
     "--alpha is given"},
    {"--stage-steps", "N,...", "the steps of each stage"},
    {"--terminal", "WHERE",
     "zero, start or lag:K; for formulas also a point, and for networks a .safetensors file"},
    {"--nodes", "Q", "quadrature nodes, from 1 to 64"},
    {"--epsilon", "E", "what the truncated gradient adds to each distance (default 1e-12)"},
    {"--step", "RULE", "armijo, armijo-raw, constant, cosine or linear"},
    {"--warmup", "SHARE", "the share of the run over which the rate rises"},
    {"--lr", "ETA", "the (first) step length"},
    {"--optimizer", "NAME", "sgd, momentum, adam, nesterov or adamw"},
    {"--momentum", "M", "the momentum, or Adam's first decay (default 0.9)"},
    {"--weight-decay", "W", "adds W x to the gradient that the optimizer sees"},
    {"--normalize", "HOW", "none, or unit to give the gradients one length"},
    {"--radius", "C", "how far cagrad and caci may stray from the mean gradient"},
    {"--prox-weight", "L", "the weight of |d|^2 / 2 in the proximal rules"},
    {"--penalty", "l1:W[@CENTRE]",
     "adds W |x - CENTRE|_1 to the --objective before it, or to all if it comes first; repeatable"},
    {"--tolerance", "T", "stop when the direction is shorter than this"},
    {"--steps", "N", "the run's length, over which the stages and the cosine are laid out"},
    {0}};

typedef struct flag_list {
    cli_flag rows[MAX_NAMES];
    size_t count;
} flag_list;

static flag_list flags_of(const cli_command *command) {
    const cli_flag *const tables[] = {
        command->flags, command->takes_method ? cli_method_flags : NULL, cli_common_flags};
    flag_list list = {.count = 0};
    for (size_t i = 0; i < CAPUTO_COUNT_OF(tables); i++) {
        for (const cli_flag *flag = tables[i]; flag && flag->name && list.count < MAX_NAMES;) {
            list.rows[list.count++] = *flag++;
        }
    }
    return list;
}

/* `word` may go on with "=VALUE". */
static const cli_flag *find_flag(const flag_list *list, const char *word) {
    for (size_t i = 0; i < list->count; i++) {
        const char *rest = word;
        if (caputo_scan_word(&rest, list->rows[i].name) && (!*rest || *rest == '=')) {
            return &list->rows[i];
        }
    }
    return NULL;
}

static caputo_status refuse_flag(const cli_call *call, const flag_list *list, const char *word,
                                 caputo_error *error) {
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
    const caputo_names names = {list->rows, list->count, sizeof list->rows[0]};
    return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                       "%s is not a flag of '%s'; did you mean %s? See '%s --help'", name,
                       call->title, caputo_nearest_name(name, names), call->title);
}

/* Takes the flag at **words, and its value. */
static caputo_status take_flag(cli_call *call, char ***words, caputo_error *error) {
    const flag_list list = flags_of(call->command);
    const char *word = strcmp(**words, "-h") == 0 ? "--help" : **words;
    const cli_flag *flag = find_flag(&list, word);
    if (!flag) {
        return refuse_flag(call, &list, word, error);
    }
    const char *value = strchr(word, '=');
    const char *next = (*words)[1];
    if (value && !flag->value) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s takes no value; write it alone",
                           flag->name);
    }
    if (value) {
        value++;
    } else if (flag->value && next && !find_flag(&list, next)) {
        value = *++*words;
    }
    if (flag->value && (!value || !*value)) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "%s needs a value; write %s %s",
                           flag->name, flag->name, flag->value);
    }
    call->arguments[call->argument_count++] = (cli_argument){flag->name, value ? value : ""};
    return CAPUTO_OK;
}

static caputo_names subcommand_names(const cli_command *command, const char *names[MAX_NAMES]) {
    size_t count = 0;
    for (; count < MAX_NAMES && command->subcommands[count]; count++) {
        names[count] = command->subcommands[count]->name;
    }
    return (caputo_names){names, count, sizeof names[0]};
}

static caputo_status take_subcommand(cli_call *call, const char *word, caputo_error *error) {
    if (strcmp(word, "help") == 0) {
        call->arguments[call->argument_count++] = (cli_argument){"--help", ""};
        return CAPUTO_OK;
    }
    const char *names[MAX_NAMES];
    size_t index = 0;
    const char *what = strchr(call->title, ' ') ? call->title : "command";
    CAPUTO_TRY(
        caputo_parse_name(what, word, subcommand_names(call->command, names), &index, error));
    call->command = call->command->subcommands[index];
    const size_t used = strlen(call->title);
    snprintf(call->title + used, sizeof call->title - used, " %s", call->command->name);
    return CAPUTO_OK;
}

static caputo_status check_operands(const cli_call *call, caputo_error *error) {
    const cli_command *command = call->command;
    if (command->subcommands) {
        char names[512] = "";
        for (const cli_command *const *each = command->subcommands; *each; each++) {
            const size_t used = strlen(names);
            snprintf(names + used, sizeof names - used, "%s%s", used ? ", " : "", (*each)->name);
        }
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "'%s' needs a command, one of %s; see '%s --help'", call->title, names,
                           call->title);
    }
    if (call->operand_count < command->least_operands) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT, "'%s' needs %s; see '%s --help'",
                           call->title, command->operands, call->title);
    }
    if (call->operand_count > command->most_operands) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "'%s' did not expect '%.80s'; quote a value that has spaces, or see '%s "
                           "--help'",
                           call->title, call->operands[command->most_operands], call->title);
    }
    return CAPUTO_OK;
}

static caputo_status read_device(cli_call *call, caputo_error *error) {
    static const char *const devices[] = {"auto", "cpu", "cuda", "cuda:N"};
    const char *index_text = call->device = cli_text(call, "--device", "auto");
    if (caputo_scan_word(&index_text, "cuda:")) {
        int64_t index = 0;
        CAPUTO_TRY(caputo_parse_integer("--device cuda:N", index_text, 0, 1023, &index, error));
    } else {
        size_t index = 0;
        CAPUTO_TRY(cli_choice(call, "--device", CAPUTO_NAMES(devices), &index, error));
    }
    if (call->command->host_only && strncmp(call->device, "cuda", 4) == 0) {
        return CAPUTO_FAIL(error, CAPUTO_ERROR_DEVICE,
                           "--device %s: '%s' runs on the CPU only; leave the flag out",
                           call->device, call->title);
    }
    return CAPUTO_OK;
}

static caputo_status read_common_flags(cli_call *call, caputo_error *error) {
    int64_t seed = 0;
    int64_t threads = 0;
    CAPUTO_TRY(cli_integer(call, "--seed", 0, INT64_MAX, &seed, error));
    CAPUTO_TRY(cli_integer(call, "--threads", 1, MAX_THREADS, &threads, error));
    call->seed = (uint64_t)seed;
    call->threads = (int)threads;
    return read_device(call, error);
}

caputo_status cli_parse(const cli_command *root, int argc, char **argv, caputo_arena *arena,
                        cli_call *call, caputo_error *error) {
    call->root = call->command = root;
    snprintf(call->title, sizeof call->title, "%s", root->name);
    call->arguments = CAPUTO_NEW(arena, cli_argument, (size_t)argc + 1);
    call->operands = CAPUTO_NEW(arena, const char *, (size_t)argc + 1);
    CAPUTO_TRY(caputo_arena_check(arena, "the command line", error));

    bool flags_ended = false;
    for (char **words = argv + (argc > 0); *words; words++) {
        const char *word = *words;
        if (!flags_ended && strcmp(word, "--") == 0) {
            flags_ended = true;
        } else if (!flags_ended && word[0] == '-' && word[1]) {
            CAPUTO_TRY(take_flag(call, &words, error));
        } else if (call->command->subcommands) {
            CAPUTO_TRY(take_subcommand(call, word, error));
        } else {
            call->operands[call->operand_count++] = word;
        }
    }
    if (cli_has(call, "--help") || cli_has(call, "--version")) {
        return CAPUTO_OK;
    }
    CAPUTO_TRY(check_operands(call, error));
    return read_common_flags(call, error);
}
