/* The loops in which the kernel spends most of its time. Where the loader can choose between
   versions of a function, there is one for AVX2. It has no fused multiply-add, so that every
   processor rounds alike. */

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx2", "default"), unused)) static
#else
#define VECTORISED static
#endif

VECTORISED void add_multiple(ptrdiff_t count, double factor, const double *__restrict source,
                             double *__restrict target) {
    for (ptrdiff_t i = 0; i < count; i++) target[i] += factor * source[i];
}

/* Multiples of vectors that wait to be added to one target, since four take one pass over it. */
typedef struct {
    ptrdiff_t count, waiting;
    double *target;
    double factors[4];
    const double *sources[4];
} Sum;

VECTORISED void finish_sum(Sum *sum) {
    double *__restrict target = sum->target;
    const double *f = sum->factors, **v = sum->sources;
    ptrdiff_t count = sum->count, waiting = sum->waiting;
    sum->waiting = 0;
    if (waiting == 4) {
        const double a = f[0], b = f[1], c = f[2], d = f[3];
        const double *w = v[0], *x = v[1], *y = v[2], *z = v[3];
        for (ptrdiff_t i = 0; i < count; i++)
            target[i] = target[i] + a * w[i] + b * x[i] + c * y[i] + d * z[i];
        return;
    }
    for (ptrdiff_t k = 0; k < waiting; k++) {
        const double a = f[k], *w = v[k];
        for (ptrdiff_t i = 0; i < count; i++) target[i] += a * w[i];
    }
}

static inline void begin_sum(Sum *sum, ptrdiff_t count, double *target) {
    sum->count = count, sum->waiting = 0, sum->target = target;
}

static inline void add_to_sum(Sum *sum, double factor, const double *source) {
    sum->factors[sum->waiting] = factor, sum->sources[sum->waiting] = source;
    if ((sum->waiting += factor != 0) == 4) finish_sum(sum);
}

/* Gauss-Jordan elimination: divide one row of a table by its entry in `column`, and subtract it
   from each other row so that this has a zero there. Rows are `stride` apart. */
VECTORISED void eliminate(double *table, ptrdiff_t rows, ptrdiff_t count, ptrdiff_t stride,
                          ptrdiff_t row, ptrdiff_t column) {
    double *__restrict source = table + row * stride;
    const double scale = 1 / source[column];
    for (ptrdiff_t i = 0; i < count; i++) source[i] = i == column ? 1 : source[i] * scale;
    for (ptrdiff_t k = 0; k < rows; k++) {
        if (k == row) continue;
        double *__restrict target = table + k * stride;
        const double factor = target[column];
        for (ptrdiff_t i = 0; i < count; i++) target[i] -= factor * source[i];
    }
}

/* The ratio test: how far each `room` lasts when it shrinks by `way` times its rate, and the least
   of those `ratios`. It is infinite if that speed is within `noise`, or the room below `broken`.
   Ratios are compared by their bits, since a compiler vectorises a minimum only of integers. */
VECTORISED double least_ratio(ptrdiff_t count, const double *room, const double *rates, double way,
                              double noise, double broken, double *__restrict ratios) {
    double ratio = INFINITY;
    int64_t bits, least;
    memcpy(&least, &ratio, sizeof least);
    for (ptrdiff_t i = 0; i < count; i++) {
        const double speed = way * rates[i], each = (room[i] > 0 ? room[i] : 0) / speed;
        ratios[i] = ratio = (speed > noise) & (room[i] > broken) ? each : INFINITY;
        memcpy(&bits, &ratio, sizeof bits);
        least = bits < least ? bits : least;
    }
    memcpy(&ratio, &least, sizeof ratio);
    return ratio;
}

/* The same test against two bounds: one over the step at which the first value passes either by
   the allowance. */
VECTORISED double urgency(ptrdiff_t count, const double *rates, const double *values,
                          const double *lower, const double *upper, double allowance) {
    double each;
    int64_t bits, most = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        const double low = lower[i], high = upper[i], way = copysign(1, rates[i]);
        const double room = ((way > 0 ? high : low) - values[i]) * way + allowance;
        each = fabs(rates[i] / (room > allowance / 2 ? room : allowance / 2));
        memcpy(&bits, &each, sizeof bits);
        most = bits > most ? bits : most;
    }
    memcpy(&each, &most, sizeof each);
    return each;
}

VECTORISED void clear_noise(ptrdiff_t count, double *rates, double noise) {
    for (ptrdiff_t i = 0; i < count; i++) rates[i] = fabs(rates[i]) > noise ? rates[i] : 0;
}
