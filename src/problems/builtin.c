#include "problems/builtin.h"

#include "core/text.h"
#include "problems/formula.h"
#include "problems/quadratics.h"
#include "problems/standard.h"

#include <math.h>

typedef struct request {
    size_t n;
    uint64_t seed;
    caputo_method *method;
    caputo_arena *arena;
    caputo_error *error;
} request;

static caputo_status make_quadratic(const request *asked, caputo_builtin *builtin) {
    const caputo_quadratics *quadratics = NULL;
    CAPUTO_TRY(caputo_quadratics_create(asked->n, asked->seed, 0, asked->arena, &quadratics,
                                        asked->error));
    *builtin = (caputo_builtin){.function = quadratics->function, .low = 1.01, .high = 10};
    return CAPUTO_OK;
}

/* The landscape of Liu et al. (2021). */
static caputo_status make_two_task(const request *asked, caputo_builtin *builtin) {
    static const char *const formulas[] = {
        "max(tanh(x2/2), 0) * (log(max(abs(0.5*(-x1-7) - tanh(-x2)), 5e-6)) + 6)"
        " + max(tanh(-x2/2), 0) * (((7-x1)^2 + 0.1*(x2+8)^2)/10 - 20)",
        "max(tanh(x2/2), 0) * (log(max(abs(0.5*(-x1+3) + tanh(-x2) + 2), 5e-6)) + 6)"
        " + max(tanh(-x2/2), 0) * (((7+x1)^2 + 0.1*(x2+8)^2)/10 - 20)"};
    static const double starts[] = {-8.5, 7.5, -8.5, -5, 9, 9};
    *builtin = (caputo_builtin){
        .low = -10, .high = 10, .starts = starts, .start_count = CAPUTO_COUNT_OF(starts) / 2};
    return caputo_formulas_create(formulas, CAPUTO_COUNT_OF(formulas), 0, asked->arena,
                                  &builtin->function, asked->error);
}

static caputo_status make_jos1(const request *asked, caputo_builtin *builtin) {
    *builtin = (caputo_builtin){.function = caputo_jos1(asked->n), .low = -2, .high = 4};
    return CAPUTO_OK;
}

static caputo_status make_jos1_l1(const request *asked, caputo_builtin *builtin) {
    const double n = (double)asked->n;
    CAPUTO_TRY(caputo_method_add_l1(asked->method, 0, 1 / n, 0, asked->error));
    CAPUTO_TRY(caputo_method_add_l1(asked->method, 1, 0.5 / n, 1, asked->error));
    return make_jos1(asked, builtin);
}

static caputo_status make_fonseca_fleming(const request *asked, caputo_builtin *builtin) {
    /* Both objectives are flat far from the origin, so starts keep to the distance that they have
     * in [-2, 2]^3. */
    const double reach = fmin(2, sqrt(12 / (double)asked->n));
    *builtin = (caputo_builtin){
        .function = caputo_fonseca_fleming(asked->n), .low = -reach, .high = reach};
    return CAPUTO_OK;
}

static caputo_status make_fds(const request *asked, caputo_builtin *builtin) {
    *builtin = (caputo_builtin){.function = caputo_fds(asked->n), .low = -2, .high = 2};
    return CAPUTO_OK;
}

static caputo_status make_zdt1(const request *asked, caputo_builtin *builtin) {
    *builtin = (caputo_builtin){.function = caputo_zdt1(asked->n), .low = 0, .high = 1};
    return caputo_method_set(asked->method, "bounds", "0,1", asked->error);
}

static const struct {
    const char *name;
    size_t usual, least, most; /* variables */
    caputo_status (*make)(const request *asked, caputo_builtin *builtin);
} problems[] = {
    {"quadratic", 100, 1, CAPUTO_MAX_QUADRATIC_VARIABLES, make_quadratic},
    {"two-task", 2, 2, 2, make_two_task},
    {"jos1", 50, 1, CAPUTO_MAX_VARIABLES, make_jos1},
    {"jos1-l1", 50, 1, CAPUTO_MAX_VARIABLES, make_jos1_l1},
    {"fonseca-fleming", 3, 1, CAPUTO_MAX_VARIABLES, make_fonseca_fleming},
    {"fds", 10, 1, CAPUTO_MAX_VARIABLES, make_fds},
    {"zdt1", 30, 2, CAPUTO_MAX_VARIABLES, make_zdt1},
};

caputo_names caputo_builtin_names(void) {
    return CAPUTO_NAMES(problems);
}

caputo_status caputo_builtin_create(const char *name, size_t dimension, uint64_t seed,
                                    caputo_method *method, caputo_arena *arena,
                                    caputo_builtin *builtin, caputo_error *error) {
    size_t row = 0;
    CAPUTO_TRY(caputo_parse_name("`problem`", name, CAPUTO_NAMES(problems), &row, error));
    const size_t n = dimension ? dimension : problems[row].usual;
    if (n < problems[row].least || n > problems[row].most) {
        const bool too_few = n < problems[row].least;
        return CAPUTO_FAIL(error, CAPUTO_ERROR_ARGUMENT,
                           "`problem` %s takes at %s %zu variables, not %zu; change `dim` or the "
                           "point",
                           name, too_few ? "least" : "most",
                           too_few ? problems[row].least : problems[row].most, n);
    }
    const request asked = {n, seed, method, arena, error};
    return problems[row].make(&asked, builtin);
}
