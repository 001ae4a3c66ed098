#include "selftest/trial.h"

#include "core/clock.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
    GUARD_BYTES = 256 /* on each side; keeps the backend's alignment */
};

/* Each copy is `total` bytes: a guard, the array, a guard. */
typedef struct caputo_twin {
    struct caputo_twin *next;
    const char *name;
    size_t size, bytes, guard, total;
    char *host;   /* what the check reads and writes */
    char *before; /* what was sent; expectations overwrite it with what they accept */
    char *pinned; /* what the device holds */
    char *device;
    char *passed; /* to operations: `device`, or a stand-in's */
    bool sent;
} caputo_twin;

/* ---- Ending a trial ---- */

static _Noreturn void leave(caputo_trial *trial) {
    if (trial->record) {
        trial->record->failures++;
        caputo_error_prefix(&trial->failure, "%s", trial->call);
    }
    longjmp(trial->exit, 1);
}

void caputo_trial_fail(caputo_trial *trial, const char *format, ...) {
    char text[sizeof trial->failure.message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    caputo_error_set(&trial->failure, CAPUTO_ERROR_DEVICE, "%s", text);
    leave(trial);
}

void caputo_trial_context(caputo_trial *trial, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(trial->context, sizeof trial->context, format, arguments);
    va_end(arguments);
}

static void synchronize(caputo_trial *trial) {
    if (trial->options->backend->synchronize(trial->device, &trial->failure) != CAPUTO_OK) {
        leave(trial);
    }
}

/* ---- Memory ---- */

static void *allocate(caputo_trial *trial, caputo_arena *arena, size_t count, size_t size) {
    void *memory = caputo_arena_allocate(arena, count ? count : 1, size);
    if (!memory) {
        caputo_arena_check(arena, "the reference", &trial->failure);
        leave(trial);
    }
    return memory;
}

void *caputo_trial_keep(caputo_trial *trial, size_t count, size_t size) {
    return allocate(trial, &trial->lasting, count, size);
}

void *caputo_trial_scratch(caputo_trial *trial, size_t count, size_t size) {
    return allocate(trial, &trial->scratch, count, size);
}

static void *granted(caputo_trial *trial, void *memory) {
    if (!memory) {
        synchronize(trial);
        caputo_trial_fail(trial, "an allocation returned NULL, and no failure was kept");
    }
    return memory;
}

void *caputo_trial_pinned(caputo_trial *trial, size_t bytes) {
    return granted(trial,
                   trial->options->backend->allocate_pinned(trial->device, bytes ? bytes : 1));
}

void caputo_poison(void *values, size_t count, size_t size) {
    const uint64_t double_nan = 0x7ff4a5a5a5a5a5a5;
    const uint32_t float_nan = 0x7fa5a5a5;
    const size_t bytes = count * size;
    if (bytes > 0) {
        memcpy(values, size == sizeof(double) ? (const void *)&double_nan : &float_nan, size);
    }
    for (size_t done = size; done < bytes; done *= 2) {
        memcpy((char *)values + done, values, done < bytes - done ? done : bytes - done);
    }
}

void *caputo_trial_array(caputo_trial *trial, const char *name, size_t count, size_t size) {
    caputo_twin *twin = CAPUTO_KEEP(trial, caputo_twin, 1);
    twin->name = name;
    twin->size = size;
    twin->bytes = count * size;
    twin->guard = trial->options->unguarded && count > 0 ? 0 : GUARD_BYTES;
    twin->total = twin->bytes + 2 * twin->guard;
    /* The spare byte keeps the address just past this array out of the next one. */
    twin->host = CAPUTO_KEEP(trial, char, twin->total + 1);
    twin->before = CAPUTO_KEEP(trial, char, twin->total);
    twin->pinned = caputo_trial_pinned(trial, twin->total);
    twin->device = granted(trial, trial->options->backend->allocate(trial->device, twin->total));
    twin->passed = twin->device;
    const size_t word = size <= sizeof(double) ? size : sizeof(float);
    caputo_poison(twin->host, twin->total / word, word);
    twin->next = trial->twins;
    trial->twins = twin;
    return twin->host + twin->guard;
}

static caputo_twin *find_twin(caputo_trial *trial, const void *host, size_t *offset) {
    for (caputo_twin *twin = trial->twins; twin; twin = twin->next) {
        *offset = (uintptr_t)host - (uintptr_t)twin->host;
        if (*offset <= twin->total) {
            return twin;
        }
    }
    caputo_trial_fail(trial, "the check used an array that has no twin on the device");
}

void *caputo_on_device(caputo_trial *trial, const void *host) {
    if (!host) {
        return NULL;
    }
    size_t offset = 0;
    const caputo_twin *twin = find_twin(trial, host, &offset);
    return twin->passed + offset;
}

void caputo_trial_substitute(caputo_trial *trial, const void *array, const void *stand_in) {
    size_t offset = 0;
    find_twin(trial, array, &offset)->passed = find_twin(trial, stand_in, &offset)->device;
}

const void *caputo_before_call(caputo_trial *trial, const void *host) {
    size_t offset = 0;
    const caputo_twin *twin = find_twin(trial, host, &offset);
    return twin->before + offset;
}

/* ---- Data ---- */

float caputo_draw(caputo_trial *trial, double low, double high) {
    return (float)caputo_random_uniform(&trial->random, low, high);
}

int caputo_draw_below(caputo_trial *trial, int bound) {
    return (int)caputo_random_below(&trial->random, (uint32_t)bound);
}

void caputo_draw_all(caputo_trial *trial, float *values, size_t count, double low, double high) {
    uint32_t words[256];
    for (size_t i = 0; i < count; i++) {
        const size_t place = i % CAPUTO_COUNT_OF(words);
        if (place == 0) {
            const size_t left = count - i;
            caputo_random_words(&trial->random, words,
                                left < CAPUTO_COUNT_OF(words) ? left : CAPUTO_COUNT_OF(words));
        }
        values[i] = (float)(low + (high - low) * 0x1p-32 * words[place]);
    }
}

/* ---- Calls ---- */

/* The index of the first element at which two copies differ; negative in the leading guard. */
static long first_difference(const caputo_twin *twin, const char *a, const char *b) {
    size_t byte = 0;
    while (a[byte] == b[byte]) {
        byte++;
    }
    return (long)floor(((double)byte - (double)twin->guard) / (double)twin->size);
}

static void require_no_stray_writes(caputo_trial *trial) {
    for (const caputo_twin *twin = trial->twins; twin; twin = twin->next) {
        if (twin->sent && memcmp(twin->before, twin->pinned, twin->total) != 0) {
            caputo_trial_fail(trial, "wrote to %s[%ld] (of %zu), which is not its to change",
                              twin->name, first_difference(twin, twin->before, twin->pinned),
                              twin->bytes / twin->size);
        }
    }
}

/* Makes the device hold each array's `before`. */
static void send(caputo_trial *trial) {
    for (caputo_twin *twin = trial->twins; twin; twin = twin->next) {
        if (!twin->sent || memcmp(twin->pinned, twin->before, twin->total) != 0) {
            memcpy(twin->pinned, twin->before, twin->total);
            trial->options->backend->upload(trial->device, twin->device, twin->pinned, twin->total);
            twin->sent = true;
        }
    }
    synchronize(trial);
}

static void receive(caputo_trial *trial) {
    for (const caputo_twin *twin = trial->twins; twin; twin = twin->next) {
        trial->options->backend->download(trial->device, twin->pinned, twin->device, twin->total);
    }
    synchronize(trial);
    for (const caputo_twin *twin = trial->twins; twin; twin = twin->next) {
        if (trial->runs == 1) {
            memcpy(twin->host, twin->pinned, twin->total);
        } else if (memcmp(twin->host, twin->pinned, twin->total) != 0) {
            caputo_trial_fail(trial, "%s[%ld] differs between two runs of the same call",
                              twin->name, first_difference(twin, twin->host, twin->pinned));
        }
    }
}

void caputo_trial_begin(caputo_trial *trial, const char *operation) {
    require_no_stray_writes(trial);
    caputo_arena_free(&trial->scratch);

    caputo_selftest_report *report = trial->report;
    int index = 0;
    while (index < report->count && strcmp(report->operations[index].name, operation) != 0) {
        index++;
    }
    report->count += index == report->count;
    trial->record = &report->operations[index];
    trial->record->name = operation;
    trial->record->calls++;
    snprintf(trial->call, sizeof trial->call, trial->context[0] ? "%s (%s)" : "%s%s", operation,
             trial->context);

    trial->runs = 0;
    for (const caputo_twin *twin = trial->twins; twin; twin = twin->next) {
        memcpy(twin->before, twin->host, twin->total);
    }
}

bool caputo_trial_next_run(caputo_trial *trial) {
    if (trial->runs > 0) {
        synchronize(trial);
        const double seconds = caputo_seconds() - trial->started;
        receive(trial);
        if (trial->runs == (trial->options->repeats ? 2 : 1)) {
            trial->record->seconds += seconds;
            trial->record->slowest = fmax(trial->record->slowest, seconds);
            return false;
        }
    }
    send(trial);
    trial->runs++;
    trial->started = caputo_seconds();
    return true;
}

/* ---- Expectations ---- */

bool caputo_trial_within(caputo_trial *trial, double error, double bound) {
    const double fraction = error == 0 ? 0 : error / bound;
    if (!(fraction <= trial->record->worst)) {
        trial->record->worst = isnan(fraction) ? INFINITY : fraction;
    }
    return error <= bound;
}

void caputo_expect_anything(caputo_trial *trial, const void *actual, size_t bytes) {
    size_t offset = 0;
    const caputo_twin *twin = find_twin(trial, actual, &offset);
    memcpy(twin->before + offset, twin->pinned + offset, bytes);
}

static void expect_number(caputo_trial *trial, const void *place, double actual,
                          caputo_sum expected) {
    const double bound = CAPUTO_SUM_TOLERANCE * expected.magnitude;
    if (!caputo_trial_within(trial, fabs(actual - expected.value), bound)) {
        size_t offset = 0;
        const caputo_twin *twin = find_twin(trial, place, &offset);
        caputo_trial_fail(trial, "%s[%zu] is %.9g, and should be %.9g within %.2g", twin->name,
                          (offset - twin->guard) / twin->size, actual, expected.value, bound);
    }
}

void caputo_expect_floats(caputo_trial *trial, const float *actual, const caputo_sum *expected,
                          size_t count) {
    for (size_t i = 0; i < count; i++) {
        expect_number(trial, &actual[i], actual[i], expected[i]);
    }
    caputo_expect_anything(trial, actual, count * sizeof *actual);
}

void caputo_expect_doubles(caputo_trial *trial, const double *actual, const caputo_sum *expected,
                           size_t count) {
    for (size_t i = 0; i < count; i++) {
        expect_number(trial, &actual[i], actual[i], expected[i]);
    }
    caputo_expect_anything(trial, actual, count * sizeof *actual);
}

void caputo_expect_bytes(caputo_trial *trial, const void *actual, const void *expected,
                         size_t bytes) {
    const unsigned char *got = actual;
    const unsigned char *wanted = expected;
    for (size_t i = 0; i < bytes; i++) {
        if (got[i] != wanted[i]) {
            size_t offset = 0;
            const caputo_twin *twin = find_twin(trial, &got[i], &offset);
            trial->record->worst = INFINITY;
            caputo_trial_fail(trial, "%s[%zu] has the byte %#x where %#x belongs", twin->name,
                              (offset - twin->guard) / twin->size, got[i], wanted[i]);
        }
    }
    caputo_expect_anything(trial, actual, bytes);
}

/* ---- A whole trial ---- */

/* Apart from caputo_trial_run, whose variables a jump must not pass over. */
static void attempt(caputo_trial *trial, caputo_trial_body *body, const void *row) {
    if (setjmp(trial->exit) == 0) {
        body(trial, row);
        require_no_stray_writes(trial);
    }
}

caputo_status caputo_trial_run(caputo_trial_body *body, const void *row,
                               const caputo_selftest_options *options,
                               caputo_selftest_report *report, caputo_error *error) {
    caputo_trial trial = {
        .options = options,
        .random = caputo_random_open(options->seed, CAPUTO_RANDOM_PROBLEM, 0),
        .report = report,
    };
    CAPUTO_TRY(options->backend->open(&options->device, &trial.device, error));
    attempt(&trial, body, row);
    options->backend->close(trial.device);
    caputo_arena_free(&trial.scratch);
    caputo_arena_free(&trial.lasting);
    if (error && trial.failure.status != CAPUTO_OK) {
        *error = trial.failure;
    }
    return trial.failure.status;
}
