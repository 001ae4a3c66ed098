/* A primal active-set method that updates a Cholesky factor of the support.
 *
 * On the simplex, adding rho to every entry of A changes the objective by a constant, and makes A
 * definite on every affinely independent support. The variables are then scaled to give a unit
 * diagonal, so the problem solved is
 *
 *     minimise y^T H y / 2 - c^T y   over y >= 0, on the simplex with a^T y = 1,   x_i = a_i y_i.
 *
 * A ridge the size of rounding error keeps the factor defined when a dependent row enters: the step
 * is then very long, and the ratio test exchanges that row for another. */
#include "direction/qp.h"

#include "direction/dense.h"

#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

/* A first guess at the support leaves out rows this close to dependent (a squared sine). */
static const double GUESS_PIVOT = 1e-6;
/* The method ends by itself in exact arithmetic. This bounds it if rounding makes it cycle. */
static const size_t PIVOTS_PER_VARIABLE = 30;

struct caputo_qp {
    size_t count;
    bool simplex;
    bool solved; /* the support and y belong to this matrix */
    double rho, ridge, level;
    double *matrix; /* H */
    double *units;  /* a */
    double *linear; /* b / rho */
    double *point;  /* y */
    double *gradient;
    double *target, *spare; /* in the support's order */
    size_t *support;
    bool *inside;
    caputo_cholesky factor;
};

caputo_qp *caputo_qp_create(caputo_arena *arena, size_t capacity) {
    const caputo_qp fresh = {
        .matrix = CAPUTO_NEW(arena, double, (capacity * capacity)),
        .units = CAPUTO_NEW(arena, double, capacity),
        .linear = CAPUTO_NEW(arena, double, capacity),
        .point = CAPUTO_NEW(arena, double, capacity),
        .gradient = CAPUTO_NEW(arena, double, capacity),
        .target = CAPUTO_NEW(arena, double, capacity),
        .spare = CAPUTO_NEW(arena, double, capacity),
        .support = CAPUTO_NEW(arena, size_t, capacity),
        .inside = CAPUTO_NEW(arena, bool, capacity),
        .factor = caputo_cholesky_create(arena, capacity),
    };
    caputo_qp *qp = CAPUTO_NEW(arena, caputo_qp, 1);
    if (qp) {
        *qp = fresh;
    }
    return qp;
}

void caputo_qp_load(caputo_qp *qp, caputo_qp_domain domain, size_t count, const double *matrix) {
    qp->count = count;
    qp->simplex = domain == CAPUTO_QP_SIMPLEX;
    qp->solved = false;
    qp->ridge = (double)(count + 2) * DBL_EPSILON;

    /* The least positive diagonal entry, so that rho drowns no row. */
    qp->rho = INFINITY;
    for (size_t i = 0; i < count; i++) {
        const double diagonal = matrix[i * count + i];
        qp->rho = diagonal > 0 && diagonal < qp->rho ? diagonal : qp->rho;
    }
    qp->rho = isfinite(qp->rho) ? qp->rho : 1;

    const double shift = qp->simplex ? qp->rho : 0;
    const double root = sqrt(qp->rho);
    double *scales = qp->spare;
    for (size_t i = 0; i < count; i++) {
        const double diagonal = matrix[i * count + i];
        scales[i] = 1 / (diagonal > 0 ? sqrt(diagonal) * sqrt(1 + shift / diagonal) : root);
        qp->units[i] = root * scales[i];
    }
    for (size_t i = 0; i < count; i++) {
        const double lift = qp->simplex ? qp->units[i] : 0;
        const double scale = scales[i];
        for (size_t j = 0; j < count; j++) {
            qp->matrix[i * count + j] =
                matrix[i * count + j] * scale * scales[j] + lift * qp->units[j];
        }
    }
}

static bool enter(caputo_qp *qp, size_t variable) {
    const double *column = qp->matrix + variable * qp->count;
    double *row = qp->factor.next_row;
    for (size_t k = 0; k < qp->factor.size; k++) {
        row[k] = column[qp->support[k]];
    }
    if (!caputo_cholesky_append(&qp->factor, column[variable] + qp->ridge, qp->ridge / 4)) {
        return false;
    }
    qp->support[qp->factor.size - 1] = variable;
    qp->inside[variable] = true;
    return true;
}

static void leave(caputo_qp *qp, size_t position) {
    qp->inside[qp->support[position]] = false;
    qp->point[qp->support[position]] = 0;
    caputo_cholesky_remove(&qp->factor, position);
    memmove(qp->support + position, qp->support + position + 1,
            (qp->factor.size - position) * sizeof *qp->support);
}

/* c_i */
static double scaled_linear(const caputo_qp *qp, size_t i) {
    return (qp->linear[i] - qp->level) * qp->units[i];
}

/* The minimiser over the support, whatever its signs. */
static void find_target(caputo_qp *qp) {
    const size_t size = qp->factor.size;
    double *units = qp->spare;
    size_t shortest = 0;
    for (size_t k = 0; k < size; k++) {
        units[k] = qp->units[qp->support[k]];
        shortest = units[k] > units[shortest] ? k : shortest;
    }
    /* On the simplex a constant may be taken from b. This one zeroes the c_i of the shortest row,
     * which that row's scale would magnify most. */
    qp->level = qp->simplex ? qp->linear[qp->support[shortest]] : 0;
    for (size_t k = 0; k < size; k++) {
        qp->target[k] = scaled_linear(qp, qp->support[k]);
    }
    caputo_cholesky_forward(&qp->factor, qp->target);
    if (!qp->simplex) {
        caputo_cholesky_backward(&qp->factor, qp->target);
        return;
    }
    caputo_cholesky_forward(&qp->factor, units);
    const double square = caputo_dot(size, units, units);
    /* Twice, as in Gram-Schmidt: the first projection can cancel most of the digits. */
    for (int pass = 0; pass < 2; pass++) {
        const double shortfall = 1 - caputo_dot(size, units, qp->target);
        caputo_add_scaled(size, shortfall / square, units, qp->target);
    }
    caputo_cholesky_backward(&qp->factor, qp->target);

    /* What rounding took from the sum goes to the shortest row, where it changes A x least. */
    double rest = 1;
    for (size_t k = 0; k < size; k++) {
        rest -= k == shortest ? 0 : qp->units[qp->support[k]] * qp->target[k];
    }
    qp->target[shortest] = rest / qp->units[qp->support[shortest]];
}

