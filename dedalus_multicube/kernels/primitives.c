/* The grid's linear operations on one region: n × n values with y fastest, and 4 × n on its faces.
   Kernels call each as (n, table, first argument, second argument, result). */

typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));
#define AT(p) (*(lanes *)(p))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define ALIGNED __attribute__((aligned(64)))

#ifdef __AVX__ /* or GCC loads the value anew for every use */
#define KEEP_IN_REGISTER(x) __asm__("" : "+x"(x))
#else
#define KEEP_IN_REGISTER(x)
#endif

/* Four rows of c = a b, at the columns j[0], ..., j[width - 1] and the three after each. */
static inline __attribute__((always_inline)) void
tile(int width, const long *j, long inner, long columns, const double *a, const double *b, double *c) {
    lanes sum[4][3] = {{{0}}};
    for (long k = 0; k < inner; k++) {
        lanes row[3];
        for (int v = 0; v < width; v++) {
            lanes loaded = AT(b + k * columns + j[v]);
            KEEP_IN_REGISTER(loaded);
            row[v] = loaded;
        }
        for (int m = 0; m < 4; m++)
            for (int v = 0; v < width; v++) sum[m][v] += a[m * inner + k] * row[v];
    }
    for (int m = 0; m < 4; m++)
        for (int v = 0; v < width; v++) AT(c + m * columns + j[v]) = sum[m][v];
}

/* c = a b. A last tile overlaps its neighbour, so any sizes from 4 fit. BLAS would spend as long on packing. */
static void product(long rows, long inner, long columns, const double *a, const double *b, double *c) {
    for (long i0 = 0; i0 < rows; i0 += 4)
        for (long i = MIN(i0, rows - 4), j0 = 0, last = columns - 4; j0 < columns;) {
            long left = (columns - j0 + 3) / 4, j[3] = {MIN(j0, last), MIN(j0 + 4, last), MIN(j0 + 8, last)};
            if (left == 3 || left > 4) tile(3, j, inner, columns, a + i * inner, b, c + i * columns), j0 += 12;
            else tile(2, j, inner, columns, a + i * inner, b, c + i * columns), j0 += 8;
        }
}

/* The derivative and the lift act together on (face, values, face). The points are symmetric, so the even and
   the odd part of that vector each need a matrix of half the size. `halves` holds the two, h ≥ 4 by k. */
#define HALF_SIZES long half = (n + 1) / 2, k = half + 1, h = half < 4 ? 4 : half

void diff_x(long n, const double *halves, const double *u, const double *face, double *out) {
    HALF_SIZES;
    double in[2][k * n] ALIGNED, part[2][h * n] ALIGNED;
    for (long i = 0; i < k; i++) {
        const double *low = i ? u + (i - 1) * n : face, *high = i ? u + (n - i) * n : face + n;
#pragma omp simd
        for (long j = 0; j < n; j++) in[0][i * n + j] = low[j] + high[j], in[1][i * n + j] = low[j] - high[j];
    }
    for (int s = 0; s < 2; s++) product(h, k, n, halves + s * h * k, in[s], part[s]);
    for (long i = 0; i < half; i++)
#pragma omp simd
        for (long j = 0; j < n; j++) {
            double even = part[0][i * n + j], odd = part[1][i * n + j];
            out[(n - 1 - i) * n + j] = odd - even, out[i * n + j] = odd + even;
        }
}

static inline lanes reversed(const double *p) { lanes x = AT(p); return (lanes){x[3], x[2], x[1], x[0]}; }

void diff_y(long n, const double *halves_t, const double *u, const double *face, double *out) {
    HALF_SIZES;
    double in[2][n * (h + 1) + 4] ALIGNED, part[2][n * h] ALIGNED;
    for (long i = 0; i < n; i++) {
        double *even = in[0] + i * k + 1, *odd = in[1] + i * k + 1;
        even[-1] = face[2 * n + i] + face[3 * n + i], odd[-1] = face[2 * n + i] - face[3 * n + i];
        for (long j0 = 0; j0 < half; j0 += 4) {
            long j = MIN(j0, h - 4);
            lanes low = AT(u + i * n + j), high = reversed(u + i * n + n - 4 - j);
            AT(even + j) = low + high, AT(odd + j) = low - high;
        }
    }
    for (int s = 0; s < 2; s++) product(n, k, h, in[s], halves_t + s * h * k, part[s]);
    for (long i = 0; i < n; i++)
        for (long j0 = 0; j0 < half; j0 += 4) {
            long j = MIN(j0, h - 4);
            lanes even = AT(part[0] + i * h + j), odd = AT(part[1] + i * h + j), high = odd - even;
            AT(out + i * n + n - 4 - j) = (lanes){high[3], high[2], high[1], high[0]};
            AT(out + i * n + j) = odd + even;
        }
}

void lift(long n, const double *rows, const double *x_faces, const double *y_faces, double *out) {
    for (long i = 0; i < n; i++) {
        double a = rows[i], b = rows[n + i], c = y_faces[2 * n + i], d = y_faces[3 * n + i];
#pragma omp simd
        for (long j = 0; j < n; j++) out[i * n + j] = a * x_faces[j] + b * x_faces[n + j] + c * rows[j] + d * rows[n + j];
    }
}

/* out[s] = rows[s] b for two rows. */
static void two_rows(long n, const double *rows, const double *b, double *out) {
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

void trace(long n, const double *rows, const double *u, const double *unused, double *face) {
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

/* The table has the two rows of the lift and then those of the trace; `own` is the first face of the axis. */
static void rim(long n, const double *table, const double *face, long own, double *out) {
    const double *lift = table, *ends = table + 2 * n, *f = face + own * n;
    for (int t = 0; t < 2; t++) {
        double a = 0, b = 0, c = 0, d = 0;
#pragma omp simd reduction(+ : a, b, c, d)
        for (long i = 0; i < n; i++) {
            double end = ends[t * n + i];
            a += end * lift[i], b += end * lift[n + i], c += end * f[i], d += end * f[n + i];
        }
#pragma omp simd
        for (long i = 0; i < n; i++) {
            out[(own + t) * n + i] = a * f[i] + b * f[n + i];
            out[(2 - own + t) * n + i] = c * lift[i] + d * lift[n + i];
        }
    }
}

void rim_x(long n, const double *table, const double *face, const double *unused, double *out) {
    rim(n, table, face, 0, out);
}

void rim_y(long n, const double *table, const double *face, const double *unused, double *out) {
    rim(n, table, face, 2, out);
}

void along(long n, const double *derivative_t, const double *face, const double *unused, double *out) {
    for (int s = 0; s < 4; s += 2) two_rows(n, face + s * n, derivative_t, out + s * n);
}

void integ(long n, const double *weights, const double *u, const double *unused, double *out) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long i = 0; i < n * n; i++) sum += weights[i] * u[i];
    *out = sum;
}
