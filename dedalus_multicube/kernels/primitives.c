/* The grid's linear operations on one region: n × n values with y fastest, and 4 × n on its faces. */
#include <math.h>

typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));
#define AT(p) (*(lanes *)(p))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define PRIMITIVE static __attribute__((noinline, unused)) void

static inline double sign(double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }
static inline double maximum(double x, double y) { return x > y || x != x ? x : y; }

/* c = a b + Σ column[s] ⊗ row[s] over the two sides s. A last tile overlaps its neighbour, so any n ≥ 4 fits. */
PRIMITIVE product(long n, const double *a, const double *b, const double *column, const double *row, double *c) {
    for (long i0 = 0; i0 < n; i0 += 4)
        for (long j0 = 0; j0 < n; j0 += 8) {
            long i = MIN(i0, n - 4), j = MIN(j0, n - 4), l = MIN(j0 + 4, n - 4);
            lanes left[4], right[4];
            for (int m = 0; m < 4; m++) {
                left[m] = column[i + m] * AT(row + j) + column[n + i + m] * AT(row + n + j);
                right[m] = column[i + m] * AT(row + l) + column[n + i + m] * AT(row + n + l);
            }
            for (long k = 0; k < n; k++)
                for (int m = 0; m < 4; m++) {
                    left[m] += a[(i + m) * n + k] * AT(b + k * n + j);
                    right[m] += a[(i + m) * n + k] * AT(b + k * n + l);
                }
            for (int m = 0; m < 4; m++) {
                AT(c + (i + m) * n + j) = left[m];
                AT(c + (i + m) * n + l) = right[m];
            }
        }
}

/* out[s] = rows[s] b for two rows. */
PRIMITIVE two_rows(long n, const double *rows, const double *b, double *out) {
    for (long j0 = 0; j0 < n; j0 += 8) {
        long j = MIN(j0, n - 4), l = MIN(j0 + 4, n - 4);
        lanes left[2] = {{0}}, right[2] = {{0}};
        for (long k = 0; k < n; k++)
            for (int s = 0; s < 2; s++) {
                left[s] += rows[s * n + k] * AT(b + k * n + j);
                right[s] += rows[s * n + k] * AT(b + k * n + l);
            }
        for (int s = 0; s < 2; s++) {
            AT(out + s * n + j) = left[s];
            AT(out + s * n + l) = right[s];
        }
    }
}

PRIMITIVE trace(long n, const double *rows, const double *u, double *face) {
    two_rows(n, rows, u, face);
    for (long i0 = 0; i0 < n; i0 += 4) {
        long i = MIN(i0, n - 4), k = 0;
        lanes sum[2][4] = {{{0}}};
        for (; k + 4 <= n; k += 4)
            for (int m = 0; m < 4; m++)
                for (int s = 0; s < 2; s++) sum[s][m] += AT(rows + s * n + k) * AT(u + (i + m) * n + k);
        for (int s = 0; s < 2; s++) {
            lanes *t = sum[s], total = {0};
            for (int m = 0; m < 4; m++) total += (lanes){t[0][m], t[1][m], t[2][m], t[3][m]};
            for (const double *v = u + i * n + k, *w = rows + s * n + k; v < u + (i + 1) * n; v++, w++)
                total += *w * (lanes){v[0], v[n], v[2 * n], v[3 * n]};
            AT(face + (2 + s) * n + i) = total;
        }
    }
}

PRIMITIVE integ(long n, const double *weights, const double *u, double *out) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long i = 0; i < n * n; i++) sum += weights[i] * u[i];
    *out = sum;
}