static size_t least_support(const caputo_qp *qp) {
    return qp->simplex ? 1 : 0;
}

static void take_target(caputo_qp *qp) {
    for (size_t k = 0; k < qp->factor.size; k++) {
        qp->point[qp->support[k]] = qp->target[k];
    }
}

/* Starts from every likely variable at once, and sheds those that come out negative. One
 * factorisation costs far less than finding a large support one variable at a time. */
static void guess_support(caputo_qp *qp) {
    size_t likely = 0;
    memset(qp->inside, 0, qp->count * sizeof *qp->inside);
    memset(qp->point, 0, qp->count * sizeof *qp->point);
    for (size_t i = 0; i < qp->count; i++) {
        if (qp->simplex || qp->linear[i] > 0) {
            qp->support[likely++] = i;
        }
    }
    caputo_cholesky_factor(&qp->factor, qp->count, qp->matrix, qp->ridge, GUESS_PIVOT, qp->support,
                           likely);
    for (size_t k = 0; k < qp->factor.size; k++) {
        qp->inside[qp->support[k]] = true;
    }
    for (size_t before = SIZE_MAX; qp->factor.size < before;) {
        before = qp->factor.size;
        find_target(qp);
        for (size_t k = before; k-- > 0 && qp->factor.size > least_support(qp);) {
            if (!(qp->target[k] > 0)) {
                leave(qp, k);
            }
        }
    }
    take_target(qp);
}

/* Walks to the minimiser over the support, dropping each variable that reaches 0 on the way. */
static void descend(caputo_qp *qp) {
    for (;;) {
        find_target(qp);
        const size_t size = qp->factor.size;
        size_t blocking = size;
        double fraction = INFINITY;
        for (size_t k = 0; k < size; k++) {
            const double y = qp->point[qp->support[k]];
            if (qp->target[k] < 0 && y / (y - qp->target[k]) < fraction) {
                fraction = y / (y - qp->target[k]);
                blocking = k;
            }
        }
        if (blocking == size) {
            take_target(qp);
            return;
        }
        for (size_t k = 0; k < size; k++) {
            double *y = &qp->point[qp->support[k]];
            *y = fmax(0, *y + fraction * (qp->target[k] - *y));
        }
        leave(qp, blocking);
    }
}

/* The variable whose reduced cost is most negative beyond rounding error, or `count` if none is. */
static size_t most_violated(caputo_qp *qp) {
    const size_t count = qp->count;
    double mass = 0;
    double linear_mass = 0;
    for (size_t i = 0; i < count; i++) {
        qp->gradient[i] = -scaled_linear(qp, i);
    }
    for (size_t k = 0; k < qp->factor.size; k++) {
        const size_t i = qp->support[k];
        caputo_add_scaled(count, qp->point[i], qp->matrix + i * count, qp->gradient);
        mass += qp->point[i];
        linear_mass += qp->point[i] * fabs(scaled_linear(qp, i));
    }
    const double multiplier = qp->simplex ? caputo_dot(count, qp->point, qp->gradient) : 0;
    const double multiplier_size = qp->simplex ? mass * mass + linear_mass : 0;

    size_t worst = count;
    double least = 0;
    for (size_t i = 0; i < count; i++) {
        const double cost = qp->gradient[i] - multiplier * qp->units[i];
        const double noise =
            2 * qp->ridge * (mass + fabs(scaled_linear(qp, i)) + multiplier_size * qp->units[i]);
        if (!qp->inside[i] && cost < -noise && cost < least) {
            least = cost;
            worst = i;
        }
    }
    return worst;
}

static void pivot_to_optimum(caputo_qp *qp) {
    for (size_t pivots = 0; pivots < PIVOTS_PER_VARIABLE * (qp->count + 2); pivots++) {
        const size_t variable = qp->factor.size < qp->count ? most_violated(qp) : qp->count;
        if (variable == qp->count) {
            return;
        }
        if (enter(qp, variable)) {
            descend(qp);
            if (!qp->inside[variable]) {
                return; /* its violation was rounding error */
            }
        } else {
            /* A is indefinite, as a Gram matrix summed in single precision can be. */
            qp->ridge *= 16;
            guess_support(qp);
        }
    }
}

void caputo_qp_solve(caputo_qp *qp, const double *linear, double *x) {
    const size_t count = qp->count;
    for (size_t i = 0; i < count; i++) {
        qp->linear[i] = linear ? linear[i] / qp->rho : 0;
    }
    if (qp->solved && qp->simplex) {
        descend(qp);
    } else {
        guess_support(qp);
    }
    pivot_to_optimum(qp);
    qp->solved = true;

    const double total = qp->simplex ? caputo_dot(count, qp->units, qp->point) : 1;
    for (size_t i = 0; i < count; i++) {
        x[i] = qp->units[i] * qp->point[i] / total;
    }
}
