/* Solve with lower triangles L that are packed by columns, in place, for right sides x[matrix, side, row].
   Four columns of L are taken together, and stay in cache while they serve all right sides. */

#define COLUMN(j) (L + (j) * (2 * n - (j) - 1) / 2) /* Its entry [i] is that of the row i >= j. */

static void forward(long n, long sides, const double *L, double *all) {
    for (long j = 0; j < n; j += 4) {
        const long end = j + 4 < n ? j + 4 : n;
        for (double *x = all; x < all + sides * n; x += n) {
            for (long k = j; k < end; k++) {
                x[k] /= COLUMN(k)[k];
                for (long i = k + 1; i < end; i++) x[i] -= COLUMN(k)[i] * x[k];
            }
            if (end == n) continue;
            const double *a = COLUMN(j), *b = COLUMN(j + 1), *c = COLUMN(j + 2), *d = COLUMN(j + 3);
            const double p = x[j], q = x[j + 1], r = x[j + 2], s = x[j + 3];
#pragma omp simd
            for (long i = end; i < n; i++) x[i] = x[i] - a[i] * p - b[i] * q - c[i] * r - d[i] * s;
        }
    }
}

static void backward(long n, long sides, const double *L, double *all) {
    for (long j = (n - 1) / 4 * 4; j >= 0; j -= 4) {
        const long end = j + 4 < n ? j + 4 : n;
        for (double *x = all; x < all + sides * n; x += n) {
            if (end < n) {
                const double *a = COLUMN(j), *b = COLUMN(j + 1), *c = COLUMN(j + 2), *d = COLUMN(j + 3);
                double p = 0, q = 0, r = 0, s = 0;
#pragma omp simd reduction(+ : p, q, r, s)
                for (long i = end; i < n; i++) p += a[i] * x[i], q += b[i] * x[i], r += c[i] * x[i], s += d[i] * x[i];
                x[j] -= p, x[j + 1] -= q, x[j + 2] -= r, x[j + 3] -= s;
            }
            for (long k = end - 1; k >= j; k--) {
                for (long i = k + 1; i < end; i++) x[k] -= COLUMN(k)[i] * x[i];
                x[k] /= COLUMN(k)[k];
            }
        }
    }
}

void solve_triangles(long count, long n, long sides, long transposed, const double *triangles, double *x) {
    const long size = n * (n + 1) / 2;
    for (long m = 0; m < count; m++) {
        const double *L = triangles + m * size;
        if (transposed) /* Memory is read far faster forwards, so the triangle is first brought into cache that way. */
            for (long i = 0; i < size; i += 8) __builtin_prefetch(L + i, 0, 2);
        (transposed ? backward : forward)(n, sides, L, x + m * sides * n);
    }
}
