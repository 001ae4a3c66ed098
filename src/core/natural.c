#include "core/natural.h"

#include <string.h>

static const char digits[] = "0123456789";

static int compare(const char *first, const char *second, bool *by_number) {
    for (;;) {
        *by_number = *first >= '0' && *first <= '9' && *second >= '0' && *second <= '9';
        if (*by_number) {
            first += strspn(first, "0");
            second += strspn(second, "0");
            const size_t length = strspn(first, digits);
            const size_t other = strspn(second, digits);
            const int order =
                length == other ? strncmp(first, second, length) : (length < other ? -1 : 1);
            if (order != 0) {
                return order;
            }
            first += length;
            second += length;
        } else if (*first != *second || !*first) {
            return (unsigned char)*first - (unsigned char)*second;
        } else {
            first++;
            second++;
        }
    }
}

int caputo_natural_order(const char *first, const char *second) {
    const int order = compare(first, second, &(bool){false});
    return order != 0 ? order : strcmp(first, second);
}

bool caputo_is_numbered_before(const char *first, const char *second) {
    bool by_number = false;
    return compare(first, second, &by_number) < 0 && by_number;
}
