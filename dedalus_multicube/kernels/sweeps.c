/* The two sweeps of a multifrontal solve over a batch of fronts, for one right side. sweeps.py has the formulas. */

#include <stdint.h>

typedef struct {
    int64_t count, eliminated, kept, is_symmetric;
    const int64_t *first, *second, *kept_slots;
    const number *inverses, *left, *right;
} fronts;

/* y += sign A x. Four rows share each load of x. */
static inline void add_product(int64_t rows, int64_t columns, number sign, const number *A, const number *x, number *y) {
    int64_t i = 0;
    for (; i + 4 <= rows; i += 4) {
        const number *a = A + i * columns, *b = a + columns, *c = b + columns, *d = c + columns;
        number p = 0, q = 0, r = 0, s = 0;
#pragma omp simd reduction(+ : p, q, r, s)
        for (int64_t j = 0; j < columns; j++) p += a[j] * x[j], q += b[j] * x[j], r += c[j] * x[j], s += d[j] * x[j];
        y[i] += sign * p, y[i + 1] += sign * q, y[i + 2] += sign * r, y[i + 3] += sign * s;
    }
    for (; i < rows; i++) {
        number p = 0;
#pragma omp simd reduction(+ : p)
        for (int64_t j = 0; j < columns; j++) p += A[i * columns + j] * x[j];
        y[i] += sign * p;
    }
}

/* y -= Aᵀ x. Four rows share each store of y. */
static inline void subtract_transposed(int64_t rows, int64_t columns, const number *A, const number *x, number *y) {
    int64_t i = 0;
    for (; i + 4 <= rows; i += 4) {
        const number *a = A + i * columns, *b = a + columns, *c = b + columns, *d = c + columns;
        const number p = x[i], q = x[i + 1], r = x[i + 2], s = x[i + 3];
#pragma omp simd
        for (int64_t j = 0; j < columns; j++) y[j] -= a[j] * p + b[j] * q + c[j] * r + d[j] * s;
    }
    for (; i < rows; i++) {
        const number p = x[i];
#pragma omp simd
        for (int64_t j = 0; j < columns; j++) y[j] -= A[i * columns + j] * p;
    }
}

void sweep_up(const fronts *f, number *y) {
    const int64_t e = f->eliminated, k = f->kept;
    number load[e + 1], values[e + 1], kept[k + 1];
    for (int64_t n = 0; n < f->count; n++) {
        const int64_t *first = f->first + n * e, *second = f->second + n * e, *slots = f->kept_slots + n * k;
        for (int64_t i = 0; i < e; i++) load[i] = y[first[i]] + y[second[i]], values[i] = 0;
        for (int64_t j = 0; j < k; j++) kept[j] = y[slots[j]];
        if (f->is_symmetric) subtract_transposed(e, k, f->right + n * e * k, load, kept);
        else add_product(k, e, -1, f->left + n * e * k, load, kept);
        add_product(e, e, 1, f->inverses + n * e * e, load, values);
        for (int64_t j = 0; j < k; j++) y[slots[j]] = kept[j];
        for (int64_t i = 0; i < e; i++) y[first[i]] = values[i];
    }
}

/* It goes backwards, so that it begins with the factors that the sweep up has left in cache. */
void sweep_down(const fronts *f, number *y) {
    const int64_t e = f->eliminated, k = f->kept;
    number values[e + 1], kept[k + 1];
    for (int64_t n = f->count - 1; n >= 0; n--) {
        const int64_t *first = f->first + n * e, *second = f->second + n * e, *slots = f->kept_slots + n * k;
        for (int64_t i = 0; i < e; i++) values[i] = y[first[i]];
        for (int64_t j = 0; j < k; j++) kept[j] = y[slots[j]];
        add_product(e, k, -1, f->right + n * e * k, kept, values);
        for (int64_t i = 0; i < e; i++) y[first[i]] = y[second[i]] = values[i];
    }
}
