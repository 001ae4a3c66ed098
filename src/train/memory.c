#include "train/memory.h"

#include "core/limits.h"
#include "core/text.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

/* What follows the first `key` in a file, to the end of its line; "" if there is none. */
static void read_after(const char *folder, const char *name, const char *key, char rest[PATH_MAX]) {
    char line[PATH_MAX];
    const bool fits = snprintf(line, sizeof line, "%s/%s", folder, name) < PATH_MAX;
    FILE *file = fits ? fopen(line, "re") : NULL;
    *rest = '\0';
    while (file && !*rest && fgets(line, sizeof line, file)) {
        const char *found = strstr(line, key);
        found = found ? found + strlen(key) : "";
        found += strspn(found, " ");
        snprintf(rest, PATH_MAX, "%.*s", (int)strcspn(found, "\n"), found);
    }
    if (file) {
        fclose(file);
    }
}

static double read_number(const char *folder, const char *name, const char *key, double otherwise) {
    char text[PATH_MAX];
    const char *cursor = text;
    double number = 0;
    read_after(folder, name, key, text);
    return caputo_scan_real(&cursor, &number) ? number : otherwise;
}

/* The two versions of control groups. Cached files count against a limit too, but are given up. */
static const struct hierarchy {
    const char *marker, *mount, *limit, *used;
} hierarchies[] = {
    {"0::", "sys/fs/cgroup", "memory.max", "anon "},
    {":memory:", "sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss "},
};

static double left_in_groups(const char *root, const struct hierarchy *hierarchy) {
    char group[PATH_MAX];
    read_after(root, "proc/self/cgroup", hierarchy->marker, group);
    double left = INFINITY;
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        char folder[PATH_MAX];
        *end = '\0';
        if (snprintf(folder, sizeof folder, "%s/%s%s", root, hierarchy->mount, group) < PATH_MAX) {
            left = fmin(left, read_number(folder, hierarchy->limit, "", INFINITY) -
                                  read_number(folder, "memory.stat", hierarchy->used, 0));
        }
    }
    return left;
}

double caputo_memory_left(const char *root) {
    double left = 1024 * (read_number(root, "proc/meminfo", "MemAvailable:", INFINITY) +
                          read_number(root, "proc/meminfo", "SwapFree:", 0));
    for (size_t i = 0; i < CAPUTO_COUNT_OF(hierarchies); i++) {
        left = fmin(left, left_in_groups(root, &hierarchies[i]));
    }
    return fmax(left, 0);
}
